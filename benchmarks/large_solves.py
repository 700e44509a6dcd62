"""How the structured solver's time grows, and what a second core saves: `python -m benchmarks.large_solves`.

Times run from the problem to the checked answer, by the wall clock, so the machine must be quiet.
Linux or macOS.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import numpy as np

from benchmarks.fleets import unlike_problem
from benchmarks.portfolios import utility_problem
from benchmarks.solvers import duration, on_cores, ours, peak_memory_mb
from derdispatch.solvers import prepare
from derdispatch.solvers.structured import entry

MOST_GROWTH, MOST_MB, LEAST_GAIN = 15, 4000, 1.6
KINDS = {
    "`cost`": {},
    "`flatten`, with losses": {"goal": "flatten"},
    "`cost`, with an overload that cannot be avoided": {"limit_share": 0.5},
}


def fastest(problem, cores, runs):
    """The least time, and the power."""
    seconds = []
    with on_cores(cores):
        for _ in range(runs):
            began = time.perf_counter()
            power = ours(problem)
            seconds.append(time.perf_counter() - began)
    return min(seconds), power


def machines_gain(runs=12):
    """What the second core gives to two solves that have nothing to do with each other."""
    problem, seconds = unlike_problem(1000), {1: [], 2: []}
    with on_cores(1):
        for threads in (1, 2) * runs:
            with ThreadPoolExecutor(threads) as pool:
                began = time.perf_counter()
                list(pool.map(ours, [problem] * 2))
                seconds[threads].append(time.perf_counter() - began)
    return np.median(seconds[1]) / np.median(seconds[2])


def growth_holds():
    print(
        "| 288 steps | 1,000 classes | 10,000 | Growth | 10,000 on two cores | Gain |\n|---"
        + "|--:" * 5
        + "|"
    )
    holds = True
    for name, make in {"The paper's": unlike_problem, "Portfolio": lambda n: utility_problem(n, 288)}.items():
        small, large = fastest(make(1000), 1, runs=4)[0], make(10_000)
        (one, alone), (two, together) = (fastest(large, cores, runs=2) for cores in (1, 2))
        assert np.array_equal(alone, together)
        cells = duration(small), duration(one), f"{one / small:.1f}", duration(two), f"{one / two:.2f}"
        print(f"| {name} |", " | ".join(cells), "|", flush=True)
        holds &= one <= MOST_GROWTH * small and one >= LEAST_GAIN * two
    print(f"\nTwo separate solves gain {machines_gain():.2f} from the second core.")
    print(f"The process took at most {peak_memory_mb():,.0f} MB.\n")
    return holds and peak_memory_mb() < MOST_MB


def print_kinds(sizes=(6, 60, 1000)):
    """In brackets is the number of convex solves."""
    print(
        "| 96 steps |",
        " | ".join(f"{each:,} classes" for each in sizes),
        "|\n|---" + "|--:" * len(sizes) + "|",
    )
    for name, settings in KINDS.items():
        cells = []
        for classes in sizes:
            with patch.object(entry, "solve_by", wraps=entry.solve_by) as counted:
                seconds = fastest(utility_problem(classes, **settings), 1, runs=2)[0]
            cells.append(f"{duration(seconds)} ({counted.call_count // 2})")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    prepare(wait=True)
    holds = growth_holds()
    print_kinds()
    raise SystemExit(not holds)
