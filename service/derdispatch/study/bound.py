"""The clairvoyant bound: the best that any controller could have done."""

import numpy as np

from derdispatch.model.fleet import fleet_of
from derdispatch.model.problem import Problem
from derdispatch.model.reach import reachable
from derdispatch.solvers import solve
from derdispatch_client.wire.area import Area
from derdispatch_replay.report.summary import cost
from derdispatch_replay.scenario import Scenario

_SMALL_DAYS = 14
_SMALL_CLASS_STEPS = 100_000


def is_small(scenario: Scenario) -> bool:
    """Whether the bound's one solve is quick enough to be made without being asked for."""
    days = scenario.steps * scenario.area.step_seconds / 86_400
    return days <= _SMALL_DAYS and scenario.steps * len(scenario.area.classes) <= _SMALL_CLASS_STEPS


def clairvoyant_cost(scenario: Scenario, weights: Area) -> float:
    """The least cost there is: one solve over the whole run, with the true net demand known.

    The limits are the scenario's, with its availability, and the paper's two weights come from `weights`.
    """
    fleet, hours = fleet_of(scenario.area), scenario.area.step_seconds / 3600
    problem = Problem(
        step_hours=hours,
        demand_mw=scenario.demand_mw - scenario.reference_mw,  # So that the reference may move.
        reference_mw=0.0,
        previous_generation_mw=None,
        generation_weight=weights.generation_weight,
        ramp_weight=0.0,
        soc_weight=fleet_of(weights).soc_weight,
        power_weight=np.zeros(len(fleet.ids)),
        initial_soc_mwh=fleet.initial_soc_mwh,
        limits=reachable(scenario.limits, fleet.initial_soc_mwh, hours),
    )
    power = solve(problem, scenario.area.solver).power_mw
    return cost(problem.demand_mw - power.sum(axis=1), problem.soc_path(power)[1:], weights)
