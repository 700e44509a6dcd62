"""A starting point that obeys the dynamics and lies strictly inside every limit.

Limits that coincide, or that can only just be met, leave no inside. So each is moved outwards by a margin,
far below the check's tolerance. Newton's steps then keep the dynamics, and only the balance is left to close.

Until a variable is placed, its s_low and s_high hold the ends of the range that it can take.
"""

from derdispatch.solvers.structured.generation import Generation
from derdispatch.solvers.structured.lanes import (
    Lanes,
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
FAR = 1e6  # A limit this many times further than is of use is as good as none, and is brought in to there.


@inline
def _clip(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return smaller(larger(value, low), high)


@inline
def _power_margin(own: Row, steps: int) -> Lanes:
    """Power is clipped at the end, and all that it loses must fit well within the SoC's margin."""
    return own.margin / (8 * steps)


@kernel
def _measure(own: Row, limits: Table, steps: int, swing: float) -> None:
    """How much power and SoC each class may be expected to use."""
    given = capacity = larger(own.initial_soc, -own.initial_soc)  # The SoC that it has or must reach.
    rating = spread(0.0)
    for t in range(len(limits)):
        here = limits[t]
        given = larger(given, larger(here.min_soc, -here.max_soc))
        capacity = larger(capacity, larger(-here.min_soc, here.max_soc))
        rating = larger(rating, larger(-here.min_power, here.max_power))
    own.margin = MARGIN * smaller(rating, swing) + 1e-14 * (steps + 100) * given
    # A class with no power ends at rest whatever its margin, and a tiny one would make its multipliers huge.
    has_none = own.present * (1 - smaller(rating * 1e300, 1.0))
    own.margin = larger(own.margin, (1e-30 + 1e-12 * has_none) * swing)
    own.power_size = larger(smaller(smaller(rating, capacity), larger(given, swing)), own.margin)
    own.soc_size = larger(larger(given, smaller(capacity, own.power_size * steps)), own.margin)


@kernel
def _find_ranges(own: Row, limits: Table, point: Table) -> None:
    """Forwards, the SoC that can be reached. Backwards, the part of it that can meet the later limits."""
    extra = _power_margin(own, len(point))
    low = high = own.initial_soc
    for t in range(len(point)):
        here, x = at(limits, t), point[t].soc
        x.s_low = low = larger(here.retention * low - here.max_power - extra, here.min_soc - own.margin)
        x.s_high = high = smaller(here.retention * high - here.min_power + extra, here.max_soc + own.margin)
    for t in range(len(point) - 1, -1, -1):
        here, p = at(limits, t), point[t].power
        least, most = here.min_power - extra, here.max_power + extra
        low_after, high_after = low, high
        if t:
            x, undone = point[t - 1].soc, 1 / larger(here.retention, 1e-100)
            x.s_low = low = _clip((low + least) * undone, x.s_low, x.s_high)
            x.s_high = high = _clip((high + most) * undone, low, x.s_high)
        else:
            low = high = own.initial_soc
        p.s_low = _clip(here.retention * low - high_after, least, most)
        p.s_high = _clip(here.retention * high - low_after, least, most)


@inline
def _inner(box: Row, depth: Lanes, size: Lanes) -> tuple[Lanes, Lanes]:
    """A range drawn in from both ends: at a depth of 1, to its middle or by the variable's size."""
    inset = depth * smaller((box.s_high - box.s_low) * 0.5, size)
    return box.s_low + inset, box.s_high - inset


@kernel
def _find_depth(own: Row, limits: Table, point: Table) -> Lanes:
    """How far all of a class's ranges can be drawn in at once, and still leave a path."""
    depth = spread(0.5)
    while True:
        low = high = own.initial_soc
        miss = spread(0.0)
        for t in range(len(point)):
            retention = at(limits, t).retention
            x_low, x_high = _inner(point[t].soc, depth, own.soc_size)
            p_low, p_high = _inner(point[t].power, depth, own.power_size)
            low, high = larger(retention * low - p_high, x_low), smaller(retention * high - p_low, x_high)
            miss = larger(miss, low - high)
        # A quarter as deep wherever it missed, down to a depth at which the mean of the extreme paths fits.
        less = larger(depth - depth * smaller(miss * 1e300, 0.75), 0.25 / len(point))
        if not largest(depth - less) > 0:
            return depth * 0.9
        depth = less


@inline
def _place(box: Row, value: Lanes, low: Lanes, high: Lanes, margin: Lanes, far: Lanes) -> None:
    box.value = value
    box.s_low = _clip(value - low + margin, margin * 1e-4, far)
    box.s_high = _clip(high - value + margin, margin * 1e-4, far)


@kernel
def _choose_path(work: Work, j: int, swing: float) -> float:
    """Choose a path near rest, and add its power to the fleet's. Returns its costliest step's cost."""
    own, limits, point = work.classes[j], work.limits[j], work.point[j]
    _measure(own, limits, len(point), swing)
    _find_ranges(own, limits, point)
    depth, extra = _find_depth(own, limits, point), _power_margin(own, len(point))
    # Backwards, into z_low and z_high: the SoC from which the rest of the path can keep that depth.
    low, high = spread(-1e300), spread(1e300)
    for t in range(len(point) - 1, -1, -1):
        x_low, x_high = _inner(point[t].soc, depth, own.soc_size)
        p_low, p_high = _inner(point[t].power, depth, own.power_size)
        point[t].soc.z_low = low = _clip(low, x_low, x_high)
        point[t].soc.z_high = high = _clip(high, x_low, x_high)
        undone = 1 / larger(at(limits, t).retention, 1e-100)
        low, high = (low + p_low) * undone, (high + p_high) * undone
    # Forwards. Each clip overrides those before it: first what is wished for, then what is needed.
    x, cost = own.initial_soc, spread(0.0)
    for t in range(len(point)):
        here, soc, power = at(limits, t), point[t].soc, point[t].power
        rest = here.retention * x
        least, most = rest - soc.z_high, rest - soc.z_low
        room = 0.5 * smaller((soc.z_high - soc.z_low) * 0.5, own.soc_size)
        p = _clip(_clip(spread(0.0), least + room, most - room), least, most)
        p_low, p_high = _inner(power, depth, own.power_size)
        p = _clip(p, p_low, p_high)
        x = rest - p
        _place(soc, x, here.min_soc, here.max_soc, own.margin, FAR * (own.soc_size + swing))
        _place(power, p, here.min_power, here.max_power, extra, FAR * (own.power_size + swing))
        work.power[t].lanes += p
        cost = larger(cost, own.soc_weight * x * x + own.power_weight * p * p)
    return float(largest(cost))


@kernel
def place(work: Work, generation: Generation, swing: float) -> float:
    """Place every variable. Returns the most that is at stake for a class in a step, which scales s·z."""
    tiles, steps = work.point.shape
    for t in range(steps):
        work.power[t].lanes = 0.0
    cost = power = 0.0
    for j in range(tiles):
        cost = max(cost, _choose_path(work, j, swing))
        power = max(power, largest(work.classes[j].power_size))
    price, before = swing, generation.previous
    for t in range(steps):
        g = generation.demand[t] - total(work.power[t].lanes)
        price = max(price, abs(g) + generation.ramp_weight[t] * abs(g - before))
        work.power[t].lanes, before = 0.0, g
    return cost + price * power


@inline
def centre(work: Work, j: int, product: float) -> None:
    """Set the multipliers so that every s·z is the same."""
    for t in range(work.point.shape[1]):
        x, p = work.point[j, t].soc, work.point[j, t].power
        x.z_low, x.z_high = product / x.s_low, product / x.s_high
        p.z_low, p.z_high = product / p.s_low, product / p.s_high
