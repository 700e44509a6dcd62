"""Each class's part of a Newton step, eliminated by a Riccati recursion along time.

With its limits folded into curvatures Q, R and forces q, r (barrier.py), a class chooses its step to

    minimise   Σ_t ½ Q_t Δx_t² − q_t Δx_t + ½ R_t Δp_t² − (r_t + λ_t) Δp_t
    such that  Δx_t = α_t Δx_{t−1} − Δp_t

This is a tridiagonal system in Δx. Written with the cost to go ½ V Δx² + v Δx, its factorisation never
subtracts, so it stays accurate while the curvatures run to zero and to infinity. The answer is

    Δp_t = a_t Δx_{t−1} + push_t
    Δx_t = ρ_t Δx_{t−1} − push_t

Only the push depends on the forces and prices, and linearly, so each new one just adds to it.
"""

from derdispatch.model.limits import Array
from derdispatch.solvers.structured import barrier
from derdispatch.solvers.structured.lanes import Lanes, inline, kernel, larger, spread, total
from derdispatch.solvers.structured.layout import Row, Work, at


@inline
def _push(response: Row, v: Lanes, price: Lanes) -> tuple[Lanes, Lanes]:
    """One step backwards: push_t = k_t (v_t + λ_t), and what v_{t−1} inherits, ρ_t v_t − a_t λ_t."""
    return response.k * (v + price), response.rho * v - response.a * price


@inline
def _add_power(work: Work, j: int) -> None:
    """Add p + Δp to the fleet's power."""
    point, response = work.point[j], work.response[j]
    dx = spread(0.0)
    for t in range(len(point)):
        here = response[t]
        work.power[t].lanes += point[t].power.value + here.push + here.a * dx
        dx = here.rho * dx - here.push


@inline
def _reprice(work: Work, j: int, change: Array) -> None:
    """Leave in `work.move` the push after a change in prices."""
    response = work.response[j]
    v = spread(0.0)
    for t in range(len(response) - 1, -1, -1):
        push, v = _push(response[t], v, change[t])
        work.move[t].push = response[t].push + push


@kernel
def predict(work: Work, j: int, price: Array) -> None:
    """Factorise, and find the predictor's step at unchanged prices."""
    limits, point, response = work.limits[j], work.point[j], work.response[j]
    w, u = work.classes[j].soc_weight, work.classes[j].power_weight
    V = v = spread(0.0)
    for t in range(len(point) - 1, -1, -1):
        x, p, here, alpha = point[t].soc, point[t].power, response[t], at(limits, t).retention
        # V_t = Q_t + α_{t+1}² R_{t+1} V_{t+1} / (R_{t+1} + V_{t+1})
        V += w + barrier.curvature(x)
        R = u + barrier.curvature(p)
        # k = 1 / (R + V),  a = α V k,  ρ = α R k
        k = 1 / (R + V)
        here.k, here.a, here.rho = k, alpha * V * k, alpha * R * k
        V = alpha * alpha * R * V * k
        here.push, v = _push(here, v + w * x.value, price[t] - u * p.value)
    _add_power(work, j)


@kernel
def correct(work: Work, j: int, change: Array, target: float) -> None:
    """Complete the predictor with its change in prices, and add the pull of the limits."""
    point, response, move = work.point[j], work.response[j], work.move
    _reprice(work, j, change)
    dx = spread(0.0)
    for t in range(len(point)):
        x, p = point[t].soc, point[t].power
        p.predicted = response[t].a * dx + move[t].push
        x.predicted = dx = response[t].rho * dx - move[t].push
        move[t].soc.force, move[t].power.force = barrier.force(x, target), barrier.force(p, target)
    v = spread(0.0)
    for t in range(len(point) - 1, -1, -1):
        push, v = _push(response[t], v - move[t].soc.force, move[t].power.force)
        response[t].push = move[t].push + push
    _add_power(work, j)


@kernel
def complete(work: Work, j: int, change: Array, target: float) -> Lanes:
    """Leave the whole step in `work.move`. Returns the largest share of an s or a z that it takes away."""
    point, response, move = work.point[j], work.response[j], work.move
    _reprice(work, j, change)
    dx = taken = spread(0.0)
    for t in range(len(point)):
        dp = response[t].a * dx + move[t].push
        dx = response[t].rho * dx - move[t].push
        of_soc = barrier.complete(point[t].soc, target, dx, move[t].soc)
        of_power = barrier.complete(point[t].power, target, dp, move[t].power)
        taken = larger(taken, larger(of_soc, of_power))
    return taken


@kernel
def advance(work: Work, j: int, length: Lanes) -> tuple[float, float]:
    """Take so much of the step. Returns the classes' cost, and their Σ s·z."""
    own, point, move = work.classes[j], work.point[j], work.move
    products = x_squared = p_squared = spread(0.0)
    for t in range(len(point)):
        x, p = point[t].soc, point[t].power
        products += barrier.advance(x, move[t].soc, length) + barrier.advance(p, move[t].power, length)
        x_squared += x.value * x.value
        p_squared += p.value * p.value
    return total(own.soc_weight * x_squared + own.power_weight * p_squared) / 2, total(own.present * products)


@kernel
def value_soc(work: Work, j: int, price: Array, unit: float) -> float:
    """Leave the price of SoC, y, in the push of `work.move`. At the optimum it has two expressions:

        y_t = λ_t − u p + z_low − z_high    and    y_t = α_{t+1} y_{t+1} − w x + z_low − z_high

    The multipliers of a pinned variable are huge and cancel, so each counts by the other's curvature.
    A huge y must cancel in the check too, so it is found in the answer's unit, not scaled afterwards.
    Returns what the difference between the two may add to the gap.
    """
    own, point = work.classes[j], work.point[j]
    later = error = spread(0.0)
    for t in range(len(point) - 1, -1, -1):
        x, p = point[t].soc, point[t].power
        by_power = unit * (price[t] - own.power_weight * p.value + (p.z_low - p.z_high))
        by_soc = later + unit * (x.z_low - x.z_high - own.soc_weight * x.value)
        share = (own.power_weight + barrier.curvature(p)) * work.response[j, t].k
        work.move[t].push = y = by_soc + (1 - share) * (by_power - by_soc)
        later = at(work.limits[j], t).retention * y
        apart = larger(by_soc - by_power, by_power - by_soc)
        error += apart * (share * own.power_size + (1 - share) * own.soc_size)
    return float(total(error))
