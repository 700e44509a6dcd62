"""Keep a class with a huge cost that it cannot avoid from drowning the others, in a general solver.

Such a solver stops once its error is a small share of the whole objective. If one class makes up nearly all
of that, only that class comes out right. So its power is then held fixed, and the rest are solved again.
"""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.limits import Array, Limits
from derdispatch.model.problem import Problem
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.sizes import swing_mw

Mask = NDArray[np.bool_]  # [class]

DOMINANCE = 1e3  # A cost dominates another if it is this many times as large.


def solve_in_turns(problem: Problem, solve: Callable[[Problem], Answer]) -> Answer:
    """One solve, unless some classes dominate."""
    first = solve(problem)
    held = dominant_classes(problem, first.power_mw, first.soc_mwh)
    if not held.any():
        return first
    rest = solve_in_turns(_without(problem, held, first.power_mw), solve)
    return rest._replace(
        power_mw=np.where(held, first.power_mw, rest.power_mw),
        soc_mwh=np.where(held, first.soc_mwh, rest.soc_mwh),
        soc_price=np.where(held, first.soc_price, rest.soc_price),
    )


def dominant_classes(problem: Problem, power_mw: Array, soc_mwh: Array) -> Mask:
    """Those whose cost dominates generation's for the whole swing, and is not dominated by another's."""
    cost = (problem.soc_weight * soc_mwh**2 + problem.power_weight * power_mw**2).mean(axis=0)
    of_generation = problem.generation_weight * swing_mw(problem) ** 2
    dominant: Mask = (cost > DOMINANCE * of_generation) & (DOMINANCE * cost > cost.max())
    return dominant


def unavoidable_step_cost(problem: Problem) -> float:
    """A lower bound on w x² at the costliest step of any class, from its start and from its limits."""
    limits, hours = problem.limits, problem.step_hours
    at_rest = limits.retention[0] * problem.initial_soc_mwh
    at_first = np.maximum(
        at_rest - hours * limits.max_supply_mw[0], -at_rest - hours * limits.max_absorb_mw[0]
    )
    by_limits = np.maximum(limits.min_soc_mwh, -limits.max_soc_mwh).max(axis=0, initial=0)
    return float((problem.soc_weight * np.maximum(at_first, by_limits) ** 2).max())


def _without(problem: Problem, held: Mask, power_mw: Array) -> Problem:
    """The held classes' power comes off the demand, and they are left with no size and no cost."""

    def emptied(array: Array) -> Array:
        return np.where(held, 0.0, array)

    return replace(
        problem,
        demand_mw=problem.demand_mw - power_mw[:, held].sum(axis=1),
        soc_weight=emptied(problem.soc_weight),
        power_weight=emptied(problem.power_weight),
        initial_soc_mwh=emptied(problem.initial_soc_mwh),
        limits=Limits(**{each.name: emptied(getattr(problem.limits, each.name)) for each in fields(Limits)}),
    )
