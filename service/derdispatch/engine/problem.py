"""From what is known to the problem that is solved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derdispatch.engine.limits import ClassLimits, asked_limits, class_limits, daily_limits
from derdispatch.engine.situation import Situation
from derdispatch.model.bands import Reserve
from derdispatch.model.contracts import DailyLimits
from derdispatch.model.estimate import Estimate
from derdispatch.model.groups import SharedLimits, shared_limits
from derdispatch.model.limits import Array, Limits
from derdispatch.model.money import Money
from derdispatch.model.outlook import PRICE, Outlook
from derdispatch.model.problem import Problem


@dataclass(frozen=True)
class Inputs:
    """A situation and a forecast, over the steps to solve. The limits here have nothing held back."""

    situation: Situation
    ahead: Outlook
    reference_mw: float | None
    previous_generation_mw: float | None
    peak_so_far_mw: float | None

    @cached_property
    def demand_mw(self) -> Array:
        demand: Array = self.ahead.values_mw.sum(axis=1)
        return demand

    @cached_property
    def estimate(self) -> Estimate:
        return self.situation.estimate.begun(self.situation.fleet.initial_soc_mwh)

    @cached_property
    def limits(self) -> Limits:
        return asked_limits(self.situation, len(self.demand_mw))

    @cached_property
    def shared(self) -> SharedLimits | None:
        return shared_limits(self.situation.area, self.demand_mw, self.ahead.series)

    @cached_property
    def daily(self) -> DailyLimits | None:
        return daily_limits(self.situation, len(self.demand_mw))

    def problem(self, reserve: Reserve | None = None) -> tuple[Problem, ClassLimits]:
        area, fleet, daily = self.situation.area, self.situation.fleet, self.daily
        shared = self.shared if self.shared and self.shared.has_limits else None
        coupled = shared is not None or daily is not None
        own = class_limits(
            self.situation, self.estimate, len(self.demand_mw), coupled=coupled, reserve=reserve
        )
        money = None
        if area.goal == "cost":
            money = Money.of(
                area, fleet, self.situation.start, self.ahead.series[PRICE], self.peak_so_far_mw or 0.0
            )
        problem = Problem(
            step_hours=self.situation.step_hours,
            demand_mw=self.demand_mw,
            reference_mw=float(self.demand_mw.mean()) if self.reference_mw is None else self.reference_mw,
            previous_generation_mw=self.previous_generation_mw,
            generation_weight=area.generation_weight,
            ramp_weight=area.ramp_weight,
            soc_weight=fleet.soc_weight,
            power_weight=fleet.power_weight,
            initial_soc_mwh=self.estimate.soc_mwh,
            limits=own.solved,
            money=money,
            daily=reserve.held_from_days(daily) if reserve and daily else daily,
            shared=reserve.held_from_groups(shared) if reserve and shared else shared,
            soc_order=own.order,
        )
        return problem, own

    def misses_a_limit(self, problem: Problem, own: ClassLimits, power_mw: Array) -> bool:
        """Whether a group is overloaded, or a class misses a target that it could meet by itself."""
        if own.order is None:
            return False
        missed = own.met_by(problem.soc_path(power_mw)[1:])[1] - own.shortfall_mwh
        is_overloaded = self.shared is not None and self.shared.overload_mw(power_mw).any()
        return bool(is_overloaded or np.any(missed > 10 * own.rounding_mwh))
