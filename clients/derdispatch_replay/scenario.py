"""Which steps a run dispatches, and what the controller is told for each dispatch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from derdispatch.model.declarations import declared_over
from derdispatch.model.fleet import fleet_of
from derdispatch.model.limits import Array, Limits
from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Forecast
from derdispatch_client.wire.telemetry import Availability
from derdispatch_replay.history import History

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

    def __post_init__(self) -> None:
        if self.history.net_demand_mw is None:
            raise InputError("the input holds a disturbance but no net demand; name a file of net demand too")
        if self.history.steps < self.area.shift_steps:
            raise InputError(
                f"the input covers {self.history.steps} steps and one dispatch needs "
                f"{self.area.shift_steps}; give more data, or a fleet with a smaller shift_steps"
            )
        if self.steps * len(self.area.classes) > MAX_CLASS_STEPS:
            raise InputError(
                f"{self.steps:,} steps of {len(self.area.classes):,} classes are more than the "
                f"{MAX_CLASS_STEPS:,} class-steps that one run can hold; split it with --start and --days"
            )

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
    def reference_mw(self) -> Array:
        """For each dispatched step: the run's mean net demand or, rolling, that of the day ahead.

        Where less than a day of data lies ahead, the last whole day stands in.
        """
        demand = self.net_demand_mw
        if not self.rolling_reference:
            return np.full(self.steps, demand[: self.steps].mean())
        day = min(86_400 // self.area.step_seconds, len(demand))
        sums = np.cumsum(np.r_[0, demand])
        means: Array = (sums[day:] - sums[:-day]) / day
        return means[np.minimum(np.arange(self.steps), len(means) - 1)]

    @cached_property
    def limits(self) -> Limits:
        """At each dispatched step: the ratings, within what was declared."""
        fleet, start = fleet_of(self.area), int(self.history.start.timestamp())
        declared = declared_over(self.availability, fleet.ids, start, self.steps, self.area.step_seconds)
        return fleet.ratings(self.steps).within(declared)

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

    def forecast(self, first: int, previous_generation_mw: float | None) -> Forecast:
        if self.causal:
            # The last value seen, faded by one step. The area's persistence carries it on from there.
            seen = self.disturbance_mw[max(first - 1, 0) : first]
            disturbance = seen * self.area.disturbance_persistence + 0.0
        else:
            disturbance = self.disturbance_mw[first : first + self.area.shift_steps]
        return Forecast.model_construct(
            start=self.time(first),
            net_demand_mw=self.net_demand_mw[first : first + self.area.horizon_steps].tolist(),
            disturbance_mw=disturbance.tolist(),
            reference_mw=float(self.reference_mw[first]),
            previous_generation_mw=previous_generation_mw,
            what_if=None,
        )
