"""How near flexibility comes to a linear programme's: `python -m benchmarks.flexibility`."""

import cvxpy as cp
import numpy as np

from derdispatch.model.flexibility import Planned, flexibility


def optimum_mw(plan: Planned, initial_soc_mwh, first: int, steps: int, sign: int) -> float:
    """The most that can be held from a step, with the plan followed before it and any power after it.

    It may charge and discharge a class at once, so with losses it is above what can truly be done.
    """
    limits, hours, rest = plan.limits, plan.step_hours, slice(first, None)
    planned, soc = plan.power_mw[rest], plan.soc_mwh[rest]
    supplied, absorbed = cp.Variable(planned.shape, nonneg=True), cp.Variable(planned.shape, nonneg=True)
    x, held, power = cp.Variable(planned.shape), cp.Variable(), supplied - absorbed
    charge, discharge = limits.losses or np.ones((2, planned.shape[1]))
    start = plan.soc_mwh[first - 1] if first else initial_soc_mwh
    before = cp.vstack([start[None], x])[:-1]
    slack = 1e-7 * (1 + np.abs(soc).max())
    holds = [
        x
        == cp.multiply(limits.retention[rest], before)
        - hours * (supplied @ np.diag(1 / discharge) - absorbed @ np.diag(charge)),
        x >= np.minimum(limits.min_soc_mwh[rest], soc) - slack,
        x <= np.maximum(limits.max_soc_mwh[rest], soc) + slack,
        supplied <= limits.max_supply_mw[rest],
        absorbed <= limits.max_absorb_mw[rest],
        sign * cp.sum((power - planned)[:steps], axis=1) == held,
    ]
    if plan.daily:
        for day, allowance in enumerate(plan.daily.allowance_mwh):
            today = plan.daily.day == day
            earlier = hours * np.maximum(plan.power_mw[:first], 0).T @ today[:first]
            holds.append(hours * supplied.T @ today[rest] + earlier <= np.minimum(allowance, 1e9) + slack)
    if plan.shared:
        added = (power - planned) @ plan.shared.tree.totals(np.eye(planned.shape[1]))
        to_export, to_import = (np.minimum(each[rest], 1e9) for each in plan.shared.room_mw(plan.power_mw))
        holds += [added <= to_export, -added <= to_import]
    return cp.Problem(cp.Maximize(held), holds).solve(cp.HIGHS, canon_backend=cp.SCIPY_CANON_BACKEND)


def compared(plan: Planned, initial_soc_mwh, steps: int, every: int):
    """[(ours, the optimum), case], both ways from every so many steps."""
    ours = dict(zip((1, -1), flexibility(plan, steps), strict=True))
    firsts = range(0, len(plan.power_mw) - steps + 1, every)
    return np.array(
        [(ours[sign][t], optimum_mw(plan, initial_soc_mwh, t, steps, sign)) for t in firsts for sign in ours]
    ).T
