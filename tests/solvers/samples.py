"""Problems for the solvers' tests."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fleets import changed, problem_of, unlike_area
from derdispatch.model.reach import reachable
from derdispatch.solvers import solve
from derdispatch.solvers.chain import SOLVERS

every_solver = pytest.mark.parametrize("solver", SOLVERS)
ACCURACY_MW = {"structured": 1, "clarabel": 1, "ecos": 10}  # at California's scale


def duck(steps, phase=0.0):
    day = 2 * np.pi * (np.arange(steps) / 288 + phase)
    return 20_000 + 7_000 * np.cos(day) - 3_000 * np.sin(2 * day) + 200 * np.sin(37 * day)


def plain(classes=5, steps=48, seed=0):
    """The paper's problem, for unlike classes that add up to California's."""
    return problem_of(unlike_area(classes, seed), duck(steps, seed / 7), reference_mw=20_000)


def full(classes=5, steps=48, seed=0):
    """With every term of the objective, limits that move and coincide, and a class outside its limits."""
    problem, random = plain(classes, steps, seed), np.random.default_rng(seed)
    limits = changed(problem.limits, np.array)
    soc = problem.initial_soc_mwh.copy()
    soc[0] = 1.5 * limits.max_soc_mwh[0, 0]
    away, pinned = (slice(steps // 4, steps // 2), random.integers(classes)), (steps // 2, -1)
    limits.max_supply_mw[away] = limits.max_absorb_mw[away] = 0
    limits.min_soc_mwh[pinned] = limits.max_soc_mwh[pinned] = 0
    limits.retention[:] *= random.uniform(0.97, 1, limits.shape)
    return replace(
        problem,
        ramp_weight=100.0,
        previous_generation_mw=21_000.0 if seed % 2 else None,
        power_weight=problem.soc_weight * random.uniform(0, 0.1, classes),
        initial_soc_mwh=soc,
        limits=reachable(limits, soc, problem.step_hours),
    )


def solved(problem, solver):
    """By that solver, and no other."""
    solution = solve(problem, solver)
    assert (solution.solver, solution.rejected) == (solver, ())
    return solution
