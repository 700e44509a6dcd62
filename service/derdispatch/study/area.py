"""An area held in memory, which decides as the service does."""

import numpy as np

from derdispatch.engine.availability import read_declaration, refuse_crossed
from derdispatch.engine.decide import Solve, decide
from derdispatch.engine.decision import Decision
from derdispatch.engine.forecast import remembered
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.silence import Quiet
from derdispatch.engine.situation import Situation, situation_at
from derdispatch.engine.times import on_grid
from derdispatch.engine.what_if import with_what_if
from derdispatch.model.declarations import Declarations, laid_over
from derdispatch.model.estimate import NO_READINGS, Estimate, PowerSchedule, Readings, advance
from derdispatch.model.fleet import fleet_of
from derdispatch.model.limits import Array, Declared
from derdispatch.model.outlook import NO_OUTLOOK, Outlook
from derdispatch.model.record import Stretch
from derdispatch.solvers import solve
from derdispatch.study.calls import Calls
from derdispatch.study.learner import Learner
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Forecast
from derdispatch_client.wire.learning import LearnedChange
from derdispatch_client.wire.telemetry import Availability
from derdispatch_replay.fleet import Metered
from derdispatch_replay.regulation import CallAnswer, CallRequest
from derdispatch_replay.run import Order


class MemoryArea:
    """A run's controller. Each forecast starts after the one before, and no later than its horizon ends."""

    def __init__(self, area: Area, solve: Solve = solve) -> None:
        self._area, self._fleet, self._solve = area, fleet_of(area), solve
        self._outlook = NO_OUTLOOK
        self._readings = NO_READINGS
        self._declarations: list[tuple[int, int, Declared]] = []  # a column, a first step and the series
        self._latest: Decision | None = None
        self._calls: Calls | None = None  # on its bands
        # Up to the latest dispatch's start: what was supplied that day, and that month's peak.
        self._supplied_mwh: Array | None = None
        self._peak_mw: float | None = None
        self._learner = Learner()
        self._dispatched_fleet = self._fleet  # as of the latest dispatch, since learning rewrites no past
        self._unanswered = dict.fromkeys(self._fleet.owned, 0)  # dispatches since each was last heard from

    def declare(self, class_id: str, availability: Availability) -> None:
        if class_id not in self._fleet.column:
            raise Invalid("unknown_class", f"the area has no class {class_id!r}", field="availability")
        column, step = self._fleet.column[class_id], self._area.step_seconds
        first, steps, series = read_declaration(availability, step)
        held = {name: rows[:, column] for name, rows in (self.declared(first * step, steps) or {}).items()}
        refuse_crossed(laid_over(held, series), first, step)
        self._declarations.append((column, first, series))

    def situation(self, forecast: Forecast) -> Situation:
        start = on_grid(forecast.start, self._area.step_seconds, "start")
        return situation_at(start, *with_what_if(self._area, self._fleet, forecast.what_if), self)

    def dispatch(self, forecast: Forecast) -> Order:
        if self._area.learn and self._latest:
            self._learn(self._latest, on_grid(forecast.start, self._area.step_seconds, "start"))
        situation = self.situation(forecast)
        self._supplied_mwh, self._peak_mw = situation.supplied_today_mwh, situation.peak_so_far_mw
        self._latest = decision = decide(situation, forecast, self._solve)
        assert decision.forecast is not None
        self._outlook = remembered(situation, decision.forecast, situation.first_step)
        self._readings, self._dispatched_fleet = NO_READINGS, self._fleet
        if self._area.drop_silent:
            self._unanswered = {name: count + 1 for name, count in self._unanswered.items()}
        steps, binding = decision.plan.steps, self._area.shift_steps
        self._calls = Calls(decision.start, self._area.step_seconds, steps) if steps.bands_mw else None
        offer = self._calls.offer(binding) if self._calls else None
        return Order(steps.power_mw[:binding], decision.solver.name, decision.warnings, offer)

    def signal(self, request: CallRequest) -> CallAnswer:
        assert self._calls is not None
        return self._calls.signal(request)

    def report(self, metered: Metered | None) -> None:
        if self._area.drop_silent:
            heard = np.flatnonzero(~np.isnan(metered.soc_mwh)) if metered else range(len(self._fleet.ids))
            self._unanswered |= {self._fleet.owners[column]: 0 for column in heard}
        if metered is None:
            return
        step, column = np.nonzero(~np.isnan(metered.power_mw))
        self._readings = Readings(
            column=column,
            time=metered.start.timestamp() + (step + 1.0) * metered.step_seconds,
            soc_mwh=np.where(step == len(metered.power_mw) - 1, metered.soc_mwh[column], np.nan),
            soc_error_mwh=metered.soc_error_mwh[column],
            power_mw=metered.power_mw[step, column],
        )

    def learned(self) -> list[LearnedChange]:
        return self._learner.changes

    def _learn(self, latest: Decision, until: int) -> None:
        schedule = self._followed(latest, until)
        declared = self.declared(latest.start, len(schedule.power_mw))
        self._learner.note(Stretch.of(schedule, self._readings, declared))
        if (area := self._learner.learned(self._area, latest.start)) is not self._area:
            self._area, self._fleet = area, fleet_of(area)

    # What the engine asks of an area's past

    def quiet(self) -> dict[str, Quiet]:
        return {name: Quiet(count) for name, count in self._unanswered.items()}

    def estimate(self, at: int) -> Estimate:
        if self._latest is None:
            return Estimate.unknown(len(self._fleet.ids))
        begun = self._latest.plan.estimate.begun(self._fleet.initial_soc_mwh)
        return advance(begun, self._followed(self._latest, at), self._readings)[0]

    def supplied_mwh(self, start: int, end: int) -> Array:
        if self._latest is None or self._supplied_mwh is None:
            return np.zeros(len(self._fleet.ids))
        delivered, since = self._delivered_mw(self._latest, start, end)
        supplied: Array = np.maximum(delivered[since], 0).sum(axis=0) * self._area.step_seconds / 3600
        return supplied + self._supplied_mwh if start <= self._latest.start else supplied

    def peak_mw(self, start: int, end: int) -> float | None:
        if self._latest is None:
            return None
        delivered, since = self._delivered_mw(self._latest, start, end)
        generation = self._latest.plan.steps.demand_mw[: len(delivered)] - delivered.sum(axis=1)
        earlier = [self._peak_mw] if self._peak_mw is not None and start <= self._latest.start else []
        return max([*earlier, *generation[since].tolist()], default=None)

    def _delivered_mw(self, latest: Decision, start: int, end: int) -> tuple[Array, slice]:
        """The power from the latest dispatch's start until `end`, and its rows from `start` on."""
        first = max(start - latest.start, 0) // self._area.step_seconds
        return self._followed(latest, end).delivered_mw(self._readings), slice(first, None)

    def _followed(self, latest: Decision, until: int) -> PowerSchedule:
        fleet, step = self._dispatched_fleet, self._area.step_seconds
        steps = (until - latest.start) // step
        limits = fleet.limits(latest.start, steps, step, self.declared(latest.start, steps))
        sent = self._calls.dispatched_mw(steps) if self._calls else latest.plan.steps.power_mw[:steps]
        return PowerSchedule.of(fleet, limits, latest.start, step, sent)

    def outlook(self) -> Outlook:
        return self._outlook

    def declared(self, start: int, steps: int) -> Declared | None:
        declared = Declarations(steps, len(self._fleet.ids))
        for column, first, series in self._declarations:
            offset = first - start // self._area.step_seconds
            for name, values in series.items():
                declared.place(name, column, offset, values)
        return declared or None

    def latest_reference_mw(self) -> float | None:
        return self._latest.reference_mw if self._latest else None

    def planned_generation_mw(self, time: int) -> float | None:
        if self._latest is None:
            return None
        step = (time - self._latest.start) // self._area.step_seconds
        return float(self._latest.plan.steps.generation_mw[step])

    def planned_power_mw(self, start: int, steps: int) -> Array:
        power = np.zeros((steps, len(self._fleet.ids)))
        if self._latest:
            rest = self._latest.plan.steps.power_mw[(start - self._latest.start) // self._area.step_seconds :]
            power[: len(rest)] = rest[:steps]
        return power
