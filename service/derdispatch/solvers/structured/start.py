"""A starting point that obeys the dynamics and lies strictly inside every limit.

Limits that coincide, or that can only just be met, leave no inside. So each is moved outwards by a margin,
far below the check's tolerance. Newton's steps then keep the dynamics, and only the balances are left to
close.
"""

import math

from derdispatch.solvers.structured import barrier
from derdispatch.solvers.structured.lanes import (
    Lanes,
    if_positive,
    inline,
    kernel,
    larger,
    largest,
    smaller,
    spread,
)
from derdispatch.solvers.structured.layout import ABSORB, SUPPLY, Row, Table, Tiles, at, limits_of
from derdispatch.solvers.structured.pieces import first_value

MARGIN = 1e-9  # as a share of the class's size
ROUNDING = 1e-14  # the most that a step's arithmetic adds to the error in a SoC, as a share of it
FAR = 1e6  # A limit further off than this many times the class's size is as good as none, and is moved in.
SHORTFALL = 0.1  # A piece of SoC that is not needed starts at this share of the class's size.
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
def _place_power(
    point: Table, t: int, here: Row, own: Row, p: Lanes, margin: Lanes, far: Lanes, overlap: float
) -> None:
    """As supply and absorption."""
    low, high = here.min_power, here.max_power
    supply = first_value(p, -margin, high + margin, low - margin, margin, overlap * own.power_size)
    barrier.place(point[SUPPLY, t], supply, spread(0.0), high, margin, far)
    barrier.place(point[ABSORB, t], p - supply, low, spread(0.0), margin, far)


@kernel
def _place_soc(point: Table, t: int, here: Row, own: Row, x: Lanes, far: Lanes) -> None:
    """As the parts within, below and above the wanted limits, which wait in the first part's slacks."""
    low, high, margin, room = point[0, t].s_low, point[0, t].s_high, own.margin, SHORTFALL * own.soc_size
    lowest, highest, both = here.min_soc - low, here.max_soc - high, 2 * margin
    below = first_value(x, lowest - margin, margin, low - both, here.max_soc + both, room)
    above = first_value(x - below, -margin, highest + margin, low - margin, high + margin, room)
    barrier.place(point[0, t], x - below - above, low, high, margin, far)
    barrier.place(point[1, t], below, lowest, spread(0.0), margin, far)
    barrier.place(point[2, t], above, spread(0.0), highest, margin, far)


@kernel
def place(tiles: Tiles, tile: int, ranges: Table, swing: float, overlap: float) -> float:
    """Choose a path near rest. Returns the largest cost of a step."""
    own, limits, soc = tiles.classes[tile], limits_of(tiles, tile), tiles.first_soc
    point, costs = tiles.point[tile], tiles.pieces[tile]
    _find_sizes(own, limits, len(ranges), swing)
    _find_ranges(own, limits, ranges)
    depth, extra = _find_depth(own, limits, ranges), _power_margin(own, len(ranges))
    # Backwards: the SoC from which the rest of the path can keep that depth.
    low, high = spread(-math.inf), spread(math.inf)
    for t in range(len(ranges) - 1, -1, -1):
        x_low, x_high = _inner(ranges[t].soc, depth, own.soc_size)
        p_low, p_high = _inner(ranges[t].power, depth, own.power_size)
        ranges[t].inner_soc.low = low = _clip(low, x_low, x_high)
        ranges[t].inner_soc.high = high = _clip(high, x_low, x_high)
        per_retention = 1 / larger(at(limits, t).retention, LEAST_RETENTION)
        low, high = (low + p_low) * per_retention, (high + p_high) * per_retention
    # Forwards: power as near zero as leaves the SoC some room, then within what SoC and power must keep to.
    x, cost = own.initial_soc, spread(0.0)
    for t in range(len(ranges)):
        here, inner = at(limits, t), ranges[t].inner_soc
        rest = here.retention * x
        least, most = rest - inner.high, rest - inner.low
        room = 0.5 * smaller((inner.high - inner.low) * 0.5, own.soc_size)
        p = _clip(_clip(spread(0.0), least + room, most - room), least, most)
        p_low, p_high = _inner(ranges[t].power, depth, own.power_size)
        p = _clip(p, p_low, p_high)
        x = rest - p
        far_soc, far_power = FAR * (own.soc_size + swing), FAR * (own.power_size + swing)
        if len(point) > soc + 1:
            _place_soc(point[soc:], t, here, own, x, far_soc)
        else:
            barrier.place(point[soc, t], x, here.min_soc, here.max_soc, own.margin, far_soc)
        if soc > 1:
            _place_power(point, t, here, own, p, extra, far_power, overlap)
        else:
            barrier.place(point[0, t], p, here.min_power, here.max_power, extra, far_power)
        cost = larger(cost, costs[soc].weight * x * x + costs[0].weight * p * p)
    return float(largest(cost))
