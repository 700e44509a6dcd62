"""Each class's part of a Newton step, eliminated by a Riccati recursion along time.

With its limits folded into curvatures Q, R and forces q, r (barrier.py), a class chooses its step to

    minimise   Σ_t ½ Q_t Δx_t² − q_t Δx_t + ½ R_t Δp_t² − r_t Δp_t
    such that  Δx_t = α_t Δx_{t−1} − Δp_t

This is a tridiagonal system in Δx. Written with the cost to go ½ V Δx² + v Δx, its factorisation never
subtracts, so it stays accurate while the curvatures run to zero and to infinity. The answer is

    Δp_t = a_t Δx_{t−1} + push_t
    Δx_t = ρ_t Δx_{t−1} − push_t

Only the push depends on the forces, and linearly, so each new force or price just adds to it.
"""

from derdispatch.solvers.structured.lanes import kernel, spread
from derdispatch.solvers.structured.layout import Table, at


@kernel
def factorise(limits: Table, soc: Table, power: Table, response: Table) -> None:
    V = spread(0.0)
    for t in range(len(response) - 1, -1, -1):
        here, alpha = response[t], at(limits, t).retention
        # V_t = Q_t + α_{t+1}² R_{t+1} V_{t+1} / (R_{t+1} + V_{t+1})
        V += soc[t].curvature
        R = power[t].curvature
        # k = 1 / (R + V),  a = α V k,  ρ = α R k
        k = 1 / (R + V)
        here.k, here.a, here.rho = k, alpha * V * k, alpha * R * k
        V = alpha * alpha * R * V * k


@kernel
def add_push(response: Table, soc: Table, power: Table, push: Table, on_soc: bool) -> None:
    """Backwards: push_t = k_t (v_t + r_t), and v_{t−1} inherits ρ_t v_t − a_t r_t."""
    v = spread(0.0)
    for t in range(len(response) - 1, -1, -1):
        here, force = response[t], power[t].force
        if on_soc:
            v -= soc[t].force
        push[t].lanes += here.k * (v + force)
        v = here.rho * v - here.a * force


@kernel
def follow(response: Table, soc: Table, power: Table, push: Table) -> None:
    """Forwards, the steps."""
    dx = spread(0.0)
    for t in range(len(response)):
        power[t].step = response[t].a * dx + push[t].lanes
        soc[t].step = dx = response[t].rho * dx - push[t].lanes
