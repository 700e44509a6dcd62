"""A starting point that obeys the dynamics and lies strictly inside every limit.

Limits that coincide, or that can only just be met, leave no inside. So each is moved outwards by a margin,
far below the check's tolerance. Newton's steps then keep the dynamics, and only the balance is left to close.
"""

import math

from derdispatch.solvers.structured.generation import Generation
from derdispatch.solvers.structured.lanes import (
    Lanes,
    if_positive,
    inline,
    kernel,
    larger,
    largest,
    smaller,
    spread,
    total,
)
from derdispatch.solvers.structured.layout import Row, Table, Work, at

MARGIN = 1e-9  # as a share of the class's size
ROUNDING = 1e-14  # the most that a step's arithmetic adds to the error in a SoC, as a share of it
FAR = 1e6  # A limit further off than this many times the class's size is as good as none, and is moved in.
LEAST_RETENTION = 1e-100  # stands in for zero, so that the dynamics can be run backwards


@inline
def _clip(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return smaller(larger(value, low), high)


@inline
def _power_margin(own: Row, steps: int) -> Lanes:
    """Power is clipped to its true limits at the end. This keeps the effect on SoC well within its margin."""
    return own.margin / (8 * steps)


@kernel
def _find_sizes(own: Row, limits: Table, steps: int, swing: float) -> None:
    """How much power and SoC each class may be expected to use, and the margin on its limits."""
    given = capacity = larger(own.initial_soc, -own.initial_soc)  # The SoC that it has or must reach.
    rating = spread(0.0)
    for t in range(len(limits)):
        here = limits[t]
        given = larger(given, larger(here.min_soc, -here.max_soc))
        capacity = larger(capacity, larger(-here.min_soc, here.max_soc))
        rating = larger(rating, larger(-here.min_power, here.max_power))
    own.margin = MARGIN * smaller(rating, swing) + ROUNDING * (steps + 100) * given
    # A class with no power ends at rest whatever its margin, and a tiny one would make its multipliers huge.
    # Any other lane, a spare one too, only needs a margin above zero.
    has_no_power = if_positive(rating, 0.0, own.present)
    own.margin = larger(own.margin, if_positive(has_no_power, 1e-12, 1e-30) * swing)
    own.power_size = larger(smaller(smaller(rating, capacity), larger(given, swing)), own.margin)
    own.soc_size = larger(larger(given, smaller(capacity, own.power_size * steps)), own.margin)


@kernel
def _find_ranges(own: Row, limits: Table, ranges: Table) -> None:
    """Forwards, the SoC that can be reached. Backwards, the part of it that can meet the later limits."""
    extra = _power_margin(own, len(ranges))
    low = high = own.initial_soc
    for t in range(len(ranges)):
        here, x = at(limits, t), ranges[t].soc
        x.low = low = larger(here.retention * low - here.max_power - extra, here.min_soc - own.margin)
        x.high = high = smaller(here.retention * high - here.min_power + extra, here.max_soc + own.margin)
    for t in range(len(ranges) - 1, -1, -1):
        here, p = at(limits, t), ranges[t].power
        least, most = here.min_power - extra, here.max_power + extra
        low_after, high_after = low, high
        if t > 0:
            x, per_retention = ranges[t - 1].soc, 1 / larger(here.retention, LEAST_RETENTION)
            x.low = low = _clip((low + least) * per_retention, x.low, x.high)
            x.high = high = _clip((high + most) * per_retention, low, x.high)
        else:
            low = high = own.initial_soc
        p.low = _clip(here.retention * low - high_after, least, most)
        p.high = _clip(here.retention * high - low_after, least, most)


@inline
def _inner(whole: Row, depth: Lanes, size: Lanes) -> tuple[Lanes, Lanes]:
    """A range drawn in from both ends: at a depth of 1, to its middle or by the variable's size."""
    inset = depth * smaller((whole.high - whole.low) * 0.5, size)
    return whole.low + inset, whole.high - inset


@kernel
def _find_depth(own: Row, limits: Table, ranges: Table) -> Lanes:
    """How far all of a class's ranges can be drawn in at once, and still leave a path."""
    depth = spread(0.5)
    always_fits = 0.25 / len(ranges)  # The mean of the paths to each range's ends lies at least this deep.
    while True:
        low = high = own.initial_soc
        miss = spread(0.0)
        for t in range(len(ranges)):
            retention = at(limits, t).retention
            x_low, x_high = _inner(ranges[t].soc, depth, own.soc_size)
            p_low, p_high = _inner(ranges[t].power, depth, own.power_size)
            low, high = larger(retention * low - p_high, x_low), smaller(retention * high - p_low, x_high)
            miss = larger(miss, low - high)
        # A class that has no path at this depth tries a quarter of it.
        next_depth = larger(if_positive(miss, depth * 0.25, depth), always_fits)
        if not largest(depth - next_depth) > 0:
            return depth * 0.9
        depth = next_depth


@inline
def _place(box: Row, value: Lanes, low: Lanes, high: Lanes, margin: Lanes, far: Lanes) -> None:
    """Set a variable and its slacks, which stay above zero even if rounding has put it on a limit."""
    box.value = value
    box.s_low = _clip(value - low + margin, margin * 1e-4, far)
    box.s_high = _clip(high - value + margin, margin * 1e-4, far)


@kernel
def _choose_path(work: Work, tile: int, swing: float) -> float:
    """Choose a path near rest, and add its power to the fleet's. Returns the largest cost of a step."""
    own, limits, point, ranges = work.classes[tile], work.limits[tile], work.point[tile], work.ranges
    _find_sizes(own, limits, len(point), swing)
    _find_ranges(own, limits, ranges)
    depth, extra = _find_depth(own, limits, ranges), _power_margin(own, len(point))
    # Backwards: the SoC from which the rest of the path can keep that depth.
    low, high = spread(-math.inf), spread(math.inf)
    for t in range(len(point) - 1, -1, -1):
        x_low, x_high = _inner(ranges[t].soc, depth, own.soc_size)
        p_low, p_high = _inner(ranges[t].power, depth, own.power_size)
        ranges[t].inner_soc.low = low = _clip(low, x_low, x_high)
        ranges[t].inner_soc.high = high = _clip(high, x_low, x_high)
        per_retention = 1 / larger(at(limits, t).retention, LEAST_RETENTION)
        low, high = (low + p_low) * per_retention, (high + p_high) * per_retention
    # Forwards: power as near zero as leaves the SoC some room, then within what SoC and power must keep to.
    x, cost = own.initial_soc, spread(0.0)
    for t in range(len(point)):
        here, soc, power, inner = at(limits, t), point[t].soc, point[t].power, ranges[t].inner_soc
        rest = here.retention * x
        least, most = rest - inner.high, rest - inner.low
        room = 0.5 * smaller((inner.high - inner.low) * 0.5, own.soc_size)
        p = _clip(_clip(spread(0.0), least + room, most - room), least, most)
        p_low, p_high = _inner(ranges[t].power, depth, own.power_size)
        p = _clip(p, p_low, p_high)
        x = rest - p
        _place(soc, x, here.min_soc, here.max_soc, own.margin, FAR * (own.soc_size + swing))
        _place(power, p, here.min_power, here.max_power, extra, FAR * (own.power_size + swing))
        work.power[t].lanes += p
        cost = larger(cost, own.soc_weight * x * x + own.power_weight * p * p)
    return float(largest(cost))


@kernel
def place(work: Work, generation: Generation, swing: float) -> float:
    """Place every variable. Returns about the most that a class pays in a step, with its power priced."""
    tiles, steps = work.point.shape
    for t in range(steps):
        work.power[t].lanes = 0.0
    cost = power = 0.0
    for tile in range(tiles):
        cost = max(cost, _choose_path(work, tile, swing))
        power = max(power, largest(work.classes[tile].power_size))
    price, before = swing, generation.previous
    for t in range(steps):
        g = generation.demand[t] - total(work.power[t].lanes)
        price = max(price, abs(g) + generation.ramp_weight[t] * abs(g - before))
        work.power[t].lanes, before = 0.0, g
    return cost + price * power


@inline
def centre(work: Work, tile: int, product: float) -> None:
    """Set the multipliers so that every s·z is the same."""
    for t in range(work.point.shape[1]):
        x, p = work.point[tile, t].soc, work.point[tile, t].power
        x.z_low, x.z_high = product / x.s_low, product / x.s_high
        p.z_low, p.z_high = product / p.s_low, product / p.s_high
