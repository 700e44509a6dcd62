"""The limits that a dispatch is solved with, and how far they have to give."""

from dataclasses import dataclass, replace

import numpy as np

from derdispatch.engine.situation import Situation
from derdispatch.model.bands import Reserve
from derdispatch.model.contracts import DailyLimits
from derdispatch.model.estimate import Estimate
from derdispatch.model.limits import Array, Limits, compact, tightened
from derdispatch.model.local_time import day_numbers
from derdispatch.model.problem import SocOrder
from derdispatch.model.reach import firm_limits, reachable, viable, with_margin

_ROUNDING = 1e-6  # A shortfall under this share of capacity is none.


@dataclass(frozen=True)
class ClassLimits:
    """Each class's own limits over the steps to solve."""

    solved: Limits  # with the margin, and moved to where each class can meet them by itself
    order: SocOrder | None  # how they give way to daily and shared limits, if there are any
    shortfall_mwh: Array  # how far the SoC limits have had to move; giving up margin does not count
    asked_min_mwh: Array
    asked_max_mwh: Array
    rounding_mwh: Array

    def met_by(self, soc_mwh: Array) -> tuple[Limits, Array]:
        """The limits and the shortfall as they turned out, given the SoC at each step's end."""
        if self.order is None:
            return self.solved, self.shortfall_mwh
        low, high, slack = self.solved.min_soc_mwh, self.solved.max_soc_mwh, 10 * self.rounding_mwh
        limits = replace(
            self.solved,
            min_soc_mwh=np.where(soc_mwh < low - slack, soc_mwh, low),
            max_soc_mwh=np.where(soc_mwh > high + slack, soc_mwh, high),
        )
        missed = np.maximum(self.asked_min_mwh - soc_mwh, soc_mwh - self.asked_max_mwh)
        return limits, np.where(missed > slack, missed, 0.0)


def sent_limits(situation: Situation, steps: int) -> Limits:
    """The ratings, calendars and availability, with nothing held back or moved."""
    return situation.fleet.ratings(steps).within(situation.declared)


def asked_limits(situation: Situation, steps: int) -> Limits:
    """The same in delivered power, in which plans are made."""
    return sent_limits(situation, steps).scaled(situation.fleet.expected_delivery)


def class_limits(
    situation: Situation, estimate: Estimate, steps: int, *, coupled: bool, reserve: Reserve | None = None
) -> ClassLimits:
    """`coupled` says that there are daily or shared limits, so that a class is not feasible by itself."""
    area, fleet, hours, soc = situation.area, situation.fleet, situation.step_hours, estimate.soc_mwh
    declared, asked = situation.declared or {}, asked_limits(situation, steps)
    limits = asked = reserve.held_from_power(asked) if reserve else asked
    order = None
    if coupled or fleet.calendars.rules:
        firm = firm_limits(asked, fleet.capacity_mwh, soc, hours)
        # No target is worth passing a maximum for.
        limits = replace(asked, min_soc_mwh=np.minimum(asked.min_soc_mwh, viable(firm, hours)[1]))
        if coupled:
            targets = reachable(limits, soc, hours)
            order = SocOrder(firm.min_soc_mwh, firm.max_soc_mwh, targets.min_soc_mwh, targets.max_soc_mwh)
    margin = reserve.energy_mwh if reserve else np.zeros(1)
    if area.soc_margin:
        dynamics, variance = limits.dynamics(hours), estimate.variance
        for t in range(area.shift_steps):
            variance = dynamics.variance_after(t, variance, fleet.model_error_mwh**2)
        margin = margin + area.soc_margin * np.sqrt(variance)
    limits = with_margin(limits, margin, hours)
    solved = reachable(limits, soc, hours)

    low, high = asked.min_soc_mwh, asked.max_soc_mwh
    # A class with no capacity has rounding errors too, of the size of the energy that it moves.
    size = np.where(
        fleet.capacity_mwh > 0,
        fleet.capacity_mwh,
        hours * np.maximum(fleet.max_supply_mw, fleet.max_absorb_mw),
    )
    shortfall = np.broadcast_to(np.zeros(len(fleet.ids)), solved.shape)
    if "min_soc_mwh" in declared:  # A target beyond capacity falls short too.
        low = tightened(np.fmax, low, declared["min_soc_mwh"][:steps])
    if "max_soc_mwh" in declared:
        high = tightened(np.fmin, high, declared["max_soc_mwh"][:steps])
    if declared.keys() & {"min_soc_mwh", "max_soc_mwh"} or solved is not limits:
        moved = np.maximum(
            compact(low) - compact(solved.min_soc_mwh), compact(solved.max_soc_mwh) - compact(high)
        )
        if (is_short := moved > _ROUNDING * fleet.capacity_mwh).any():
            shortfall = np.where(is_short, moved, shortfall)
    return ClassLimits(solved, order, shortfall, low, high, _ROUNDING * size)


def daily_limits(situation: Situation, steps: int) -> DailyLimits | None:
    area, supplied = situation.area, situation.supplied_today_mwh
    if supplied is None:
        return None
    day = day_numbers(situation.start, steps, area.step_seconds, area.timezone)
    return DailyLimits.of(situation.fleet.daily_supply_mwh, day, supplied)
