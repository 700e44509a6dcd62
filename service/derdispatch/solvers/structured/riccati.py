"""Each class's part of a Newton step, eliminated by a Riccati recursion along time.

With its limits folded into curvatures Q, R and forces q, r (barrier.py), a class chooses its step to

    minimise   Σ_t ½ Q_t Δx_t² − q_t Δx_t + ½ R_t Δp_t² − r_t Δp_t
    such that  Δx_t = α_t Δx_{t−1} − Δp_t

This is a tridiagonal system in Δx. Written with the cost to go ½ V Δx² + v Δx, its factorisation never
subtracts, so it stays accurate while the curvatures run to zero and to infinity. The answer is

    Δp_t = a_t Δx_{t−1} + push_t
    Δx_t = ρ_t Δx_{t−1} − push_t

Only the push depends on the forces, and linearly, so each new force or price just adds to it.
Each function here is one step of a sweep.
"""

from derdispatch.solvers.structured.lanes import Lanes, inline
from derdispatch.solvers.structured.layout import Row


@inline
def factorise(response: Row, alpha: Lanes, V: Lanes, R: Lanes) -> Lanes:
    """Backwards. V includes Q_t. Returns what V_{t−1} inherits, α² R V / (R + V)."""
    # k = 1 / (R + V),  a = α V k,  ρ = α R k
    k = 1 / (R + V)
    response.k, response.a, response.rho = k, alpha * V * k, alpha * R * k
    return alpha * alpha * R * V * k


@inline
def push(response: Row, v: Lanes, r: Lanes) -> tuple[Lanes, Lanes]:
    """Backwards. v includes −q_t. Returns push_t = k (v + r), and what v_{t−1} inherits, ρ v − a r."""
    return response.k * (v + r), response.rho * v - response.a * r


@inline
def follow(response: Row, dx: Lanes, push: Lanes) -> tuple[Lanes, Lanes]:
    """Forwards, from Δx_{t−1} to Δp_t and Δx_t."""
    return response.a * dx + push, response.rho * dx - push
