"""General solvers called directly on the rescaled problem, as one would who had tuned them for this job."""

import time
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from derdispatch.model.limits import Array
from derdispatch.model.problem import Problem
from derdispatch.solvers.sizes import sizes


class Timed(NamedTuple):
    power_mw: Array
    seconds: float


class Matrices(NamedTuple):
    """minimise ½ vᵀPv such that Av = b and low ≤ v ≤ high, where v is g, then p, then x."""

    P: sparse.csc_matrix
    A: sparse.csc_matrix
    b: Array
    low: Array
    high: Array
    power_unit: Array  # [step, class]

    def power_mw(self, v: Array) -> Array:
        steps, unit = len(self.power_unit), self.power_unit
        return v[steps : steps + unit.size].reshape(unit.shape) * unit


def matrices(problem: Problem) -> Matrices:
    """For a problem with no ramp weight."""
    assert problem.ramp_weight == 0
    limits = problem.limits
    steps, classes = limits.shape
    size = sizes(problem)
    swing, p_unit, x_unit = size.swing_mw, size.power_mw, size.soc_mwh

    def each(array: Array) -> Array:
        return np.broadcast_to(array, limits.shape).ravel()

    costs = np.r_[each(problem.power_weight * p_unit**2), each(problem.soc_weight * x_unit**2)]
    P = sparse.diags(np.r_[np.ones(steps), costs / (problem.generation_weight * swing**2)], format="csc")
    P.eliminate_zeros()
    fleet = sparse.kron(sparse.eye(steps), p_unit[None] / swing, format="csc")
    leak = sparse.eye(steps * classes) - sparse.diags(each(limits.retention)[classes:], -classes)
    drawn = sparse.diags(each(problem.step_hours * p_unit / x_unit))
    A = sparse.bmat([[sparse.eye(steps), fleet, None], [None, drawn, leak]], format="csc")
    kept = limits.retention[0] * problem.initial_soc_mwh / x_unit
    b = np.r_[(problem.demand_mw - problem.reference_mw) / swing, kept, np.zeros((steps - 1) * classes)]
    free = np.full(steps, np.inf)
    low = np.r_[-free, each(-limits.max_absorb_mw / p_unit), each(limits.min_soc_mwh / x_unit)]
    high = np.r_[free, each(limits.max_supply_mw / p_unit), each(limits.max_soc_mwh / x_unit)]
    return Matrices(P, A, b, low, high, np.broadcast_to(p_unit, limits.shape))


class Piqp:
    """Set up once. `solve` times only what each new forecast would need: an update of b, and the solve."""

    def __init__(self, problem: Problem, tight: bool = False, kkt: str = "sparse_ldlt") -> None:
        import piqp

        self.form = form = matrices(problem)
        self.solver = piqp.SparseSolver()
        settings = self.solver.settings
        settings.kkt_solver = getattr(piqp.KKTSolver, kkt)
        if tight:
            settings.eps_abs = settings.eps_duality_gap_abs = 1e-12
            settings.eps_rel = settings.eps_duality_gap_rel = 1e-14
        self.solver.setup(form.P, np.zeros(len(form.low)), form.A, form.b, x_l=form.low, x_u=form.high)

    def solve(self) -> Timed:
        started = time.perf_counter()
        self.solver.update(b=self.form.b)
        self.solver.solve()
        seconds = time.perf_counter() - started
        return Timed(self.form.power_mw(np.array(self.solver.result.x)), seconds)


class Osqp:
    """Set up once, and started cold each time. Its default tolerance of 1e-3 is far too loose here."""

    def __init__(self, problem: Problem, limit_seconds: float = 30) -> None:
        import osqp

        self.form = form = matrices(problem)
        self.solver = osqp.OSQP()
        rows = sparse.vstack([form.A, sparse.eye(len(form.low))], format="csc")
        low, high = np.r_[form.b, form.low], np.r_[form.b, form.high]
        settings = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": 100_000, "time_limit": limit_seconds}
        self.solver.setup(
            form.P, np.zeros(len(form.low)), rows, low, high, verbose=False, warm_starting=False, **settings
        )

    def solve(self) -> Timed:
        started = time.perf_counter()
        result = self.solver.solve(raise_error=False)
        return Timed(self.form.power_mw(result.x), time.perf_counter() - started)
