"""The two limits on one variable v, as the interior-point method sees them.

Each limit has a slack s > 0, which is its distance from v, and a multiplier z > 0. Newton's method on
s·z = target, with Mehrotra's allowance for the product of the predictor's steps Δs′ Δz′, gives

    Δs = ±Δv
    Δz = pull − z Δs / s − z,    pull = (target − Δs′ Δz′) / s,    Δz′ = −z Δs′ / s − z

With these eliminated, a limit adds a curvature z / s and a force `pull` to the variable's own cost.
The predictor is the step without the pull.
"""

from derdispatch.solvers.structured.lanes import Lanes, inline, larger
from derdispatch.solvers.structured.layout import Row


@inline
def curvature(box: Row) -> Lanes:
    return (box.z_low * box.s_high + box.z_high * box.s_low) / (box.s_low * box.s_high)


@inline
def _pulls(box: Row, target: float) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Each limit's pull, and its 1 / s."""
    per_both = 1 / (box.s_low * box.s_high)
    per_low, per_high = box.s_high * per_both, box.s_low * per_both
    low, high = box.predicted * per_low, box.predicted * per_high  # ±Δs′ / s
    up = target * per_low + box.z_low * (low * low + low)
    down = target * per_high + box.z_high * (high * high - high)
    return up, down, per_low, per_high


@inline
def force(box: Row, target: float) -> Lanes:
    up, down, _, _ = _pulls(box, target)
    return up - down


@inline
def complete(box: Row, target: float, step: Lanes, change: Row) -> Lanes:
    """Fill in the change that goes with Δv. Returns the largest share of an s or a z that it takes away."""
    up, down, per_low, per_high = _pulls(box, target)
    z_low, z_high = box.z_low, box.z_high
    low, high = step * per_low, step * per_high  # ±Δs / s
    dz_low, dz_high = up - z_low - z_low * low, down - z_high + z_high * high
    change.value, change.z_low, change.z_high = step, dz_low, dz_high
    return larger(larger(-low, high), larger(-dz_low * z_high, -dz_high * z_low) / (z_low * z_high))


@inline
def advance(box: Row, change: Row, length: Lanes) -> Lanes:
    """Take so much of the step. Returns Σ s·z."""
    box.value += length * change.value
    box.s_low += length * change.value
    box.s_high -= length * change.value
    box.z_low += length * change.z_low
    box.z_high += length * change.z_high
    return box.s_low * box.z_low + box.s_high * box.z_high
