"""Judge a portfolio's power against a plain statement of the model and of the order in which limits give way.

It shares nothing with the solvers or with their check. For each rank of the order in turn, it asks whether
any power does better there, while doing no worse at any step in the ranks above.
"""

import warnings

import cvxpy as cp
import numpy as np

from derdispatch.model.limits import Array
from derdispatch.model.problem import Problem

ROUNDING = 1e-6
# Ties and evenness are bought with small terms, so an answer may be this share worse than the very best.
SLACK = 1e-3


def faults(problem: Problem, power_mw: Array, *, compare: bool = True) -> list[str]:
    plain, limits = Plain(problem, power_mw), problem.limits
    found = [f"It breaks {name}." for name, excess in plain.firm.items() if excess.value.max() > ROUNDING]
    if not ((power_mw <= limits.max_supply_mw) & (-power_mw <= limits.max_absorb_mw)).all():
        found.append("It breaks a power limit.")
    if found or not compare:
        return found
    ours = {
        name: (cost.value, [each.value for each in excesses])
        for name, (cost, _, excesses) in plain.ranks.items()
    }
    kept = [excess <= np.maximum(excess.value, 0) for excess in plain.firm.values()]
    for name, (cost, unit, excesses) in plain.ranks.items():
        value, passed = ours[name]
        best = plain.least(cost / unit, kept)
        if best is not None and value / unit > best + SLACK * abs(best) + 100 * ROUNDING:
            found.append(f"Its {name} is {value:.9g}, and {best * unit:.9g} is enough{plain.doubt}.")
        kept += [excess <= np.maximum(most, 0) for excess, most in zip(excesses, passed, strict=True)]
    return found


def _solved(cost, constraints, **tolerances) -> cp.Problem | None:
    stated = cp.Problem(cp.Minimize(cost), constraints)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            stated.solve(cp.CLARABEL, tol_feas=1e-10, **tolerances)
        except cp.SolverError:
            return None
    return stated if stated.status == cp.OPTIMAL else None


class Plain:
    """The model, with its variables first set to an answer. Each excess is in units of its own size."""

    def __init__(self, problem: Problem, power_mw: Array) -> None:
        limits, hours, order, start = (
            problem.limits,
            problem.step_hours,
            problem.soc_order,
            problem.initial_soc_mwh,
        )
        charge, discharge = self.efficiency = limits.losses or (np.ones(len(start)),) * 2
        firm = (order.firm_min_mwh, order.firm_max_mwh) if order else (limits.min_soc_mwh, limits.max_soc_mwh)
        store = np.maximum(np.abs(firm).max(axis=(0, 1)), np.abs(start))
        rating = np.maximum(limits.max_supply_mw, limits.max_absorb_mw).max(axis=0)
        self.usable = usable = np.minimum(rating, store / hours)
        least = 1e-9 * (usable.max() or 1.0)
        self.energy = energy = np.maximum(store + hours * rating * (store == 0), hours * least)
        power = np.maximum(usable, least)

        up, down, level = (cp.Variable(limits.shape) for _ in range(3))
        up.value, down.value = np.maximum(power_mw, 0) / power, np.maximum(-power_mw, 0) / power
        path = [start]
        for retention, p in zip(limits.retention, power_mw, strict=True):
            path.append(retention * path[-1] - hours * np.where(p > 0, p / discharge, p * charge))
        level.value = path[1:] / energy
        supply, absorb, self.soc = up @ np.diag(power), down @ np.diag(power), level @ np.diag(energy)
        before = cp.vstack([(start / energy)[None], level])[:-1]
        drawn = hours * (supply @ np.diag(1 / discharge / energy) - absorb @ np.diag(charge / energy))
        self.supply, self.absorb, self.problem = supply, absorb, problem
        self.physics = [
            level == cp.multiply(limits.retention, before) - drawn,
            *(up >= 0, up <= np.minimum(limits.max_supply_mw / power, 1e3)),
            *(down >= 0, down <= np.minimum(limits.max_absorb_mw / power, 1e3)),
        ]

        self.firm = {"a minimum SoC": firm[0] / energy - level, "a maximum SoC": level - firm[1] / energy}
        if daily := problem.daily:
            supplied = (daily.day == np.arange(daily.day[-1] + 1)[:, None]) @ supply @ np.diag(hours / energy)
            # A huge number for "no limit" would loosen Clarabel's tolerance on every other row.
            most = 1 + hours * np.minimum(limits.max_supply_mw, 1e3 * power).sum(axis=0) / energy
            self.firm["a daily limit"] = supplied - np.minimum(daily.allowance_mwh / energy, most)
        # For each rank: its cost, the unit of that, and the excesses that later ranks must not add to.
        self.ranks = {}
        if problem.shared:
            self.ranks["overload"] = self._overload(problem.shared)
        if order:
            self.ranks["shortfall"] = self._shortfall(level, order.target_min_mwh, order.target_max_mwh)
            self.ranks["loss of margin"] = self._shortfall(level, limits.min_soc_mwh, limits.max_soc_mwh)
        self.ranks["cost"] = self._money(problem.money) if problem.money else self._flatness()

    def least(self, cost, constraints) -> float | None:
        """The best plan's cost. None if Clarabel is not sure, or if it burns energy, which no plan may."""
        stated = _solved(cost, self.physics + constraints)
        if stated and self.problem.limits.losses:
            lossy = 1 - np.prod(self.efficiency, axis=0)
            if (self._overlap_mw() * lossy > ROUNDING * self.usable).any():
                # Burning may be a mere tie. A small toll on lossy power ends it, and that plan counts.
                weight = (lossy > 0) / np.where(self.usable > 0, self.usable, np.inf)
                toll = 1e-5 * cp.sum((self.supply + self.absorb) @ weight) / len(self.problem.demand_mw)
                stated = _solved(cost + toll, stated.constraints, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
                if stated and (self._overlap_mw() * weight > 1e-4).any():
                    return None
        if not stated:
            return None
        # Where SoC leaks fast, passing a limit by a hundred-millionth can be worth a lot. That is no gain.
        unearned = sum(np.sum(np.abs(each.dual_value) * each.violation()) for each in stated.constraints)
        passed = max(np.max(each.violation()) for each in stated.constraints)
        self.doubt = f" for power that passes a limit by {passed:.0e} of its size" if passed > 1e-9 else ""
        return cost.value + unearned

    def _overlap_mw(self) -> Array:
        return np.minimum(self.supply.value, self.absorb.value)

    def _overload(self, shared):
        holds = np.zeros((len(self.usable), len(shared.tree.parent)))
        for index, group in enumerate(shared.tree.group_of):
            while group >= 0:
                holds[index, group], group = 1, shared.tree.parent[group]
        size = np.maximum(self.usable @ holds, 1e-9 * (self.usable.max() or 1.0))
        relief = (self.supply - self.absorb) @ (holds / size)
        # Beyond what the classes can change, it makes no difference how far off a limit is.
        over = np.clip((shared.demand_mw - shared.max_flow_mw) / size, -1e3, 1e3) - relief
        under = np.clip((shared.min_flow_mw - shared.demand_mw) / size, -1e3, 1e3) + relief
        total = cp.sum((cp.pos(over) + cp.pos(under)) @ size)
        return total, size.max() + 0.01 * np.abs(shared.demand_mw).max(axis=0).sum(), [over, under]

    def _shortfall(self, level, low, high):
        under, over = low / self.energy - level, level - high / self.energy
        return cp.sum((cp.pos(under) + cp.pos(over)) @ self.energy), self.energy.sum(), [under, over]

    def _flatness(self):
        problem, power = self.problem, self.supply - self.absorb
        swing = np.abs(problem.demand_mw - problem.reference_mw).max() + 1e-3 * abs(problem.reference_mw)
        off = (problem.demand_mw - problem.reference_mw - cp.sum(power, axis=1)) / swing
        unit = problem.generation_weight * swing**2
        squares = cp.sum_squares(off) + cp.sum_squares(self.soc @ np.diag(np.sqrt(problem.soc_weight / unit)))
        squares += cp.sum_squares(power @ np.diag(np.sqrt(problem.power_weight / unit)))
        if problem.previous_generation_mw is not None:
            off = cp.hstack([np.array([problem.previous_generation_mw - problem.reference_mw]) / swing, off])
        if off.size > 1:
            squares += problem.ramp_weight / problem.generation_weight * cp.sum_squares(cp.diff(off))
        return unit * squares / 2, unit * len(problem.demand_mw) / 100, []

    def _money(self, money):
        hours, demand, swing = self.problem.step_hours, self.problem.demand_mw, self.usable.sum() or 1.0
        fleet = cp.sum(self.supply - self.absorb, axis=1)
        unit = (hours * np.abs(money.price_per_mwh).sum() + money.peak_charge_per_mw or 1.0) * swing
        cost = -hours * money.price_per_mwh @ fleet - self.soc[-1] @ money.stored_value_per_mwh
        cost += hours * money.price_slope * swing**2 / 2 * cp.sum_squares(fleet / swing)
        cost += hours * cp.sum(
            self.supply @ money.supply_cost_per_mwh + self.absorb @ money.absorb_cost_per_mwh
        )
        cost += unit * cp.sum_squares(self.soc @ np.diag(np.sqrt(hours * money.discomfort_weight / unit)))
        for month, so_far in enumerate(money.peak_so_far_mw):
            steps = money.month == month
            idle = max(so_far, demand[steps].max())
            highest = cp.max(np.maximum((demand[steps] - idle) / swing, -1e3) - fleet[steps] / swing)
            cost += money.peak_charge_per_mw * swing * cp.maximum(highest, max((so_far - idle) / swing, -1e3))
        return cost, unit / 10, []
