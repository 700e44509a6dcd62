"""Which limits a run broke, judged by what really happened."""

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from derdispatch.model.limits import Array, Limits, compact
from derdispatch_replay.run import Run

# Solvers meet a limit to within their tolerance; past this share of it, it counts as broken.
_SLACK = 1e-5

Mask = NDArray[np.bool_]


class Violations(BaseModel):
    """A class-step past several limits counts once, under the first of them."""

    ratings: int  # class-steps
    calendars: int  # class-steps
    availability: int  # class-steps
    daily_limits: int  # class-days
    groups: int  # group-steps
    generation: int  # steps

    @property
    def total(self) -> int:
        return sum(self.model_dump().values())


def violations(run: Run) -> Violations:
    scenario, fleet = run.scenario, run.scenario.fleet
    rated = contracted = every = int(_outside(run, fleet.ratings(scenario.steps)).sum())
    if fleet.calendars.rules:
        calendars = fleet.limits(scenario.start, scenario.steps, scenario.area.step_seconds, None)
        contracted = every = int(_outside(run, calendars).sum())
    if scenario.availability:
        every = int(steps_outside_limits(run).sum())
    overloaded = overloaded_steps(run)
    return Violations(
        ratings=rated,
        calendars=contracted - rated,
        availability=every - contracted,
        daily_limits=int(days_over_limit(run).sum()),
        groups=int(overloaded[1:].sum()),
        generation=int(overloaded[0]),
    )


def steps_outside_limits(run: Run) -> NDArray[np.int64]:
    """For each class, the steps in which its power or the SoC at their end was past the limit that held."""
    steps: NDArray[np.int64] = _outside(run, run.scenario.limits).sum(axis=0)
    return steps


def days_over_limit(run: Run) -> NDArray[np.int64]:
    """For each class, the local days on which it supplied more than its daily limit."""
    scenario, daily = run.scenario, run.scenario.daily_limits
    if daily is None:
        return np.zeros(len(scenario.fleet.ids), dtype=np.int64)
    slack = _SLACK * np.maximum(daily.allowance_mwh, scenario.fleet.max_supply_mw * scenario.step_hours)
    over = daily.used_mwh(run.power_mw, scenario.step_hours) > daily.allowance_mwh + slack
    days: NDArray[np.int64] = over.sum(axis=0)
    return days


def overloaded_steps(run: Run) -> NDArray[np.int64]:
    """For the area's generation and then for each group, the steps in which its flow was past a limit."""
    shared = run.scenario.shared_limits
    if shared is None:
        return np.zeros(1, dtype=np.int64)
    steps: NDArray[np.int64] = (shared.overload_mw(run.power_mw) > 0).sum(axis=0)
    return steps


def _outside(run: Run, limits: Limits) -> Mask:
    fleet, soc = run.scenario.fleet, run.soc_mwh[1:]
    # A class with no capacity still has rounding errors, of the size of the power that it is asked for.
    moved: Array = np.maximum(fleet.max_supply_mw, fleet.max_absorb_mw) * run.scenario.step_hours
    slack = _SLACK * np.where(fleet.capacity_mwh > 0, fleet.capacity_mwh, moved)
    outside: Mask = soc > compact(limits.max_soc_mwh) + slack
    outside |= soc < compact(limits.min_soc_mwh) - slack
    outside |= run.power_mw > compact(limits.max_supply_mw) + _SLACK * fleet.max_supply_mw
    outside |= run.power_mw < -compact(limits.max_absorb_mw) - _SLACK * fleet.max_absorb_mw
    return outside
