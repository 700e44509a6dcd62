"""A variable v between two limits, as the interior-point method sees it.

Each limit has a slack s > 0, which is its distance from v, and a multiplier z > 0. Newton's method on
s·z = target, with Mehrotra's allowance for the product of the predictor's steps Δs′ Δz′, gives

    Δs = ±Δv
    Δz = pull − z Δs / s − z,    pull = (target − Δs′ Δz′) / s,    Δz′ = −z Δs′ / s − z

With these eliminated, a limit adds a curvature z / s and a force `pull` to the variable's own cost.
The predictor is the step without the pull.

Every variable is treated so: power, SoC, a day's supply, a group's flow and a month's peak.
"""

from typing import NamedTuple

from derdispatch.solvers.structured.lanes import Lanes, if_positive, inline, kernel, larger, smaller, spread
from derdispatch.solvers.structured.layout import Row, Table


class Sides(NamedTuple):
    """One number for the variables and their slacks, and one for the multipliers."""

    primal: Lanes
    dual: Lanes


@inline
def worse(one: Sides, other: Sides) -> Sides:
    return Sides(larger(one.primal, other.primal), larger(one.dual, other.dual))


@inline
def place(box: Row, value: Lanes, low: Lanes, high: Lanes, margin: Lanes, far: Lanes) -> None:
    """Set a variable and its slacks, which stay above zero even if rounding has put it on a limit."""
    box.value = value
    box.s_low = smaller(larger(value - low + margin, margin * 1e-4), far)
    box.s_high = smaller(larger(high - value + margin, margin * 1e-4), far)


@inline
def curvature(box: Row, piece: Row) -> Lanes:
    of_limits = (box.z_low * box.s_high + box.z_high * box.s_low) / (box.s_low * box.s_high)
    return piece.weight + piece.damping + of_limits


@inline
def marginal_cost(box: Row, piece: Row) -> Lanes:
    return piece.weight * box.value + piece.cost


@inline
def set_predicted(box: Row, step: Lanes, trust: float) -> None:
    most = trust * smaller(box.s_low, box.s_high)
    box.predicted = smaller(larger(step, -most), most)


@inline
def pulls(box: Row, target: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Each limit's pull, and its 1 / s."""
    per_both = 1 / (box.s_low * box.s_high)
    per_low, per_high = box.s_high * per_both, box.s_low * per_both
    low, high = box.predicted * per_low, box.predicted * per_high  # ±Δs′ / s
    up = target * per_low + box.z_low * (low * low + low)
    down = target * per_high + box.z_high * (high * high - high)
    return up, down, per_low, per_high


@inline
def complete(box: Row, move: Row, step: Lanes, target: Lanes) -> Sides:
    """Note the step and each Δz. Returns the largest share of an s, and of a z, that they take away."""
    up, down, per_low, per_high = pulls(box, target)
    low, high, z_low, z_high = step * per_low, step * per_high, box.z_low, box.z_high  # ±Δs / s
    dz_low, dz_high = up - z_low - z_low * low, down - z_high + z_high * high
    move.step, move.dz_low, move.dz_high = step, dz_low, dz_high
    return Sides(larger(-low, high), larger(-dz_low * z_high, -dz_high * z_low) / (z_low * z_high))


@inline
def advance(box: Row, piece: Row, move: Row, length: Sides) -> tuple[Lanes, Lanes]:
    """Take so much of the step. Returns Σ s·z and the cost."""
    step = length.primal * move.step
    z_low, z_high = box.z_low + length.dual * move.dz_low, box.z_high + length.dual * move.dz_high
    value, s_low, s_high = box.value + step, box.s_low + step, box.s_high - step
    box.value, box.s_low, box.s_high, box.z_low, box.z_high = value, s_low, s_high, z_low, z_high
    return s_low * z_low + s_high * z_high, (0.5 * piece.weight * value + piece.cost) * value


@inline
def forgone(box: Row, piece: Row, price: Lanes, size: Lanes) -> Lanes:
    """About how much the variable could gain at this price: its part of the gap that the check will find."""
    force = price - marginal_cost(box, piece)
    return if_positive(force, force * smaller(box.s_high, size), -force * smaller(box.s_low, size))


@kernel
def centre_row(point: Table, move: Table, product: float) -> None:
    """Set the multipliers so that every s·z is the same. There is no step yet."""
    for t in range(len(point)):
        point[t].z_low, point[t].z_high = product / point[t].s_low, product / point[t].s_high
        move[t].step = move[t].dz_low = move[t].dz_high = spread(0.0)


# The rest is for rows of variables that no dynamics tie together. Each step is its force over its curvature.


@kernel
def correct_row(point: Table, piece: Row, move: Table, target: Lanes, trust: float) -> None:
    """Add the pull of the limits to the predictor's step."""
    for t in range(len(point)):
        set_predicted(point[t], move[t].step, trust)
        up, down, _, _ = pulls(point[t], target)
        move[t].step += (up - down) / curvature(point[t], piece)


@kernel
def complete_row(point: Table, move: Table, target: Lanes, worst: Sides) -> Sides:
    for t in range(len(point)):
        worst = worse(worst, complete(point[t], move[t], move[t].step, target))
    return worst


@kernel
def advance_row(point: Table, piece: Row, move: Table, length: Sides) -> tuple[Lanes, Lanes]:
    products = costs = spread(0.0)
    for t in range(len(point)):
        product, cost = advance(point[t], piece, move[t], length)
        products, costs = products + product, costs + cost
    return products, costs
