"""The one rule for when an aggregator is silent, and what `drop_silent` does about it."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Declared
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import DispatchWarning

_SILENT_PERIODS = 2
_MOST_NAMED = 20


class Quiet(NamedTuple):
    """Since an aggregator last acknowledged or reported, or was added if that is later."""

    dispatches: int  # how many have been published
    seconds: float | None = None  # None in a replay area, which has no clock

    def is_silent(self, area: Area) -> bool:
        if self.seconds is None:
            return self.dispatches >= _SILENT_PERIODS
        return self.seconds > _SILENT_PERIODS * area.shift_steps * area.step_seconds

    def is_dropped(self, area: Area) -> bool:
        """One that has had no dispatch to answer is kept. Else a pause in forecasts would drop everyone."""
        return self.dispatches > 0 and self.is_silent(area)


def held_at_zero(
    declared: Declared | None, fleet: Fleet, dropped: Collection[str], steps: int
) -> Declared | None:
    """As if these aggregators had declared that their classes have no power."""
    if not dropped:
        return declared
    held, is_dropped = dict(declared or {}), np.isin(fleet.owners, list(dropped))
    for name in ("max_supply_mw", "max_absorb_mw"):
        held[name] = np.where(is_dropped, 0.0, held.get(name, np.full((steps, 1), np.nan)))
    return held


def dropped_warning(dropped: Collection[str]) -> DispatchWarning:
    more = f" and {len(dropped) - _MOST_NAMED:,} more" if len(dropped) > _MOST_NAMED else ""
    return DispatchWarning(
        code="dropped_silent",
        detail=f"the classes of {', '.join(sorted(dropped)[:_MOST_NAMED])}{more} are held at zero power, "
        "since nothing has been heard from there; an acknowledgement or a reading brings them back",
    )
