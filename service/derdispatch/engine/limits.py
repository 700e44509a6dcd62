"""The limits that a dispatch is solved with, and what it says of those that it cannot meet."""

import numpy as np

from derdispatch.engine.situation import Situation
from derdispatch.engine.times import iso
from derdispatch.model.dynamics import Dynamics
from derdispatch.model.estimate import Estimate
from derdispatch.model.limits import Array, Limits
from derdispatch.model.reach import reachable, with_margin

# Shortfalls past this many classes are counted in one last warning; the plan holds them all.
_NAMED_SHORTFALLS = 20
_ROUNDING = 1e-6  # A shortfall under this share of capacity is none.


def limits_to_solve(situation: Situation, estimate: Estimate, steps: int) -> tuple[Limits, Array]:
    """The limits, and how far the SoC limits had to give. Giving up margin is no shortfall."""
    area, fleet, hours = situation.area, situation.fleet, situation.step_hours
    declared = {name: rows[:steps] for name, rows in (situation.declared or {}).items()}
    limits = asked = fleet.ratings(steps).within(declared)
    if area.soc_margin:
        dynamics, variance = Dynamics(hours, limits.retention), estimate.variance
        for t in range(area.shift_steps):
            variance = dynamics.variance_after(t, variance, fleet.model_error_mwh**2)
        limits = with_margin(limits, area.soc_margin * np.sqrt(variance), hours)
    solved = reachable(limits, estimate.soc_mwh, hours)
    if solved is limits and not declared:
        return solved, np.broadcast_to(np.zeros(len(fleet.ids)), solved.shape)
    # A target beyond capacity falls short too.
    low = np.fmax(asked.min_soc_mwh, declared.get("min_soc_mwh", np.nan))
    high = np.fmin(asked.max_soc_mwh, declared.get("max_soc_mwh", np.nan))
    shortfall = np.maximum(low - solved.min_soc_mwh, solved.max_soc_mwh - high)
    return solved, np.where(shortfall > _ROUNDING * fleet.capacity_mwh, shortfall, 0.0)


def shortfall_details(situation: Situation, shortfall_mwh: Array) -> list[str]:
    short = np.flatnonzero(shortfall_mwh.any(axis=0))
    details = []
    for column in short[:_NAMED_SHORTFALLS]:
        ends = situation.start + (np.flatnonzero(shortfall_mwh[:, column]) + 1) * situation.area.step_seconds
        first, last = iso(int(ends[0])), iso(int(ends[-1]))
        when = f"at {first}" if first == last else f"from {first} to {last}"
        details.append(
            f"{situation.fleet.ids[column]} misses its SoC limits by up to "
            f"{shortfall_mwh[:, column].max():,.6g} MWh {when}, even at full effort"
        )
    if len(short) > _NAMED_SHORTFALLS:
        details.append(f"{len(short) - _NAMED_SHORTFALLS} more classes miss their SoC limits; see the plan")
    return details
