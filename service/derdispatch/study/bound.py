"""The clairvoyant bounds: the best that any controller could have done.

Each is one decision of the engine, with the whole run as its horizon and the true net demand known. So
availability, calendars, daily limits and groups hold in it as they do in a dispatch.
"""

from dataclasses import replace

import numpy as np

from derdispatch.engine.decide import Solve, decide
from derdispatch.model.fleet import fleet_of
from derdispatch.model.limits import Array
from derdispatch.model.outlook import PRICE, Outlook
from derdispatch.model.problem import Problem
from derdispatch.solvers import Solution, Unsolved, solve
from derdispatch.study.area import MemoryArea
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Forecast
from derdispatch_replay.report.summary import cost, savings
from derdispatch_replay.scenario import Scenario

_SMALL_DAYS = {"flatten": 14, "cost": 31}  # A peak charge is for a month.
_SMALL_CLASS_STEPS = 100_000


def is_small(scenario: Scenario) -> bool:
    """Whether a bound's one solve is quick enough to be made without being asked for."""
    area = scenario.area
    days = scenario.steps * area.step_seconds / 86_400
    return days <= _SMALL_DAYS[area.goal] and scenario.steps * len(area.classes) <= _SMALL_CLASS_STEPS


def clairvoyant_cost(scenario: Scenario, weights: Area) -> float | None:
    """The least that the paper's objective can be, with its two weights from `weights`.

    None under the goal `cost`, which has no reference to count it from.
    """
    if (reference := scenario.reference_mw) is None:
        return None

    def solve_the_papers(problem: Problem, solver: str) -> Solution:
        papers = replace(
            problem,
            # A problem has one reference, so the moves of a rolling one are taken from demand.
            demand_mw=problem.demand_mw - (reference - problem.reference_mw),
            generation_weight=weights.generation_weight,
            ramp_weight=0.0,
            soc_weight=fleet_of(weights).soc_weight,
            power_weight=np.zeros_like(problem.power_weight),
        )
        return solve(papers, solver)

    power, soc = _knowing_everything(scenario, "flatten", solve_the_papers)
    return cost(scenario.demand_mw - power.sum(axis=1) - reference, soc[1:], weights)


def clairvoyant_savings(scenario: Scenario) -> float | None:
    """The most that can be saved, whatever the run's own goal was. None without prices."""
    if scenario.money is None:
        return None
    saved = savings(scenario, *_knowing_everything(scenario, "cost", solve))
    return saved.total if saved else None


def _knowing_everything(scenario: Scenario, goal: str, solve: Solve) -> tuple[Array, Array]:
    """The power at each step, and the SoC from the first step's start."""
    whole = {"horizon_steps": scenario.steps, "shift_steps": scenario.steps, "soc_margin": 0.0}
    memory = MemoryArea(scenario.area.model_copy(update=whole | {"goal": goal}))
    for class_id, availability in scenario.availability.items():
        memory.declare(class_id, availability)
    # A run may be longer than a forecast can be, so the area is given all of it as known already.
    forecast = Forecast(start=scenario.time(0))
    situation = memory.situation(forecast)
    demand = np.column_stack([scenario.net_demand_mw, scenario.disturbance_mw])[: scenario.steps]
    prices = {PRICE: scenario.money.price_per_mwh} if scenario.money else {}
    situation = replace(situation, outlook=Outlook(situation.first_step, demand, prices))
    decision = decide(situation, forecast, solve)
    if decision.status != "optimal":
        said = next(each.detail for each in decision.warnings if each.code == "fallback")
        raise Unsolved(said.partition(": ")[2])
    return decision.plan.steps.power_mw, decision.soc_mwh
