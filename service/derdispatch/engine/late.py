"""A live decision that comes too late for its first steps is made again from the present one."""

from dataclasses import replace

import numpy as np

from derdispatch.engine.decide import Solve, decide
from derdispatch.engine.decision import Decision
from derdispatch.engine.forecast import remembered
from derdispatch.engine.situation import Situation
from derdispatch.engine.times import iso
from derdispatch.model.local_time import start_of_month
from derdispatch.model.problem import Problem
from derdispatch.solvers import Solution, Unsolved
from derdispatch_client.wire.dispatch import DispatchWarning, Forecast


def reaches(first: Decision, situation: Situation) -> bool:
    """Whether its forecast still covers the binding steps from the situation's start."""
    covered = len(first.forecast.values_mw) if first.forecast else 0
    return _missed(first, situation) + situation.area.shift_steps <= covered


def moved(first: Decision, situation: Situation, solve: Solve) -> Decision:
    """Decides again with the same forecast. A fallback goes on with the rest of the first plan."""
    missed, outlook = _missed(first, situation), situation.outlook
    if first.forecast:
        outlook = remembered(situation, first.forecast, situation.first_step)
    rest = first.plan.steps.power_mw[missed:]
    standing = np.pad(rest, ((0, situation.area.horizon_steps - len(rest)), (0, 0)))
    situation = replace(
        situation,
        outlook=outlook,
        standing_power_mw=lambda: standing,
        peak_so_far_mw=_peak_so_far_mw(first, situation),
    )
    same = Forecast.model_validate({"start": iso(situation.start), "reference_mw": first.reference_mw})
    decision = decide(situation, same, solve)
    late = DispatchWarning(
        code="late_dispatch",
        detail=f"it was not ready before the step from {iso(first.start)} ended, so it starts at "
        f"{iso(situation.start)}, and what was in force until then still counts; post forecasts earlier",
    )
    doubts = [each for each in first.warnings if each.code == "implausible_forecast"]
    # The area is to remember the forecast as it was posted, with its prices and its groups' lists.
    return replace(decision, forecast=first.forecast, warnings=[late, *doubts, *decision.warnings])


def too_slow(problem: Problem, solver: str) -> Solution:
    raise Unsolved("each solve ended after the step that it was for")


def _peak_so_far_mw(first: Decision, situation: Situation) -> float | None:
    """The first decision's may have been posted, so it still counts, unless a new month has begun."""
    area, earlier = situation.area, first.plan.portfolio.peak_so_far_mw
    if earlier is None or first.start < start_of_month(situation.start, area.step_seconds, area.timezone):
        return situation.peak_so_far_mw
    return max(each for each in (float(earlier), situation.peak_so_far_mw) if each is not None)


def _missed(first: Decision, situation: Situation) -> int:
    return (situation.start - first.start) // situation.area.step_seconds
