"""The problem in cvxpy, as the paper states it: the readable definition, and the oracle of the tests."""

import warnings
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from derdispatch.model.costs import Quantity
from derdispatch.model.limits import Array
from derdispatch.model.problem import Problem
from derdispatch.model.reach import fit
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.check import TOLERANCE
from derdispatch.solvers.dominant import DOMINANCE, dominant_classes, solve_in_turns, unavoidable_step_cost
from derdispatch.solvers.sizes import sizes

# Two classes can trade a megawatt for a step at almost no cost, so setpoints need tight tolerances.
SETTINGS: dict[str, dict[str, Any]] = {
    "clarabel": {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-10, "max_threads": 1},
    "ecos": {"abstol": 1e-11, "reltol": 1e-11, "feastol": 1e-10, "max_iters": 200},
}
# A limit this many times a class's size is as good as none, and a larger one only upsets the solvers.
FAR = 1e4


def solve(problem: Problem, solver: str, **settings: Any) -> Answer:
    """Solve with one of cvxpy's solvers. The answer has yet to be checked."""
    return solve_in_turns(problem, partial(_solve_once, solver=solver, settings=settings))


def _solve_once(problem: Problem, solver: str, settings: dict[str, Any]) -> Answer:
    limits, hours = problem.limits, problem.step_hours
    steps, classes = limits.shape

    # Each variable is in a unit of its own size, and so is the objective.
    size = sizes(problem)
    swing, p_unit, x_unit = size.swing_mw, size.power_mw, size.soc_mwh
    cost_unit = max(problem.generation_weight * swing**2, unavoidable_step_cost(problem) / DOMINANCE)

    def each(array: Array) -> Array:
        """For each step and class in turn."""
        return np.broadcast_to(array, limits.shape).ravel()

    def limit(array: Array, unit: Array) -> Array:
        return each(np.clip(array / unit, -FAR, FAR))

    g = cp.Variable(steps)  # g_t − r
    p = cp.Variable(steps * classes)  # p_t
    x = cp.Variable(steps * classes)  # x_{t+1}
    x_before = cp.hstack([problem.initial_soc_mwh / x_unit, x])[:-classes]
    alpha, beta = each(limits.retention), each(hours * p_unit / x_unit)

    # g_t + Σ_i p_{i,t} = ℓ_t
    fleet = cp.reshape(p, limits.shape, order="C") @ (p_unit / swing)
    balance = g + fleet == (problem.demand_mw - problem.reference_mw) / swing
    # x_{i,t+1} = α_i x_{i,t} − β p_{i,t}
    dynamics = x == cp.multiply(alpha, x_before) - cp.multiply(beta, p)
    # −C_i ≤ x_{i,t+1} ≤ C_i
    soc_limits = [x >= limit(limits.min_soc_mwh, x_unit), x <= limit(limits.max_soc_mwh, x_unit)]
    # −η⁻_i ≤ p_{i,t} ≤ η⁺_i
    absorb, supply = p >= -limit(limits.max_absorb_mw, p_unit), p <= limit(limits.max_supply_mw, p_unit)

    # Each term of the objective is ½ Σ weight q². These are the quantities q, each with its unit.
    previous = problem.previous_generation_mw
    g_all = g if previous is None else cp.hstack([np.array([(previous - problem.reference_mw) / swing]), g])
    quantities: dict[Quantity, tuple[Any, Array | float]] = {
        "off_reference": (g, swing),
        "ramp": (cp.diff(g_all) if g_all.size > 1 else 0 * g, swing),
        "power": (p, p_unit),
        "soc": (x, x_unit),
    }
    squares = []
    for term in problem.terms:
        quantity, unit = quantities[term.quantity]
        if np.any(term.weight):  # A weight for each class is repeated for each step.
            squares.append((np.resize(term.weight * unit**2 / cost_unit, quantity.size), quantity))
    if solver == "ecos":  # It is accurate only on the norm, which has the same minimiser.
        objective = cp.norm(cp.hstack([cp.multiply(np.sqrt(weight), q) for weight, q in squares]))
    else:
        objective = sum(weight / 2 @ cp.square(q) for weight, q in squares)

    stated = cp.Problem(cp.Minimize(objective), [balance, dynamics, *soc_limits, absorb, supply])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The check is the judge of that.
        try:
            stated.solve(solver.upper(), **(SETTINGS.get(solver, {}) | settings))
        except cp.SolverError as error:
            raise RuntimeError("it stopped without an answer") from error
    if p.value is None:
        raise RuntimeError(f"it reported the problem as {stated.status}")

    power = np.clip(p.value.reshape(limits.shape) * p_unit, -limits.max_absorb_mw, limits.max_supply_mw)
    soc = problem.soc_path(power)[1:]
    dominant = dominant_classes(problem, power, soc)
    if dominant.any() or (limits.soc_excess(soc) > TOLERANCE / 10 * np.abs(soc).max(axis=0)).any():
        # Small errors in the dynamics add up along the horizon.
        power = fit(limits, problem.initial_soc_mwh, hours, power)
        soc = problem.soc_path(power)[1:]

    dual_unit = cost_unit * (stated.value if solver == "ecos" else 1.0)  # d(½ n²) = n dn
    price = -balance.dual_value * dual_unit / swing
    # The price of SoC follows most accurately from power's, except where power can hardly move the SoC.
    limit_price = (supply.dual_value - absorb.dual_value).reshape(limits.shape) * dual_unit / p_unit
    by_power = (price[:, None] - problem.power_weight * power - limit_price) / hours
    by_dynamics = dynamics.dual_value.reshape(limits.shape) * dual_unit / x_unit
    return Answer(
        generation_mw=problem.reference_mw + g.value * swing,
        power_mw=power,
        soc_mwh=soc,
        price=price,
        soc_price=np.where(dominant | (x_unit > FAR * hours * p_unit), by_dynamics, by_power),
    )
