"""A row of variables v, each between two limits, as the interior-point method sees them.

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
def _linearise(box: Row, piece: Row, move: Row) -> None:
    move.curvature = curvature(box, piece)
    move.force = -(piece.weight * box.value + piece.cost)


@kernel
def centre(point: Table, piece: Row, move: Table, product: float) -> None:
    """Set the multipliers so that every s·z is the same, and find the predictor's curvature and force."""
    for t in range(len(point)):
        box = point[t]
        box.z_low, box.z_high = product / box.s_low, product / box.s_high
        _linearise(box, piece, move[t])


@inline
def _pulls(box: Row, target: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Each limit's pull, and its 1 / s."""
    per_both = 1 / (box.s_low * box.s_high)
    per_low, per_high = box.s_high * per_both, box.s_low * per_both
    low, high = box.predicted * per_low, box.predicted * per_high  # ±Δs′ / s
    up = target * per_low + box.z_low * (low * low + low)
    down = target * per_high + box.z_high * (high * high - high)
    return up, down, per_low, per_high


@kernel
def correct(point: Table, move: Table, target: float, trust: float) -> None:
    """Take the step as the predictor's, and leave the force that the corrector adds."""
    for t in range(len(point)):
        most = trust * smaller(point[t].s_low, point[t].s_high)
        point[t].predicted = smaller(larger(move[t].step, -most), most)
        up, down, _, _ = _pulls(point[t], target)
        move[t].force = up - down


@inline
def _changes(box: Row, step: Lanes, target: float) -> tuple[Lanes, Lanes, Lanes]:
    """Each Δz, and the largest share of an s that the step takes away."""
    up, down, per_low, per_high = _pulls(box, target)
    low, high = step * per_low, step * per_high  # ±Δs / s
    return up - box.z_low - box.z_low * low, down - box.z_high + box.z_high * high, larger(-low, high)


@kernel
def loss(point: Table, move: Table, target: float) -> Sides:
    """The largest share of an s, and of a z, that the whole step would take away."""
    primal = dual = spread(0.0)
    for t in range(len(point)):
        z_low, z_high = point[t].z_low, point[t].z_high
        dz_low, dz_high, of_slack = _changes(point[t], move[t].step, target)
        primal = larger(primal, of_slack)
        dual = larger(dual, larger(-dz_low * z_high, -dz_high * z_low) / (z_low * z_high))
    return Sides(primal, dual)


@kernel
def advance(point: Table, piece: Row, move: Table, target: float, length: Sides) -> tuple[Lanes, Lanes]:
    """Take so much of the step, and find the next curvature and force. Returns Σ s·z and the cost."""
    products = values = squares = spread(0.0)
    for t in range(len(point)):
        box, step = point[t], length.primal * move[t].step
        dz_low, dz_high, _ = _changes(box, move[t].step, target)
        box.value += step
        box.s_low += step
        box.s_high -= step
        box.z_low += length.dual * dz_low
        box.z_high += length.dual * dz_high
        products += box.s_low * box.z_low + box.s_high * box.z_high
        values, squares = values + box.value, squares + box.value * box.value
        _linearise(box, piece, move[t])
    return products, piece.weight * squares * 0.5 + piece.cost * values


@inline
def forgone(box: Row, piece: Row, price: Lanes, size: Lanes) -> Lanes:
    """About how much the variable could gain at this price: its part of the gap that the check will find."""
    force = price - piece.weight * box.value - piece.cost
    return if_positive(force, force * smaller(box.s_high, size), -force * smaller(box.s_low, size))
