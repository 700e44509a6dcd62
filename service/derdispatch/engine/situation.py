"""What is known when a dispatch is decided. The service, a backtest and the library all gather it here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from derdispatch.engine.silence import Quiet, held_at_zero
from derdispatch.model.estimate import Estimate
from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Array, Declared
from derdispatch.model.local_time import start_of_day, start_of_month
from derdispatch.model.outlook import Outlook
from derdispatch_client.wire.area import Area


class Past(Protocol):
    """An area's facts, in a store or in memory. Arrays have a column for each of its present classes."""

    def estimate(self, at: int) -> Estimate: ...

    def outlook(self) -> Outlook:
        """What earlier forecasts said."""

    def declared(self, start: int, steps: int) -> Declared | None: ...

    def latest_reference_mw(self) -> float | None: ...

    def planned_generation_mw(self, time: int) -> float | None:
        """For the step that starts then."""

    def planned_power_mw(self, start: int, steps: int) -> Array:
        """What the classes follow if nothing newer comes. It is asked for later, and only for a fallback."""

    def supplied_mwh(self, start: int, end: int) -> Array:
        """What each class delivered in the steps of [start, end) in which it supplied."""

    def peak_mw(self, start: int, end: int) -> float | None:
        """The highest generation in [start, end), if any is known."""

    def quiet(self) -> Mapping[str, Quiet]:
        """How long each aggregator has not been heard from."""


@dataclass(frozen=True)
class Situation:
    area: Area
    fleet: Fleet
    start: int
    estimate: Estimate  # at `start`
    outlook: Outlook
    declared: Declared | None  # with the calendars, over a whole horizon from `start`
    previous_reference_mw: float | None
    previous_generation_mw: float | None  # as planned for the step before `start`
    standing_power_mw: Callable[[], Array]  # what the classes would follow over that horizon as things stand
    supplied_today_mwh: Array | None  # only where there are daily limits
    peak_so_far_mw: float | None  # this month's, and only where there is a peak charge
    dropped: tuple[str, ...] = ()  # the aggregators whose classes `drop_silent` holds at zero, in `declared`

    @property
    def first_step(self) -> int:
        return self.start // self.area.step_seconds

    @property
    def step_hours(self) -> float:
        return self.area.step_seconds / 3600


def situation_at(start: int, area: Area, fleet: Fleet, past: Past) -> Situation:
    step, horizon, supplied, peak = area.step_seconds, area.horizon_steps, None, None
    if fleet.has_daily_limits:
        supplied = past.supplied_mwh(start_of_day(start, step, area.timezone), start)
    if area.peak_charge_per_mw:
        peak = past.peak_mw(start_of_month(start, step, area.timezone), start)
    quiet = past.quiet() if area.drop_silent else {}
    dropped = tuple(name for name, each in quiet.items() if each.is_dropped(area))
    declared = fleet.calendars.tighten(past.declared(start, horizon), start, (horizon, len(fleet.ids)), step)
    return Situation(
        area=area,
        fleet=fleet,
        start=start,
        estimate=past.estimate(start),
        outlook=past.outlook(),
        declared=held_at_zero(declared, fleet, dropped, horizon),
        previous_reference_mw=past.latest_reference_mw(),
        previous_generation_mw=past.planned_generation_mw(start - step),
        standing_power_mw=partial(past.planned_power_mw, start, horizon),
        supplied_today_mwh=supplied,
        peak_so_far_mw=peak,
        dropped=dropped,
    )
