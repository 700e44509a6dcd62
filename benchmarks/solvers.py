"""The structured solver beside PIQP, Clarabel, OSQP and ECOS: `python -m benchmarks.solvers`. Linux or macOS.

Each runs on one thread, on the same unlike classes and real forecasts of 288 steps. A time is the least CPU
time of several runs, averaged over the problems. Ours, Clarabel's and ECOS's run from the problem to the
checked answer. PIQP and OSQP are rescaled and set up beforehand, and are not checked. In brackets is the
largest error in a binding setpoint, in MW, against PIQP at tight tolerances.
"""

import argparse
import resource
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from functools import partial
from unittest.mock import patch

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.fleets import problem_of, real_forecast, unlike_area, unlike_problem
from benchmarks.rivals import Osqp, Piqp
from derdispatch.solvers import prepare, solve, statement
from derdispatch.solvers.check import Rejected, check

BINDING = 6
PROBLEMS = {5: 10, 200: 2, 1000: 1}  # for each number of classes
LEAST_RATIO = {5: 3, 200: 15, 1000: 20}
MOST_CLASSES = {"Clarabel": 1000, "OSQP": 200, "ECOS": 200}  # Beyond these they take minutes.


def ours(problem):
    solution = solve(problem)
    assert solution.solver == "structured", solution.rejected
    return solution.power_mw


def through_cvxpy(problem, name):
    """None if it gives no answer that passes the check."""
    try:
        with np.errstate(all="ignore"):
            answer = statement.solve(problem, name)
            check(problem, answer)
    except (RuntimeError, Rejected):
        return None
    return answer.power_mw


@contextmanager
def on_cores(count):
    """For the structured solver. BLAS gets one."""
    with patch.object(numba.config, "NUMBA_NUM_THREADS", count), threadpool_limits(1):
        yield


def peak_memory_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def timed(function, budget_seconds=0.5):
    """The least CPU time of as many runs as fit in the budget, and the result."""
    seconds = []
    while sum(seconds) < budget_seconds:
        began = time.process_time()
        result = function()
        seconds.append(time.process_time() - began)
    return min(seconds), result


def runners(problem, names):
    def direct(rival):
        return lambda: rival.solve().power_mw

    makers = {
        "Ours": lambda: partial(ours, problem),
        "PIQP": lambda: direct(Piqp(problem)),
        "Clarabel": lambda: partial(through_cvxpy, problem, "clarabel"),
        "OSQP": lambda: direct(Osqp(problem)),
        "ECOS": lambda: partial(through_cvxpy, problem, "ecos"),
    }
    classes = problem.limits.shape[1]
    return ((name, makers[name]()) for name in names if classes <= MOST_CLASSES.get(name, classes))


def rounded(number, digits):
    return np.format_float_positional(number, digits, fractional=False, trim="-")


def duration(seconds):
    return f"{rounded(seconds, 2)} s" if seconds >= 0.5 else f"{rounded(seconds * 1e3, 2)} ms"


def cell(results):
    if not results:
        return "not run"
    seconds, errors = np.array(results).T
    error = "failed" if np.isnan(errors).any() else rounded(errors.max(), 1)
    return f"{duration(seconds.mean())} ({error})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="with PIQP as the only rival")
    names = ["Ours", "PIQP"] + ([] if parser.parse_args().quick else ["Clarabel", "OSQP", "ECOS"])
    prepare(wait=True)

    # First, while the peak memory is still ours.
    thousand, _ = timed(partial(ours, unlike_problem(1000)), 2)
    largest, _ = timed(partial(ours, unlike_problem(10_000)), 4)
    peak_mb = peak_memory_mb()
    holds = largest <= 15 * thousand and peak_mb < 2000

    print("| Classes |", " | ".join(names), "| PIQP ÷ ours |")
    print("|---" * (len(names) + 2) + "|")
    for classes, count in PROBLEMS.items():
        results = defaultdict(list)
        for seed in range(count):
            problem = unlike_problem(classes, seed)
            reference = Piqp(problem, tight=True).solve().power_mw
            for name, runner in runners(problem, names):
                seconds, power = timed(runner, 0.1 if classes == 5 else 1)
                error = np.nan if power is None else np.abs(power - reference)[:BINDING].max()
                results[name].append((seconds, error))
        (our_seconds, our_errors), (their_seconds, _) = (np.array(results[name]).T for name in names[:2])
        ratio = their_seconds.sum() / our_seconds.sum()
        holds &= ratio >= LEAST_RATIO[classes] and our_errors.max() < 1
        print(
            f"| {classes:,} |",
            " | ".join(cell(results[name]) for name in names),
            f"| {ratio:.0f} |",
            flush=True,
        )
    growth = f"{largest / thousand:.1f} times the time for 1,000"
    print(f"\n10,000 classes take {duration(largest)}, {growth}, in a process of {peak_mb:.0f} MB.")
    year = problem_of(unlike_area(5), np.tile(real_forecast(steps=73 * 288), 5))
    print(
        f"Five classes over a year of steps, in one problem, take {duration(timed(partial(ours, year))[0])}."
    )
    raise SystemExit(not holds)


if __name__ == "__main__":
    with on_cores(1):
        main()
