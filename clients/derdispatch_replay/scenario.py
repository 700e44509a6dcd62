"""Which steps a run dispatches, and what the controller is told for each dispatch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from derdispatch.model.contracts import DailyLimits
from derdispatch.model.declarations import declared_over
from derdispatch.model.fleet import Fleet, fleet_of
from derdispatch.model.groups import SharedLimits, shared_limits
from derdispatch.model.limits import Array, Limits
from derdispatch.model.local_time import day_numbers, start_of_month
from derdispatch.model.money import Money
from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Forecast
from derdispatch_client.wire.telemetry import Availability
from derdispatch_replay.history import History
from derdispatch_replay.outside_signal import OutsideSignal

# A run keeps each class's power and SoC at each step: 1.6 GB at this size.
MAX_CLASS_STEPS = 100_000_000


def steps_to_dispatch(history: History, horizon_steps: int, days: int | None) -> int:
    """`days` days, or as many whole days as leave a full horizon of data. With less data, all of it."""
    per_day = 86_400 // history.step_seconds
    if days is None:
        days = (history.steps - horizon_steps) // per_day
    return min(days * per_day, history.steps) if days > 0 else history.steps


@dataclass(frozen=True, eq=False)
class Scenario:
    history: History
    area: Area
    steps: int  # those dispatched, from the history's start; later ones serve as forecast only
    causal: bool = False
    rolling_reference: bool = False
    availability: Mapping[str, Availability] = field(default_factory=dict)  # by class id
    known_steps: int | None = None  # how much of the forecast the controller is told; by default a horizon
    true_area: Area | None = None  # `area` with the physics that the devices really have
    outside_signal: OutsideSignal | None = None  # followed in place of what generation would miss
    flexibility_minutes: float | None = None  # if the report is asked to show it

    def __post_init__(self) -> None:
        if self.history.net_demand_mw is None:
            raise InputError("the input holds no net demand; name a file of net demand too")
        if self.area.goal == "cost" and self.history.price_per_mwh is None:
            raise InputError(
                f"the fleet's goal is cost, and the input has no prices ({self.history.source}); add a "
                "column named price_per_mwh, name a file of prices with --prices (the same file will do, "
                "if it has them under another heading), or set the goal to flatten"
            )
        if self.history.steps < self.area.shift_steps:
            raise InputError(
                f"the input covers {self.history.steps} steps and one dispatch needs "
                f"{self.area.shift_steps}; give more data, or a fleet with a smaller shift_steps"
            )
        if self.known_steps is not None and self.known_steps < self.area.shift_steps:
            raise InputError(
                "--known-hours must cover a dispatch's binding steps; give at least "
                f"{self.area.shift_steps * self.step_hours:.6g}"
            )
        offers = any(each.max_regulation_mw for each in self.area.classes)
        if self.outside_signal and not (self.area.regulation_mw and offers):
            raise InputError(
                "--regulation is a share of the band, and the fleet has none; set its regulation_mw and "
                "some class's max_regulation_mw, as the preset california-regulation does"
            )
        if self.steps * len(self.area.classes) > MAX_CLASS_STEPS:
            raise InputError(
                f"{self.steps:,} steps of {len(self.area.classes):,} classes are more than the "
                f"{MAX_CLASS_STEPS:,} class-steps that one run can hold; split it with --start and --days"
            )

    @property
    def start(self) -> int:
        return int(self.history.start.timestamp())

    @property
    def step_hours(self) -> float:
        return self.area.step_seconds / 3600

    @property
    def devices(self) -> Area:
        return self.true_area or self.area

    @cached_property
    def fleet(self) -> Fleet:
        """The fleet as it really is. The controller knows only `area`."""
        return fleet_of(self.devices)

    @property
    def told_steps(self) -> int:
        return min(self.known_steps or self.area.horizon_steps, self.area.horizon_steps)

    @property
    def needs_meters(self) -> bool:
        """Even if the fleet has no imperfections."""
        return self.true_area is not None or self.area.learn or self.area.drop_silent

    @cached_property
    def net_demand_mw(self) -> Array:
        assert self.history.net_demand_mw is not None
        return self.history.net_demand_mw

    @cached_property
    def disturbance_mw(self) -> Array:
        given = self.history.disturbance_mw
        return np.zeros(self.history.steps) if given is None else given

    @cached_property
    def demand_mw(self) -> Array:
        """What has to be met at each dispatched step: net demand with the disturbance."""
        return (self.net_demand_mw + self.disturbance_mw)[: self.steps]

    @cached_property
    def reference_mw(self) -> Array | None:
        """For each dispatched step: the run's mean net demand or, rolling, that of the day ahead.

        Where less than a day of data lies ahead, the last whole day stands in. The goal `cost` has none.
        """
        if self.area.goal == "cost":
            return None
        demand = self.net_demand_mw
        if not self.rolling_reference:
            return np.full(self.steps, demand[: self.steps].mean())
        day = min(86_400 // self.area.step_seconds, len(demand))
        sums = np.cumsum(np.r_[0, demand])
        means: Array = (sums[day:] - sums[:-day]) / day
        return means[np.minimum(np.arange(self.steps), len(means) - 1)]

    @cached_property
    def limits(self) -> Limits:
        """At each dispatched step: the tightest of the ratings, the calendars and what was declared."""
        span = self.start, self.steps, self.area.step_seconds
        return self.fleet.limits(*span, declared_over(self.availability, self.fleet.ids, *span))

    @cached_property
    def daily_limits(self) -> DailyLimits | None:
        if not self.fleet.has_daily_limits:
            return None
        day = day_numbers(self.start, self.steps, self.area.step_seconds, self.area.timezone)
        return DailyLimits.of(self.fleet.daily_supply_mwh, day)

    @cached_property
    def shared_limits(self) -> SharedLimits | None:
        return shared_limits(self.area, self.demand_mw)

    @cached_property
    def money(self) -> Money | None:
        """The whole run's, with its own mean price and no peak from before it. None without prices."""
        prices = self.history.price_per_mwh
        return None if prices is None else Money.of(self.area, self.fleet, self.start, prices[: self.steps])

    @cached_property
    def periods(self) -> list[tuple[int, int]]:
        """The first step of each dispatch, and the step at which the next takes over.

        Where the data ends inside the last one's binding steps, that dispatch comes early.
        """
        shift = self.area.shift_steps
        firsts = [min(first, self.history.steps - shift) for first in range(0, self.steps, shift)]
        return list(zip(firsts, [*firsts[1:], self.steps], strict=True))

    def time(self, step: int) -> datetime:
        return self.history.start + timedelta(seconds=step * self.area.step_seconds)

    def metered_peak_mw(self, generation_mw: Array) -> float | None:
        """This month's, given the generation of all steps so far. None where the controller knows it anyway.

        One that is not told the disturbance does not know what generation came to.
        """
        if not (self.causal and self.area.peak_charge_per_mw):
            return None
        step = self.area.step_seconds
        month = start_of_month(self.start + len(generation_mw) * step, step, self.area.timezone)
        this_month = generation_mw[max(month - self.start, 0) // step :]
        return float(this_month.max()) if len(this_month) else None

    def forecast(
        self, first: int, previous_generation_mw: float | None, peak_so_far_mw: float | None = None
    ) -> Forecast:
        if self.causal:
            # The last value seen, faded by one step. The area's persistence carries it on from there.
            seen = self.disturbance_mw[max(first - 1, 0) : first]
            disturbance = seen * self.area.disturbance_persistence + 0.0
        else:
            disturbance = self.disturbance_mw[first : first + self.area.shift_steps]
        horizon, prices = slice(first, first + self.told_steps), self.history.price_per_mwh
        return Forecast.model_construct(
            start=self.time(first),
            net_demand_mw=self.net_demand_mw[horizon].tolist(),
            disturbance_mw=disturbance.tolist(),
            reference_mw=None if self.reference_mw is None else float(self.reference_mw[first]),
            previous_generation_mw=previous_generation_mw,
            price_per_mwh=None if prices is None else prices[horizon].tolist(),
            peak_so_far_mw=peak_so_far_mw,
            what_if=None,
        )
