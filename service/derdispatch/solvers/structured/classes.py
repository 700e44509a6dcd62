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
def _add_power(work: Work, tile: int) -> None:
    """Add p + Δp to the fleet's power."""
    point, response = work.point[tile], work.response[tile]
    dx = spread(0.0)
    for t in range(len(point)):
        here = response[t]
        work.power[t].lanes += point[t].power.value + here.push + here.a * dx
        dx = here.rho * dx - here.push


@inline
def _reprice(work: Work, tile: int, change: Array) -> None:
    """Leave in `work.move` the push after a change in prices."""
    response = work.response[tile]
    v = spread(0.0)
    for t in range(len(response) - 1, -1, -1):
        push, v = _push(response[t], v, change[t])
        work.move[t].push = response[t].push + push


@kernel
def predict(work: Work, tile: int, price: Array) -> None:
    """Factorise, and find the predictor's step at unchanged prices."""
    limits, point, response = work.limits[tile], work.point[tile], work.response[tile]
    w, u = work.classes[tile].soc_weight, work.classes[tile].power_weight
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
    _add_power(work, tile)


@kernel
def correct(work: Work, tile: int, change: Array, target: float) -> None:
    """Complete the predictor with its change in prices, and add the pull of the limits."""
    point, response, move = work.point[tile], work.response[tile], work.move
    _reprice(work, tile, change)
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
    _add_power(work, tile)


@kernel
def complete(work: Work, tile: int, change: Array, target: float) -> Lanes:
    """Leave the whole step in `work.move`. Returns the largest share of an s or a z that it takes away."""
    point, response, move = work.point[tile], work.response[tile], work.move
    _reprice(work, tile, change)
    dx = loss = spread(0.0)
    for t in range(len(point)):
        dp = response[t].a * dx + move[t].push
        dx = response[t].rho * dx - move[t].push
        of_soc = barrier.complete(point[t].soc, target, dx, move[t].soc)
        of_power = barrier.complete(point[t].power, target, dp, move[t].power)
        loss = larger(loss, larger(of_soc, of_power))
    return loss


@kernel
def advance(work: Work, tile: int, length: Lanes) -> float:
    """Take so much of the step, and note each class's new cost. Returns their Σ s·z."""
    own, point, move = work.classes[tile], work.point[tile], work.move
    products = x_squared = p_squared = spread(0.0)
    for t in range(len(point)):
        x, p = point[t].soc, point[t].power
        products += barrier.advance(x, move[t].soc, length) + barrier.advance(p, move[t].power, length)
        x_squared += x.value * x.value
        p_squared += p.value * p.value
    own.cost = (own.soc_weight * x_squared + own.power_weight * p_squared) * 0.5
    return float(total(own.present * products))


@kernel
def price_soc(work: Work, tile: int, price: Array, unit: float) -> Lanes:
    """Find the price of SoC, y, and leave it in `work.soc_price`. At the optimum it has two expressions:

        y_t = λ_t − u p + z_low − z_high    and    y_t = α_{t+1} y_{t+1} − w x + z_low − z_high

    A variable that is pinned between its limits has huge multipliers, whose difference is mostly rounding.
    It also has a huge curvature. So y is a weighted mean that trusts the variable with the smaller curvature.

    The check subtracts one y from the next. Scaling them afterwards would add rounding to that difference,
    so they are found in the answer's `unit`.

    Returns, for each class, how much the disagreement between the two expressions may add to the gap.
    """
    own, point = work.classes[tile], work.point[tile]
    later = error = spread(0.0)
    for t in range(len(point) - 1, -1, -1):
        x, p = point[t].soc, point[t].power
        by_power = unit * (price[t] - own.power_weight * p.value + (p.z_low - p.z_high))
        by_soc = later + unit * (x.z_low - x.z_high - own.soc_weight * x.value)
        # R / (R + V), which is near 1 if power is pinned
        trust_in_soc = (own.power_weight + barrier.curvature(p)) * work.response[tile, t].k
        work.soc_price[t].lanes = y = by_soc + (1 - trust_in_soc) * (by_power - by_soc)
        later = at(work.limits[tile], t).retention * y
        disagreement = larger(by_soc - by_power, by_power - by_soc)
        error += disagreement * (trust_in_soc * own.power_size + (1 - trust_in_soc) * own.soc_size)
    return error
