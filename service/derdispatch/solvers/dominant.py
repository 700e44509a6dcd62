"""Keep a class with a huge cost that it cannot avoid from drowning the others, in a general solver.

Such a solver stops once its error is a small share of the whole objective. If one class makes up nearly all
of that, only that class comes out right. So its power is then held fixed, and the rest are solved again.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.limits import Array, Limits
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.core import Core
from derdispatch.solvers.sizes import swing_mw

Mask = NDArray[np.bool_]  # [class]

DOMINANCE = 1e6  # Solvers cope with a class that costs up to this many times what generation might.
ALONGSIDE = 1e-3  # A class with this share of the largest cost comes out right in the same solve.


def solve_in_turns(problem: Core, solve: Callable[[Core], Answer]) -> Answer:
    """One solve, unless some classes dominate."""
    first = solve(problem)
    held = dominant_classes(problem, first.power_mw, first.soc_mwh)
    if held.all() or not held.any():
        return first
    rest = solve_in_turns(_without(problem, held, first.power_mw), solve)

    def joined(of_all: Array, of_rest: Array) -> Array:
        of_all[:, ~held] = of_rest
        return of_all

    return rest._replace(
        power_mw=joined(first.power_mw, rest.power_mw),
        soc_mwh=joined(first.soc_mwh, rest.soc_mwh),
        soc_price=joined(first.soc_price, rest.soc_price),
    )


def dominant_classes(problem: Core, power_mw: Array, soc_mwh: Array) -> Mask:
    """Those whose cost dominates generation's for the whole swing, and is among the largest."""
    cost = (problem.soc_weight * soc_mwh**2 + problem.power_weight * power_mw**2).mean(axis=0)
    of_generation = problem.generation_weight * swing_mw(problem) ** 2
    dominant: Mask = (cost > DOMINANCE * of_generation) & (cost > ALONGSIDE * cost.max())
    return dominant


def unavoidable_step_cost(problem: Core) -> float:
    """A lower bound on w x² at the costliest step of any class, from its start and from its limits."""
    limits, hours = problem.limits, problem.step_hours
    at_rest = limits.retention[0] * problem.initial_soc_mwh
    at_first = np.maximum(
        at_rest - hours * limits.max_supply_mw[0], -at_rest - hours * limits.max_absorb_mw[0]
    )
    by_limits = np.maximum(limits.min_soc_mwh, -limits.max_soc_mwh).max(axis=0, initial=0)
    return float((problem.soc_weight * np.maximum(at_first, by_limits) ** 2).max())


def _without(problem: Core, held: Mask, power_mw: Array) -> Core:
    """The problem of the other classes, with the held ones' power taken off the demand."""
    limits = {name: rows[:, ~held] for name, rows in problem.limits.series.items()}
    return replace(
        problem,
        demand_mw=problem.demand_mw - power_mw[:, held].sum(axis=1),
        soc_weight=problem.soc_weight[~held],
        power_weight=problem.power_weight[~held],
        initial_soc_mwh=problem.initial_soc_mwh[~held],
        limits=Limits(**limits, losses=None),
    )
