"""Where the dense factorisation overtakes the one along time: `python -m benchmarks.factorisations`."""

from functools import partial

from benchmarks.fleets import problem_of, real_forecast, unlike_area
from benchmarks.portfolios import utility_problem
from benchmarks.solvers import duration, on_cores, timed
from derdispatch.solvers import prepare
from derdispatch.solvers.objectives import own_objective
from derdispatch.solvers.structured import rules
from derdispatch.solvers.structured.entry import set_up, solve_by

PAPERS = {24: (15, 47), 96: (23, 55), 288: (31, 55, 79), 1008: (95, 191)}  # classes, for each horizon
PORTFOLIOS = {24: (6, 12), 96: (12, 18, 30), 288: (18, 36, 60)}


def cores():
    for steps, counts in PAPERS.items():
        yield from (problem_of(unlike_area(count), real_forecast(steps=steps)) for count in counts)
    for steps, counts in PORTFOLIOS.items():
        yield from (own_objective(utility_problem(count, steps)) for count in counts)


def main():
    prepare(wait=True)
    print("| Problem | Steps | Classes | Along time | Dense | Chosen |\n|---|---|---|---|---|---|")
    for core in cores():
        kind, (steps, count) = "the paper's" if core.is_plain else "portfolio", core.limits.shape
        times = (timed(partial(solve_by, core, dense=dense), 0.1)[0] for dense in (False, True))
        chosen = "dense" if set_up(core, rules.PAPER, None, None).works[0].system.is_dense else "along time"
        print(f"| {kind} | {steps} | {count} |", " | ".join(map(duration, times)), f"| {chosen} |")


if __name__ == "__main__":
    with on_cores(1):
        main()
