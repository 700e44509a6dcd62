"""Seeded random portfolios that are valid, as awkward as validity allows, and often in conflict.

    python -m benchmarks.awkward_portfolios

They are the areas of `awkward.py` with money, losses, daily limits, nested groups and a margin. `audit.py`
judges each accepted answer from its power alone.
"""

import argparse
import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.audit import faults
from benchmarks.awkward import awkward_area
from derdispatch.model.contracts import DailyLimits
from derdispatch.model.dynamics import Losses
from derdispatch.model.groups import SharedLimits, Tree
from derdispatch.model.money import Money
from derdispatch.model.problem import Problem, SocOrder
from derdispatch.model.reach import firm_limits, reachable, viable, with_margin
from derdispatch.solvers import Unsolved, solve


def awkward_portfolio(seed: int, most_steps: int = 288, most_cells: int = 4000) -> Problem:
    asked, capacity = awkward_area(seed, most_steps, most_cells)
    random, hours, soc = np.random.default_rng([seed, 1]), asked.step_hours, asked.initial_soc_mwh
    limits, (steps, count) = asked.limits, asked.limits.shape
    rating = np.maximum(limits.max_supply_mw, limits.max_absorb_mw).max(axis=0)
    usable = np.minimum(rating, capacity / hours)

    if random.random() < 0.5:
        lossy = random.random(count) < 0.6
        efficiency = np.where(lossy, 1 - 10 ** random.uniform(-2.5, -0.3, (2, count)), 1.0)
        limits = replace(limits, losses=Losses(*efficiency))
    money = _money(random, asked, capacity, usable) if random.random() < 0.65 else None
    daily = _daily(random, steps, hours * usable) if random.random() < 0.5 else None
    shared = _shared(random, asked, usable) if random.random() < 0.7 or not (money or daily) else None

    firm, order = firm_limits(limits, capacity, soc, hours), None
    limits = replace(limits, min_soc_mwh=np.minimum(limits.min_soc_mwh, viable(firm, hours)[1]))
    if daily or shared:
        targets = reachable(limits, soc, hours)
        order = SocOrder(firm.min_soc_mwh, firm.max_soc_mwh, targets.min_soc_mwh, targets.max_soc_mwh)
    if random.random() < 0.3:
        limits = with_margin(limits, capacity * random.uniform(0, 0.3, count), hours)
    return replace(
        asked, limits=reachable(limits, soc, hours), money=money, daily=daily, shared=shared, soc_order=order
    )


def _periods(random, steps, length):
    period = (np.arange(steps) + random.integers(length)) // length
    return period - period[0]


def _money(random, problem, capacity, usable):
    """Prices over seven orders of magnitude: flat, held for an hour, spiky, negative or all zero."""
    hours, (steps, count) = problem.step_hours, problem.limits.shape
    worth, fleet = 10 ** random.uniform(-2, 5), usable.sum() or 1.0

    def some(chance, low, high, size=None):
        return (random.random(size) < chance) * 10 ** random.uniform(low, high, size)

    shape = np.sin(2 * np.pi * (np.arange(steps) / random.uniform(10, 100) + random.random()))
    shape += random.normal(0, 0.1, steps) + some(0.02, 0, 2, steps)
    held = random.choice([1, 1, 4, 12])
    price = worth * (random.choice([0, 0.8, 1.5, 1.5, 3]) + shape[np.arange(steps) // held * held])
    price = random.choice([price, np.full(steps, worth), 0 * price], p=[0.92, 0.05, 0.03])
    month = _periods(random, steps, int(random.choice([2 * steps, 5 * steps, steps // 3 + 1])))
    so_far = random.choice([0, problem.demand_mw.max() + fleet * random.uniform(-0.5, 0.1)])
    return Money(
        step_hours=hours,
        price_per_mwh=price,
        price_slope=float(some(0.3, -2, 1)) * worth / fleet,
        supply_cost_per_mwh=worth * some(0.5, -2, 1, count),
        absorb_cost_per_mwh=worth * some(0.2, -2, 0, count),
        discomfort_weight=worth
        * usable
        * some(0.5, -3, 0.5, count)
        / np.where(capacity, capacity, np.inf) ** 2,
        peak_charge_per_mw=float(some(0.5, 0, 3)) * worth,
        month=month,
        peak_so_far_mw=np.pad([float(so_far)], (0, month[-1])),
        stored_value_per_mwh=max(price.mean(), 0) * problem.limits.retention[-1],
    )


def _daily(random, steps, one_step_mwh):
    length = int(random.choice([24, 96, steps // 2 + 1, 2 * steps]))
    limit = one_step_mwh * min(length, steps) * 10 ** random.uniform(-2.5, 0, len(one_step_mwh))
    limit *= random.choice([np.nan, 0, 1], len(limit), p=[0.5, 0.05, 0.45])
    supplied = np.nan_to_num(limit) * random.choice([0, 0.5, 1.2], len(limit))
    return DailyLimits.of(limit, _periods(random, steps, length), supplied)


def _shared(random, problem, usable):
    """Groups may be empty, and a limit may be absent, zero, for a few steps, or out of reach."""
    steps, groups = len(problem.demand_mw), int(random.choice([1, 2, 3, 3, 5, 9]))
    number = np.r_[0, 1 + random.permutation(groups - 1)]  # so that a parent need not come first
    parent = np.full(groups, -1)
    for index in range(1, groups):
        parent[number[index]] = number[random.integers(index)]
    tree = Tree(parent, random.integers(groups, size=len(usable)))
    size = tree.totals(usable)
    size = np.where(size > 0, size, usable.mean() or 1.0) * 10 ** random.uniform(-1.5, 0.3, groups)
    wave = np.sin(
        2 * np.pi * (np.arange(steps)[:, None] / random.uniform(5, 100, groups) + random.random(groups))
    )
    demand = size * (random.uniform(-1, 3, groups) + wave) * (random.random(groups) > 0.15)
    demand[:, 0] = problem.demand_mw
    tightness = random.choice([-0.5, 0, 0.05, 0.5])

    def limit(furthest, sign):
        level = furthest - sign * size * (tightness + random.uniform(-0.3, 0.05, groups))
        level[1:] = sign * np.maximum(sign * level[1:], 0)
        holds = np.where(random.random(groups) < 0.2, random.random((steps, groups)) < 0.5, True)
        return np.where(holds & (random.random(groups) < (0.8 if sign > 0 else 0.4)), level, sign * np.inf)

    high = limit(demand.max(axis=0), 1)
    return SharedLimits(tree, demand, np.minimum(limit(demand.min(axis=0), -1), high), high)


def main() -> None:
    parser = argparse.ArgumentParser(description="Solve awkward portfolios, and audit the answers.")
    parser.add_argument("--problems", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=50_000, help="the solver was tuned on 0 to 2,999")
    parser.add_argument("--compare-up-to", type=int, default=600, help="steps × classes; the audit is slow")
    parser.add_argument("--solver", default="structured")
    options = parser.parse_args()
    counts = Counter()
    for done, seed in enumerate(range(options.first_seed, options.first_seed + options.problems)):
        if done and done % 200 == 0:
            print(f"{done} of {options.problems}", file=sys.stderr)
        problem = awkward_portfolio(seed)
        try:
            ours = solve(problem, options.solver)
        except Unsolved as causes:
            counts["none"] += 1
            print(f"seed {seed} is UNSOLVED: {causes}")
            continue
        counts["second" if ours.rejected else "first"] += 1
        if ours.rejected:
            print(f"seed {seed}:", *ours.rejected)
        counts["conflict"] += bool(problem.shared and problem.shared.overload_mw(ours.power_mw).any())
        compare = ours.power_mw.size <= options.compare_up_to
        counts["compared"] += compare
        if found := faults(problem, ours.power_mw, compare=compare):
            counts["wrong"] += 1
            print(f"seed {seed} is WRONG:", *found)
    print(f"`{options.solver}` solved {counts['first']} alone and {counts['second']} with a second solver.")
    print(
        f"{counts['none']} were not solved, and {counts['conflict']} had an overload that cannot be avoided."
    )
    print(f"{counts['wrong']} answers were wrong; {counts['compared']} were audited for cost.")
    raise SystemExit(bool(counts["wrong"] or counts["none"]) or counts["first"] < 0.99 * options.problems)


if __name__ == "__main__":
    main()
