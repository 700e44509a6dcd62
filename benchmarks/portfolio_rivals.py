"""PIQP, Clarabel and HiGHS, called directly on a portfolio under the goal `cost`.

The statement is as small and sparse as we could make it. Every variable is in a unit of its own size, power
is split only where supplying and absorbing differ, what cannot move is left out, and a group adds up its
subgroups' totals. Nothing is asked of a rival but one convex solve, with no ties broken and no check.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from derdispatch.model.limits import Array
from derdispatch.model.problem import Problem
from derdispatch.solvers.core import Core
from derdispatch.solvers.sizes import sizes, typical_price


class Programme(NamedTuple):
    """minimise ½ vᵀ diag(weight) v + costᵀ v such that Av = b and low ≤ v ≤ high."""

    weight: Array
    cost: Array
    A: sparse.csc_matrix
    b: Array
    low: Array
    high: Array
    power_mw: Callable[[Array], Array]  # from v


class Builder:
    """Takes variables and equations in the problem's units. A variable or a row is known by its number."""

    def __init__(self):
        self.columns, self.totals, self.entries = np.zeros((5, 0)), np.zeros((2, 0)), []

    def variables(self, unit, low, high, weight=0.0, cost=0.0):
        new = np.array(np.broadcast_arrays(unit, low, high, weight, cost), float)
        first, self.columns = self.columns.shape[1], np.c_[self.columns, new.reshape(5, -1)]
        return first + np.arange(new[0].size).reshape(new.shape[1:])

    def equations(self, unit, total):
        new = np.array(np.broadcast_arrays(unit, total), float)
        first, self.totals = self.totals.shape[1], np.c_[self.totals, new.reshape(2, -1)]
        return first + np.arange(new[0].size).reshape(new.shape[1:])

    def add(self, rows, variables, coefficient=1.0):
        self.entries.append([each.ravel() for each in np.broadcast_arrays(rows, variables, coefficient)])

    def programme(self, cost_unit, power_mw):
        (unit, low, high, weight, cost), (row_unit, total) = self.columns, self.totals
        rows, columns, values = map(np.concatenate, zip(*self.entries, strict=True))
        A = sparse.csc_matrix((values / row_unit[rows], (rows, columns)), (len(total), len(unit)))
        free, fixed = low < high, np.where(low < high, 0.0, low)
        b, unit = total / row_unit - A @ fixed, unit[free]
        A = (A[:, free] @ sparse.diags(unit)).tocsr()
        A.eliminate_zeros()
        used = np.diff(A.indptr) > 0

        def read(v):
            values = fixed.copy()
            values[free] = np.asarray(v) * unit
            return power_mw(values)

        objective = weight[free] * unit**2 / cost_unit, cost[free] * unit / cost_unit
        return Programme(*objective, A[used].tocsc(), b[used], low[free] / unit, high[free] / unit, read)


def programme_of(problem: Problem) -> Programme:
    """For a problem with money, daily limits, groups and a peak charge, in which no limit has to give way."""
    core, build = Core.of(problem), Builder()
    limits, money, daily, shared, hours = core.limits, core.money, core.daily, core.shared, core.step_hours
    (swing, p_unit, x_unit), (charge, discharge), tree = sizes(core), core.efficiencies, shared.tree
    capped = np.isfinite(daily.allowance_mwh).all(axis=0)
    a, b = hours * money.supply_cost_per_mwh, hours * money.absorb_cost_per_mwh
    split = (charge * discharge < 1) | (a + b > 0) | capped

    supply = build.variables(p_unit, -limits.max_absorb_mw * ~split, limits.max_supply_mw, cost=a)
    absorb = build.variables(p_unit, 0.0, limits.max_absorb_mw * split, cost=b)
    stored = np.zeros(limits.shape)
    stored[-1] = money.stored_value_per_mwh
    discomfort = 2 * hours * money.discomfort_weight
    soc = build.variables(x_unit, limits.min_soc_mwh, limits.max_soc_mwh, discomfort, -stored)
    kept = np.zeros(limits.shape)
    kept[0] = limits.retention[0] * core.initial_soc_mwh
    dynamics = build.equations(x_unit, kept)
    build.add(dynamics, soc)
    build.add(dynamics[1:], soc[:-1], -limits.retention[1:])
    build.add(dynamics, supply, hours / discharge)
    build.add(dynamics, absorb, -hours * charge)

    allowance, unit = daily.allowance_mwh[:, capped], x_unit[capped]
    days = build.equations(unit, 0 * allowance)
    build.add(days, build.variables(unit, -np.inf, allowance), -1.0)
    build.add(days[daily.day], supply[:, capped], hours)

    # What each group's classes supply. The area's is paid for.
    unit, is_area = np.minimum(tree.totals(p_unit), swing), tree.parent < 0
    low, high = shared.demand_mw - shared.max_flow_mw, shared.demand_mw - shared.min_flow_mw
    paid = np.outer(hours * money.price_per_mwh, is_area)
    relief = build.variables(unit, low, high, hours * money.price_slope * is_area, -paid)
    groups = build.equations(unit, np.zeros(low.shape))
    build.add(groups, relief, -1.0)
    build.add(groups[:, tree.parent[1:]], relief[:, 1:])
    build.add(groups[:, tree.group_of], supply)
    build.add(groups[:, tree.group_of], absorb, -1.0)

    # Generation is some way below its month's peak. Both count from the peak at zero power.
    idle = money.monthly_peaks_mw(core.demand_mw)
    peak = build.variables(swing, money.peak_so_far_mw - idle, np.inf, cost=money.peak_charge_per_mw)
    peaks = build.equations(swing, core.demand_mw - idle[money.month])
    build.add(peaks, relief[:, 0])
    build.add(peaks, peak[money.month])
    build.add(peaks, build.variables(swing, -np.inf, np.zeros(len(peaks))))
    return build.programme(typical_price(core) * p_unit.mean(), lambda v: v[supply] - v[absorb])


# Each of these readies its matrices, and returns what is timed: a call that sets the solver up, and that
# returns another, which solves. The set-up cannot be kept, since what can move changes as the horizon rolls.


def piqp(form: Programme, _: float):
    """It has no time limit."""
    import piqp

    P = sparse.diags(form.weight, format="csc")

    def set_up():
        solver = piqp.SparseSolver()
        solver.setup(P, form.cost, form.A, form.b, x_l=form.low, x_u=form.high)
        return lambda: (solver.solve(), solver.result.x.copy())[1]

    return set_up


def clarabel(form: Programme, limit_seconds: float):
    import clarabel

    settings, each = clarabel.DefaultSettings(), sparse.eye(len(form.low), format="csr")
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, limit_seconds
    has_low, has_high = np.isfinite(form.low), np.isfinite(form.high)
    P = sparse.diags(form.weight, format="csc")
    A = sparse.vstack([form.A, -each[has_low], each[has_high]], format="csc")
    b = np.r_[form.b, -form.low[has_low], form.high[has_high]]
    cones = [clarabel.ZeroConeT(len(form.b)), clarabel.NonnegativeConeT(len(b) - len(form.b))]

    def set_up():
        solver = clarabel.DefaultSolver(P, form.cost, A, b, cones, settings)
        return lambda: solver.solve().x

    return set_up


def highs(form: Programme, limit_seconds: float):
    import highspy

    count, curved, rows = len(form.low), np.flatnonzero(form.weight), form.A.tocsr()
    starts, kind = np.searchsorted(curved, np.arange(count + 1)), highspy.HessianFormat.kTriangular

    def set_up():
        solver = highspy.Highs()
        for name, value in {"output_flag": False, "threads": 1, "time_limit": limit_seconds}.items():
            solver.setOptionValue(name, value)
        solver.addVars(count, form.low, form.high)
        solver.changeColsCost(count, np.arange(count), form.cost)
        solver.addRows(len(form.b), form.b, form.b, rows.nnz, rows.indptr, rows.indices, rows.data)
        solver.passHessian(count, len(curved), kind, starts, curved, form.weight[curved])

        def run():
            solver.run()
            solution = solver.getSolution()
            return solution.col_value if solution.value_valid else np.full(count, np.nan)

        return run

    return set_up


RIVALS = {"PIQP": piqp, "Clarabel": clarabel, "HiGHS": highs}
