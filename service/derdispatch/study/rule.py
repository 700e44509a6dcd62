"""A user's own controller, in the place of ours."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from derdispatch.model.dynamics import Dynamics
from derdispatch.model.limits import Array
from derdispatch_client.errors import InputError
from derdispatch_client.wire.base import MAX_MW
from derdispatch_client.wire.dispatch import Forecast
from derdispatch_client.wire.learning import LearnedChange
from derdispatch_client.wire.telemetry import Availability
from derdispatch_replay.fleet import Metered, ratings
from derdispatch_replay.regulation import CallAnswer, CallRequest
from derdispatch_replay.run import CUSTOM, Order
from derdispatch_replay.scenario import Scenario

Rule = Callable[[Forecast, Array], Array | Sequence[Sequence[float]]]
"""From a forecast and each class's SoC to power, [binding step, class]."""


class RuleController:
    """Tells the rule no more than our own controller is told: the forecast, and what the meters showed."""

    def __init__(self, rule: Rule, scenario: Scenario) -> None:
        self._rule, self._scenario = rule, scenario
        self._believed = replace(scenario, true_area=None)
        self._periods = iter(scenario.periods)
        self._soc_mwh = ratings(scenario.area, "initial_soc_mwh")

    def declare(self, class_id: str, availability: Availability) -> None:
        """The rule's author gave the availability, and so has it already."""

    def dispatch(self, forecast: Forecast) -> Order:
        first, end = next(self._periods)
        place = f"the dispatch of {forecast.start:%Y-%m-%d %H:%M} UTC"
        try:
            answer = self._rule(forecast.model_copy(), self._soc_mwh.copy())
        except Exception as error:
            error.add_note(f"The controller raised this in {place}.")
            raise
        power = self._checked(answer, place)
        limits = self._believed.limits
        dynamics = Dynamics(self._scenario.step_hours, limits.retention[first:end], limits.losses)
        expected = power[: end - first] * self._believed.fleet.expected_delivery
        self._soc_mwh = dynamics.path(self._soc_mwh, expected)[-1]
        return Order(power, CUSTOM, [])

    def signal(self, request: CallRequest) -> CallAnswer:
        """A rule holds no band."""
        return CallAnswer(0.0, request.until)

    def report(self, metered: Metered | None) -> None:
        """A class that sent no reading is taken to have followed its setpoints."""
        if metered is not None:
            self._soc_mwh = np.where(np.isnan(metered.soc_mwh), self._soc_mwh, metered.soc_mwh)

    def learned(self) -> list[LearnedChange]:
        return []

    def _checked(self, answer: object, place: str) -> Array:
        area = self._scenario.area
        shape = area.shift_steps, len(area.classes)
        remedy = (
            f"return MW in an array of shape {shape}: a row for each binding step, a column for each class"
        )
        try:
            power = np.array(answer, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"`controller` gave no array of numbers for {place}; {remedy}") from None
        if power.shape != shape:
            gave = "None" if answer is None else f"the shape {power.shape}"
            raise InputError(f"`controller` gave {gave} for {place}; {remedy}")
        for step, column in np.argwhere(~(np.abs(power) <= MAX_MW)):
            raise InputError(
                f"`controller` gave {power[step, column]:g} for {area.classes[column].id} in step {step} of "
                f"{place}; return finite MW, of at most {MAX_MW:,.0f} in size"
            )
        return power
