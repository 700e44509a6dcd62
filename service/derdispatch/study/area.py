"""An area held in memory, which decides as the service does."""

from functools import partial

import numpy as np

from derdispatch.engine.decide import Situation, Solve, decide, fleet_of
from derdispatch.model.estimate import NO_READINGS, Estimate, PowerSchedule, Readings, advance
from derdispatch.model.outlook import NO_OUTLOOK
from derdispatch.model.plan import Plan
from derdispatch.solvers import solve
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Forecast
from derdispatch_replay.fleet import Metered
from derdispatch_replay.run import Order


class MemoryArea:
    """A run's controller. Each forecast starts after the one before, and no later than its horizon ends."""

    def __init__(self, area: Area, solve: Solve = solve) -> None:
        self._area, self._fleet, self._solve = area, fleet_of(area), solve
        self._outlook = NO_OUTLOOK
        self._readings = NO_READINGS
        self._start = 0
        self._plan: Plan | None = None
        self._reference_mw: float | None = None

    def dispatch(self, forecast: Forecast) -> Order:
        area, start = self._area, int(forecast.start.timestamp())
        decision = decide(self._situation(start), forecast, self._solve, refuse_implausible=False)
        assert decision.forecast is not None
        self._outlook = self._outlook.updated(decision.forecast, start // area.step_seconds - 1)
        self._start, self._plan, self._reference_mw = start, decision.plan, decision.reference_mw
        self._readings = NO_READINGS
        power = decision.plan.steps.power_mw[: area.shift_steps]
        return Order(power, decision.solver.name, decision.warnings)

    def report(self, metered: Metered | None) -> None:
        if metered is None:
            return
        step, column = np.nonzero(~np.isnan(metered.power_mw))
        self._readings = Readings(
            column=column,
            time=(self._start + (step + 1) * metered.step_seconds).astype(np.float64),
            soc_mwh=np.where(step == len(metered.power_mw) - 1, metered.soc_mwh[column], np.nan),
            soc_error_mwh=metered.soc_error_mwh[column],
            power_mw=metered.power_mw[step, column],
        )

    def _situation(self, start: int) -> Situation:
        area, fleet, plan = self._area, self._fleet, self._plan
        estimate, generation, rest = Estimate.unknown(len(fleet.ids)), None, np.empty((0, len(fleet.ids)))
        if plan is not None:
            done = (start - self._start) // area.step_seconds
            followed, rest = plan.steps.power_mw[:done], plan.steps.power_mw[done:]
            retention = plan.limits.retention[:done]
            schedule = PowerSchedule(
                self._start, area.step_seconds, retention, followed, fleet.model_error_mwh
            )
            estimate, _ = advance(plan.estimate.begun(fleet.initial_soc_mwh), schedule, self._readings)
            generation = float(plan.steps.generation_mw[done - 1])
        return Situation(
            area=area,
            fleet=fleet,
            start=start,
            estimate=estimate,
            outlook=self._outlook,
            declared=None,
            previous_reference_mw=self._reference_mw,
            previous_generation_mw=generation,
            standing_power_mw=partial(np.pad, rest, ((0, area.horizon_steps - len(rest)), (0, 0))),
        )
