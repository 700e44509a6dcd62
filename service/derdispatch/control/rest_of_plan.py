"""What is left of the latest plan, beside the limits that hold now, which may have changed since."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory
from derdispatch.control.setup import Setup, setup_of
from derdispatch.control.state import Timeline, timeline_over
from derdispatch.control.totals import Totals
from derdispatch.model.contracts import DailyLimits
from derdispatch.model.dispatch import Header
from derdispatch.model.groups import SharedLimits, shared_limits
from derdispatch.model.limits import Array, Limits
from derdispatch.model.local_time import day_numbers, start_of_day
from derdispatch.model.plan import BAND_DOWN, BAND_UP, Plan
from derdispatch.store import areas


@dataclass(frozen=True)
class RestOfPlan:
    """The steps that can still be dispatched. Arrays have a column for each of the area's present classes."""

    area: AreaView
    header: Header
    plan: Plan

    @property
    def start(self) -> int:
        return max(self.header.start, self.area.open_from or self.header.start)

    @property
    def end(self) -> int:
        return self.header.start + self.header.horizon_steps * self.area.step_seconds

    @property
    def steps(self) -> int:
        """Nothing below may be asked for if there are none."""
        return max(self.end - self.start, 0) // self.area.step_seconds

    @property
    def made_for(self) -> Setup:
        return setup_of(self.area.db, self.header.revision_key)

    def of(self, planned: Array, otherwise: Array | float = 0.0) -> Array:
        """The rest of one of the plan's arrays. A class that has been added since gets `otherwise`."""
        return self.area.setup.carried(self.made_for, planned[-self.steps :], otherwise)

    @cached_property
    def _history(self) -> AreaHistory:
        return AreaHistory(self.area)

    @cached_property
    def sent_mw(self) -> Array:
        return self.of(self.plan.steps.power_mw)

    @property
    def bands_mw(self) -> tuple[Array, Array]:
        """Up and down, as sent."""
        if bands := self.plan.steps.bands_mw:
            return self.of(bands[BAND_UP]), self.of(bands[BAND_DOWN])
        nothing = np.broadcast_to(0.0, self.sent_mw.shape)
        return nothing, nothing

    @cached_property
    def expected(self) -> Timeline:
        """How those steps will turn out, with all that has been measured, declared and called."""
        return timeline_over(self.area, self.start, self.end)

    @cached_property
    def limits(self) -> Limits:
        """Each class's own, as sent."""
        setup, span = self.area.setup, (self.start, self.steps)
        return setup.fleet.limits(*span, self.area.step_seconds, self._history.declared(*span, setup))

    @cached_property
    def daily(self) -> DailyLimits | None:
        area, fleet = self.area, self.area.setup.fleet
        if not fleet.has_daily_limits:
            return None
        start, step, zone = self.start, area.step_seconds, area.setup.area.timezone
        supplied = Totals(area, self._history).supplied_mwh(start_of_day(start, step, zone), start)
        return DailyLimits.of(fleet.daily_supply_mwh, day_numbers(start, self.steps, step, zone), supplied)

    @cached_property
    def shared(self) -> SharedLimits | None:
        area, first = self.area, self.start // self.area.step_seconds
        posted = areas.outlook(area.db, area.row.key).series_window(first, first + self.steps)
        return shared_limits(area.setup.area, self.plan.steps.demand_mw[-self.steps :], posted)
