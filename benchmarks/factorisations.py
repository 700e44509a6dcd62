"""Where the dense factorisation overtakes the one along time: `python -m benchmarks.factorisations`."""

from functools import partial

from benchmarks.fleets import problem_of, real_forecast, unlike_area
from benchmarks.solvers import duration, timed
from derdispatch.solvers import prepare
from derdispatch.solvers.structured.entry import solve_by
from derdispatch.solvers.structured.prices import prefers_dense

SIZES = {24: (15, 47), 96: (23, 55), 288: (31, 55, 79), 1008: (95, 191), 2016: (191, 303)}

if __name__ == "__main__":
    prepare(wait=True)
    print("| Steps | Classes | Along time | Dense | Chosen |\n|---|---|---|---|---|")
    for steps, counts in SIZES.items():
        for count in counts:
            problem = problem_of(unlike_area(count), real_forecast(steps=steps))
            times = (timed(partial(solve_by, problem, dense=dense), 0.1)[0] for dense in (False, True))
            chosen = "dense" if prefers_dense(steps, count, 1) else "along time"
            print(f"| {steps} | {count} |", " | ".join(map(duration, times)), f"| {chosen} |")
