"""The one run loop. Its controller is a service over HTTP, or an area in this process."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from derdispatch.model.limits import Array
from derdispatch_client.wire.dispatch import DispatchWarning, Forecast
from derdispatch_client.wire.learning import LearnedChange
from derdispatch_client.wire.telemetry import Availability
from derdispatch_replay.fleet import Imperfections, Metered, SimulatedFleet
from derdispatch_replay.regulation import CallAnswer, CallRequest, ControlSystem, Offer, Regulated
from derdispatch_replay.scenario import Scenario

CUSTOM = "custom"  # In place of a solver's name, for a user's own controller.


class Order(NamedTuple):
    """What a run needs of a dispatch."""

    power_mw: Array  # over the binding steps
    solver: str
    warnings: list[DispatchWarning]
    offer: Offer | None = None  # None without bands


class Controller(Protocol):
    def declare(self, class_id: str, availability: Availability) -> None:
        """Take a class's limits for each step. All come before the first dispatch."""

    def dispatch(self, forecast: Forecast) -> Order: ...

    def signal(self, request: CallRequest) -> CallAnswer:
        """Take one for a step in which the latest dispatch has a band. They come in order of time."""

    def report(self, metered: Metered | None) -> None:
        """Take the readings made since the latest dispatch began. A perfect fleet makes none."""

    def learned(self) -> list[LearnedChange]:
        """What `learn` has changed so far, oldest first. It is asked only if the area learns."""


@dataclass(frozen=True, eq=False)
class Run:
    """What really happened."""

    scenario: Scenario
    imperfections: Imperfections
    setpoints_mw: Array
    power_mw: Array  # as delivered, with the calls; the same array as the setpoints if they cannot differ
    soc_mwh: Array  # at each step's start, and at the last one's end
    solvers: Counter[str]  # how many dispatches each made
    warnings: Counter[str]  # how many dispatches had each code
    first_warnings: dict[str, str] = field(default_factory=dict)  # what the first with each code said
    learned: list[LearnedChange] = field(default_factory=list)
    regulated: Regulated | None = None  # None without bands

    @cached_property
    def generation_mw(self) -> Array:
        generation: Array = self.scenario.demand_mw - self.power_mw.sum(axis=1)
        return generation


def run(
    scenario: Scenario,
    controller: Controller,
    imperfections: Imperfections,
    dispatched: Callable[[], object] = lambda: None,
) -> Run:
    fleet = SimulatedFleet(
        scenario.devices,
        imperfections,
        is_metered=scenario.needs_meters,
        saturates=scenario.true_area is not None,
    )
    setpoints = np.empty((scenario.steps, len(fleet.soc_mwh)))
    differs = imperfections.any or scenario.true_area or (scenario.fleet.expected_delivery < 1).any()
    power = np.empty_like(setpoints) if differs or scenario.area.regulation_mw else setpoints
    soc = np.empty((scenario.steps + 1, len(fleet.soc_mwh)))
    soc[0] = fleet.soc_mwh
    solvers: Counter[str] = Counter()
    warnings: Counter[str] = Counter()
    first_warnings: dict[str, str] = {}
    for class_id, availability in scenario.availability.items():
        controller.declare(class_id, availability)
    generation = np.empty(scenario.steps)
    regulated: Regulated | None = None
    for first, end in scenario.periods:
        previous = float(generation[first - 1]) if first else None
        if previous is not None and regulated and scenario.outside_signal:
            previous += float(regulated.called_mw[first - 1])  # Or the plan would carry the call on.
        forecast = scenario.forecast(first, previous, scenario.metered_peak_mw(generation[:first]))
        order = controller.dispatch(forecast)
        setpoints[first:end] = order.power_mw[: end - first]
        calls = None
        if order.offer:
            regulated = regulated or Regulated.blank(scenario)
            calls = ControlSystem(scenario, controller.signal, regulated, order.offer, first, end).calls_mw
        power[first:end], soc[first + 1 : end + 1], metered = fleet.follow(
            forecast.start, setpoints[first:end], scenario.limits.retention[first:end], calls
        )
        controller.report(metered)
        generation[first:end] = scenario.demand_mw[first:end] - power[first:end].sum(axis=1)
        solvers[order.solver] += 1
        warnings.update({each.code for each in order.warnings})
        first_warnings = {each.code: each.detail for each in reversed(order.warnings)} | first_warnings
        dispatched()
    learned = controller.learned() if scenario.area.learn else []
    return Run(
        scenario, imperfections, setpoints, power, soc, solvers, warnings, first_warnings, learned, regulated
    )
