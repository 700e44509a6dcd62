"""Seeded random problems that are valid, and as awkward as validity allows.

    python -m benchmarks.awkward

Each accepted answer is audited from its power alone, by code that shares nothing with the service's check.
"""

import argparse
import sys
from collections import Counter
from dataclasses import replace

import numpy as np

from benchmarks.fleets import changed
from derdispatch.model.limits import Array, Limits
from derdispatch.model.problem import Problem
from derdispatch.model.reach import fit, reachable
from derdispatch.solvers import Unsolved, solve, statement
from derdispatch.solvers.core import Core


def awkward_problem(seed: int, most_steps: int = 2016, most_cells: int = 20_000) -> Core:
    asked, _ = awkward_area(seed, most_steps, most_cells)
    return replace(asked, limits=reachable(asked.limits, asked.initial_soc_mwh, asked.step_hours))


def awkward_area(seed: int, most_steps: int, most_cells: int) -> tuple[Core, Array]:
    """A problem with its limits as they were asked for, and its classes' capacities.

    Areas range over eight orders of magnitude, and so, in a quarter of them, do the classes of one area.

    There are zero weights, retention of 0 and 1, zero capacity and power, limits that move or coincide,
    targets out of reach, classes that start outside their limits, and flat forecasts.
    """
    random = np.random.default_rng(seed)

    def decades(low: float, high: float, size: int | None = None) -> Array:
        return 10 ** np.asarray(random.uniform(low, high, size))

    def sometimes(chance: float, special: float | Array, usual: Array) -> Array:
        return np.where(random.random(np.shape(usual)) < chance, special, usual)

    steps = min(most_steps, int(random.choice([1, 2, 288, 2016, *decades(0.4, 3.3, 8)])))
    count = max(1, min(int(decades(0, 2.5)), most_cells // steps))
    hours = float(random.choice([4, 60, 300, 300, 900, 3600])) / 3600
    scale = float(decades(-3, 5))

    size = scale * decades(-8 if random.random() < 0.25 else -2, 0.5, count) / count**0.5
    capacity = sometimes(0.05, 0, size * decades(-1.5, 1.5, count))
    supply, absorb = (sometimes(0.07, 0, size * decades(-1, 1, count)) for _ in range(2))
    retention = sometimes(0.15, 1, sometimes(0.07, 0, 1 - decades(-4, -0.3, count)))
    soc = capacity * sometimes(0.2, 0, random.uniform(-1, 1, count))
    soc = sometimes(0.15, random.choice([-3, -1.4, -1.01, -1, 1, 1.01, 1.4, 3], count) * capacity, soc)
    soc = np.where(capacity == 0, sometimes(0.3, size, np.zeros(count)), soc)

    limits = Limits.over(
        steps,
        retention=retention,
        min_soc_mwh=-capacity,
        max_soc_mwh=capacity,
        max_supply_mw=supply,
        max_absorb_mw=absorb,
    )
    if random.random() < 0.5:
        limits = changed(limits, np.array)
        low, high = limits.min_soc_mwh, limits.max_soc_mwh
        up, down = limits.max_supply_mw, limits.max_absorb_mw
        for _ in range(random.integers(1, 3 * count + 1)):
            i, first = random.integers(count), random.integers(steps)
            when = slice(first, first + int(steps ** random.random())), i
            level = capacity[i] * random.choice([-1, 0, 1, random.uniform(-1, 1)])
            match random.integers(6):
                case 0:  # away
                    up[when] = down[when] = 0
                case 1:  # pinned
                    low[when] = high[when] = level
                case 2:  # a target
                    low[when] = np.minimum(level, high[when])
                case 3:
                    high[when] = np.maximum(level, low[when])
                case 4:  # derated
                    up[when] *= random.random()
                    down[when] *= random.random()
                case 5:
                    limits.retention[when] = random.choice([0, 1, random.random()])

    day = np.sin(2 * np.pi * (np.arange(steps) / random.uniform(10, 300) + random.random()))
    noise = random.normal(0, 0.02, steps).cumsum() + sometimes(0.02, 1, np.zeros(steps))
    demand = scale * (3 + (day + noise) * (random.random() > 0.04))
    generation_weight = float(decades(-2, 3))
    # A class's weight goes inversely with its size, or takes no notice of it.
    usual = generation_weight * (scale / size if random.random() < 0.5 else np.ones(count))
    soc_weight = sometimes(random.choice([0, 0.2, 0.2, 1]), 0, usual * decades(-3, 1, count))
    power_weight = sometimes(random.choice([0.2, 1]), 0, usual * decades(-4, 0, count))
    asked = Core(
        step_hours=hours,
        demand_mw=demand,
        reference_mw=float(sometimes(0.3, scale * random.uniform(0, 5), demand.mean())),
        previous_generation_mw=scale * random.uniform(1, 5) if random.random() < 0.5 else None,
        generation_weight=generation_weight,
        ramp_weight=float(sometimes(0.5, 0, generation_weight * decades(-2, 4))),
        soc_weight=soc_weight,
        power_weight=power_weight,
        initial_soc_mwh=soc,
        limits=limits,
    )
    return asked, capacity


def cost(problem: Problem, power_mw: Array) -> float:
    """The objective, restated so that the audit does not rest on `Problem.terms`, as the statement does."""
    generation, previous = problem.demand_mw - power_mw.sum(axis=1), problem.previous_generation_mw
    ramps = np.diff(generation if previous is None else [previous, *generation])
    terms = [
        problem.generation_weight * (generation - problem.reference_mw) ** 2,
        problem.ramp_weight * ramps**2,
        problem.soc_weight * problem.soc_path(power_mw)[1:] ** 2,
        problem.power_weight * power_mw**2,
    ]
    return sum(term.sum() for term in terms) / 2


def second_opinion(problem: Problem) -> Array | None:
    """Clarabel's power, made to fit the limits, so that its cost is no less than the optimum."""
    try:
        power = statement.solve(problem, "clarabel").power_mw
    except RuntimeError:
        return None
    return fit(problem.limits, problem.initial_soc_mwh, problem.step_hours, power)


def faults(problem: Problem, power_mw: Array, rival_mw: Array | None) -> list[str]:
    """What is wrong with an answer: a broken limit, or a cost above that of a rival's feasible power."""
    limits, soc = problem.limits, problem.soc_path(power_mw)
    size = np.abs(soc).max(axis=0) + problem.step_hours * (limits.max_supply_mw + limits.max_absorb_mw).max(
        axis=0
    )
    found = []
    if not ((power_mw <= limits.max_supply_mw) & (-power_mw <= limits.max_absorb_mw)).all():
        found.append("It breaks a power limit.")
    if not (limits.soc_excess(soc[1:]) <= 2e-7 * size).all():
        found.append("It breaks a SoC limit.")
    if rival_mw is not None:
        ours, theirs = cost(problem, power_mw), cost(problem, rival_mw)
        idle = cost(problem, 0 * power_mw) + problem.generation_weight * (problem.demand_mw**2).sum() / 1e6
        if not ours <= theirs + 1e-6 * max(theirs, idle / 100):
            found.append(f"It costs {ours:.9g}, and {theirs:.9g} is enough.")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(
        description="Solve awkward problems, and compare with Clarabel's answers."
    )
    parser.add_argument("--problems", type=int, default=2000)
    parser.add_argument("--first-seed", type=int, default=10_000, help="the solver was tuned on 0 to 1,999")
    parser.add_argument("--compare-up-to", type=int, default=6000, help="steps × classes; Clarabel is slow")
    options = parser.parse_args()
    count = options.problems
    solvers = Counter()
    wrong, compared, worst_gap = [], 0, 0.0
    for done, seed in enumerate(range(options.first_seed, options.first_seed + count)):
        if done and done % 200 == 0:
            print(f"{done} of {count}", file=sys.stderr)
        problem = awkward_problem(seed)
        try:
            ours = solve(problem)
        except Unsolved as causes:
            solvers["none"] += 1
            print(f"seed {seed}: {causes}")
            continue
        solvers[ours.solver] += 1
        worst_gap = max(worst_gap, ours.gap)
        if ours.rejected:
            print(f"seed {seed}:", *ours.rejected)
        oracle = second_opinion(problem) if ours.power_mw.size <= options.compare_up_to else None
        compared += oracle is not None
        if found := faults(problem, ours.power_mw, oracle):
            wrong.append(seed)
            print(f"seed {seed} is WRONG:", *found)
    first, none = solvers["structured"], solvers["none"]
    print(f"Of {count}, `structured` solved {first}, a second solver {count - first - none}, none {none}.")
    print(f"{len(wrong)} accepted answers were wrong; {compared} were compared with Clarabel's.")
    print(f"The largest gap was {worst_gap:.0e}.")
    raise SystemExit(bool(wrong) or first < 0.995 * count)


if __name__ == "__main__":
    main()
