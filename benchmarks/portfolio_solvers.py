"""Portfolios of 96 steps, beside PIQP, Clarabel and HiGHS: `python -m benchmarks.portfolio_solvers`.

Each runs on one thread. A time is the least CPU time of several runs, averaged over the problems. Ours runs
from the problem to the checked answer. A rival's is its set-up and one solve, from matrices that are ready.
Clarabel and HiGHS are stopped once they cannot be the fastest, and "none" is no right answer by then.
"""

import time
from functools import partial

import numpy as np

from benchmarks import audit
from benchmarks.portfolio_rivals import RIVALS, programme_of
from benchmarks.portfolios import utility_problem
from benchmarks.solvers import duration, on_cores, ours, timed
from derdispatch.solvers import prepare

PROBLEMS = {6: 10, 60: 6, 200: 4, 1000: 2}  # for each number of classes
LEAST_RATIO = {6: 3, 60: 10, 200: 20, 1000: 20}
RIGHT = 1e-5  # The savings of a right answer are within this share of ours.
PATIENCE = 1.5  # A rival has so many times the fastest one's time, or a second if that is more.


def rival_seconds(set_up, form, problem, best_mw):
    """Its whole time and its solve's. Both are infinite if its answer is not right."""
    runs = []
    while sum(whole for whole, _ in runs) < 0.3:
        began = time.process_time()
        solve = set_up()
        ready = time.process_time()
        values = solve()
        ended = time.process_time()
        runs.append((ended - began, ended - ready))
    power, best = problem.limits.clip(form.power_mw(values)), problem.cost(best_mw)
    is_near = abs(problem.cost(power) - best) <= RIGHT * (problem.cost(0 * best_mw) - best)
    return min(runs) if is_near and not audit.faults(problem, power, compare=False) else (np.inf, np.inf)


def compared(problem):
    """Our time, and each rival's two."""
    (seconds, power), form, rivals = timed(partial(ours, problem), 0.6), programme_of(problem), []
    assert not audit.faults(problem, power, compare=False)
    for rival in RIVALS.values():
        limit = max(PATIENCE * min((whole for whole, _ in rivals), default=np.inf), 1.0)
        rivals.append(rival_seconds(rival(form, limit), form, problem, power))
    return seconds, rivals


def main():
    prepare(wait=True)
    print("| Classes | Ours |", " | ".join(RIVALS), "| Fastest ÷ ours | Without its set-up | Target |")
    print("|--:" * (len(RIVALS) + 5) + "|")
    holds = True
    for classes, count in PROBLEMS.items():
        results = [compared(utility_problem(classes, seed=seed)) for seed in range(count)]
        seconds, rivals = (np.array(each) for each in zip(*results, strict=True))
        ratio, of_solve = rivals.min(axis=1).sum(axis=0) / seconds.sum()
        cells = [duration(mean) if np.isfinite(mean) else "none" for mean in rivals[..., 0].mean(axis=0)]
        cells += [f"{ratio:.1f}", f"{of_solve:.1f}", str(LEAST_RATIO[classes])]
        print(f"| {classes:,} | {duration(seconds.mean())} |", " | ".join(cells), "|", flush=True)
        holds &= ratio >= LEAST_RATIO[classes]
    raise SystemExit(not holds)


if __name__ == "__main__":
    with on_cores(1):
        main()
