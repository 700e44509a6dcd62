"""`extend_forecast`: which series of a short forecast are completed, and how much past that needs."""

from typing import NamedTuple

import numpy as np

from derdispatch.engine.situation import Situation
from derdispatch.engine.times import iso
from derdispatch.model.extension import DAYS, Extender
from derdispatch.model.groups import series_name
from derdispatch.model.limits import Array
from derdispatch.model.local_time import DAY
from derdispatch.model.outlook import PRICE, Outlook, known_steps, persisted
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import DispatchWarning

NET_DEMAND = "net_demand_mw"
# The past is rewritten with each dispatch. With very many groups or very short steps, it is shorter.
_MOST_PAST_VALUES = 2_000_000
_MOST_NAMED = 5


class Extended(NamedTuple):
    outlook: Outlook
    first_steps: dict[str, int]  # for each series that was extended, the first step that is ours

    def cut(self, steps: int) -> "Extended":
        first, values = self.outlook.first_step, self.outlook.values_mw[:steps]
        outlook = Outlook(first, values, self.outlook.series_window(first, first + steps))
        return Extended(outlook, {name: step for name, step in self.first_steps.items() if step < steps})


def past_steps(area: Area, series: int) -> int:
    """How many steps before a dispatch `extend_forecast` looks at, with so many series beside net demand."""
    return min(DAYS * DAY // area.step_seconds + 1, _MOST_PAST_VALUES // (2 + series))


def extended(situation: Situation, known: Outlook) -> Extended:
    """`known` begins at the dispatch. A series that says nothing of that step is left as it is."""
    area, stored, first = situation.area, situation.outlook, situation.first_step
    horizon, before = area.horizon_steps, past_steps(area, len(stored.series))
    extender = Extender.of(situation.start, before, horizon, area.step_seconds, area.timezone)

    posted = known.values_mw[:horizon]
    net_demand = _with_earlier_forecast(posted[:, 0], stored, first, horizon, extender)
    net_demand = extender.extended(stored.window(first - before, first)[:, 0], net_demand)
    disturbance = persisted(posted[:, 1], len(net_demand), area.disturbance_persistence)
    first_steps = {NET_DEMAND: len(posted)} if len(net_demand) > len(posted) else {}

    series, past = known.series_window(first, first + horizon), stored.series_window(first - before, first)
    for name in _extendable(area):
        if name in series and name in past:
            values, steps = series[name], known_steps(series[name])
            ours = extender.extended(past[name], values[:steps])
            if len(ours) > steps:
                first_steps[name], rest = steps, values[steps : len(ours)]
                rest[:] = np.where(np.isnan(rest), ours[steps:], rest)
    return Extended(Outlook(first, np.column_stack([net_demand, disturbance]), series), first_steps)


def warning_for(situation: Situation, first_steps: dict[str, int]) -> DispatchWarning:
    parts = [
        f"{name} from {iso(situation.start + step * situation.area.step_seconds)} (step {step})"
        for name, step in list(first_steps.items())[:_MOST_NAMED]
    ]
    if len(first_steps) > _MOST_NAMED:
        parts.append(f"{len(first_steps) - _MOST_NAMED:,} more series, which the plan names")
    detail = f"the rest of the horizon is estimated from the area's past: {'; '.join(parts)}"
    return DispatchWarning(code="extended_forecast", detail=detail)


def packed(area: Area, first_steps: dict[str, int]) -> Array | None:
    """As a plan keeps them: a number for each series that can be extended, and NaN if it was not."""
    return (
        np.array([first_steps.get(name, np.nan) for name in _extendable(area)], float)
        if first_steps
        else None
    )


def unpacked(area: Area, steps: Array) -> dict[str, int]:
    return {
        name: int(step) for name, step in zip(_extendable(area), steps, strict=True) if not np.isnan(step)
    }


def _extendable(area: Area) -> list[str]:
    return [NET_DEMAND, PRICE, *(series_name(each.id, NET_DEMAND) for each in area.groups)]


def _with_earlier_forecast(
    posted: Array, stored: Outlook, first: int, horizon: int, extender: Extender
) -> Array:
    """An earlier forecast that reaches further, such as yesterday's day-ahead, knows more than the past."""
    earlier = stored.unbroken_from(first + len(posted))[: horizon - len(posted), 0]
    if not len(earlier):
        return posted
    # The stored step before these may be from another forecast again, so they are carried back to it.
    one_step_back = 2 * earlier[0] - earlier[:2][-1]
    return np.concatenate([posted, extender.joined(posted[-1] - one_step_back, earlier)])
