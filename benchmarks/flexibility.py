"""How near flexibility comes to a linear programme's: `python -m benchmarks.flexibility`.

It fails if flexibility is ever the greater.
"""

import sys

import cvxpy as cp
import numpy as np

from benchmarks.field import DATA
from derdispatch.engine.limits import daily_limits
from derdispatch.engine.presets import PRESETS
from derdispatch.model.flexibility import Planned, flexibility
from derdispatch.model.groups import Tree
from derdispatch.study.dry_run import first_decision
from derdispatch_replay.history import Options, read_history
from derdispatch_replay.scenario import Scenario
from tests.regulation.portfolios import random_area, waves


def planned(area, forecast):
    """A first plan with no band, and the SoC that it starts from."""
    situation, decision = first_decision(
        area.model_copy(update={"regulation_mw": 0}), forecast, {}, force=True
    )
    plan, hours = decision.plan, situation.step_hours
    power, shared = plan.steps.power_mw, plan.portfolio.shared(Tree.of(area))
    soc = plan.limits.dynamics(hours).path(plan.initial_soc_mwh, power)
    return Planned(hours, plan.limits, power, soc[1:], daily_limits(situation, len(power)), shared), soc[0]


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


def real_day(preset, name, day):
    area = PRESETS[preset]
    history = read_history(Options([DATA / name], start=day, days=1), area.step_seconds, area.horizon_steps)
    return planned(area, Scenario(history, area, area.horizon_steps).forecast(0, None))


def main():
    portfolios = [planned(random_area(seed), waves(seed)) for seed in range(12)]
    cases = {
        "`california`, 1 September 2023": [real_day("california", "paper-week.csv", "2023-09-01")],
        "`utility`, 16 August 2023": [real_day("utility", "utility-summer-2023.csv", "2023-08-16")],
        "Random, with ratings alone": portfolios[::2],
        "Random, with losses, calendars, daily limits and groups": portfolios[1::2],
    }
    print("| Fleet | Cases | In all | Median | Least |\n|---|--:|--:|--:|--:|")
    is_overstated = False
    for name, plans in cases.items():
        hour = round(1 / plans[0][0].step_hours)
        ours, best = np.hstack([compared(*each, steps=hour, every=2 * hour) for each in plans])
        shares = ours[best > 1e-3] / best[best > 1e-3]
        figures = ours.sum() / best.sum(), np.median(shares), shares.min()
        print(f"| {name} | {len(ours)} |", " | ".join(f"{each:.0%}" for each in figures), "|", flush=True)
        is_overstated |= bool((ours > best + 1e-4 + 1e-6 * best).any())
    sys.exit(is_overstated)


if __name__ == "__main__":
    main()
