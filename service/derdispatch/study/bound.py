"""The clairvoyant bounds: the best that any controller could have done.

Each is the engine's own problem, with the whole run as its horizon and the true net demand known. So
availability, calendars, daily limits and groups hold in it as they do in a dispatch.
"""

from dataclasses import replace

import numpy as np

from derdispatch.engine.problem import Inputs
from derdispatch.model.fleet import fleet_of
from derdispatch.model.outlook import PRICE, Outlook
from derdispatch.model.problem import Problem
from derdispatch.solvers import solve
from derdispatch.study.area import MemoryArea
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Forecast
from derdispatch_replay.fleet import Imperfections, highest_delivery
from derdispatch_replay.report.summary import cost
from derdispatch_replay.scenario import Scenario

_SMALL_DAYS = {"flatten": 14, "cost": 31}  # A peak charge is for a month.
_SMALL_CLASS_STEPS = 100_000


def is_small(scenario: Scenario) -> bool:
    """Whether a bound's one solve is quick enough to be made without being asked for."""
    area = scenario.area
    days = scenario.steps * area.step_seconds / 86_400
    return days <= _SMALL_DAYS[area.goal] and scenario.steps * len(area.classes) <= _SMALL_CLASS_STEPS


def at_best(scenario: Scenario, imperfections: Imperfections) -> Scenario:
    """The scenario to bound a run by. Devices that may deliver more than expected are taken always to."""
    devices = scenario.devices
    highest = highest_delivery(devices, imperfections).tolist()
    classes = [
        each.model_copy(update={"expected_delivery": share}) if share > each.expected_delivery else each
        for each, share in zip(devices.classes, highest, strict=True)
    ]
    return replace(scenario, true_area=devices.model_copy(update={"classes": classes}))


def clairvoyant_cost(scenario: Scenario, weights: Area) -> float | None:
    """The least that the paper's objective can be, with its two weights from `weights`.

    None under the goal `cost`, which has no reference to count it from.
    """
    if (reference := scenario.reference_mw) is None:
        return None
    problem = _knowing_everything(scenario, "flatten")
    papers = replace(
        problem,
        # A problem has one reference, so the moves of a rolling one are taken from demand.
        demand_mw=problem.demand_mw - (reference - problem.reference_mw),
        generation_weight=weights.generation_weight,
        ramp_weight=0.0,
        soc_weight=fleet_of(weights).soc_weight,
        power_weight=np.zeros_like(problem.power_weight),
    )
    power = solve(papers, scenario.area.solver).power_mw
    return cost(scenario.demand_mw - power.sum(axis=1) - reference, problem.soc_path(power)[1:], weights)


def clairvoyant_savings(scenario: Scenario) -> float | None:
    """The most that can be saved, whatever the run's own goal was. None without prices."""
    if scenario.money is None:
        return None
    problem = _knowing_everything(scenario, "cost")
    power = solve(problem, scenario.area.solver).power_mw
    return scenario.money.savings(scenario.demand_mw, power, problem.soc_path(power), problem.dynamics).total


def _knowing_everything(scenario: Scenario, goal: str) -> Problem:
    """Nothing is held back in it, neither a margin nor a band."""
    whole = {"goal": goal, "horizon_steps": scenario.steps, "soc_margin": 0.0}
    memory = MemoryArea(scenario.devices.model_copy(update=whole))
    for class_id, availability in scenario.availability.items():
        memory.declare(class_id, availability)
    situation = memory.situation(Forecast(start=scenario.time(0)))
    demand = np.column_stack([scenario.net_demand_mw, scenario.disturbance_mw])[: scenario.steps]
    prices = {PRICE: scenario.money.price_per_mwh} if scenario.money else {}
    ahead = Outlook(situation.first_step, demand, prices)
    inputs = Inputs(situation, ahead, reference_mw=None, previous_generation_mw=None, peak_so_far_mw=None)
    return inputs.problem()[0]
