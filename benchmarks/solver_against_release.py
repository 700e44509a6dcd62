"""The paper's problem against the last release's solver: `python -m benchmarks.solver_against_release`.

The release is taken from git. Each compiles into an empty folder, and they then run in turn on one thread.
A time is the least CPU time, from the problem to the checked answer. Linux or macOS.
"""

import json
import pickle
import sys
import tempfile
from dataclasses import fields
from pathlib import Path

import numpy as np

from benchmarks.fleets import ROOT, unlike_problem
from benchmarks.solvers import duration
from derdispatch.model.limits import compact
from tests.promises.releases import RELEASES, Release, unpack

MOST_OF_RELEASE = 1.3
SIZES, ROUNDS = (5, 200, 1000, 10_000), 3
SCRIPT = """
import json, os, pickle, sys, time, timeit
import numpy
from derdispatch.model.limits import Limits
from derdispatch.model.problem import Problem
from derdispatch.solvers import prepare, solve

def used():
    return sum(os.times()[:4])

began = used()
prepare(wait=True)
seconds = [used() - began]
for posed, limits in pickle.load(open(sys.argv[1], "rb")):
    shape = len(posed["demand_mw"]), len(posed["soc_weight"])
    limits = Limits(**{name: numpy.broadcast_to(rows, shape) for name, rows in limits.items()})
    problem = Problem(**posed, limits=limits)
    assert solve(problem).solver == "structured"
    runs = 1 + 2000 // len(posed["soc_weight"])
    seconds.append(min(timeit.repeat(lambda: solve(problem), timer=time.process_time, repeat=runs, number=1)))
print(json.dumps(seconds))
"""


def as_numbers(problem):
    """The fields that the release has too."""
    names = [each.name for each in fields(problem) if each.default is not None and each.name != "limits"]
    limits = {name: np.array(compact(rows)) for name, rows in problem.limits.series.items()}
    return {name: getattr(problem, name) for name in names}, limits


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "problems").write_bytes(pickle.dumps([as_numbers(unlike_problem(each)) for each in SIZES]))
        settings = {
            "NUMBA_CACHE_DIR": str(folder / "cache"),
            "NUMBA_NUM_THREADS": "1",
            "OMP_NUM_THREADS": "1",
        }
        both = Release(ROOT), unpack(RELEASES[-1], folder)
        seconds = np.array(
            [
                [json.loads(each.python("-c", SCRIPT, folder / "problems", **settings)) for each in both]
                for _ in range(ROUNDS)
            ]
        )
    least = seconds.min(axis=0).T
    rows = {f"{classes:,} classes": row for classes, row in zip(SIZES, least[1:], strict=True)}
    rows |= {"Compiling": seconds[0, :, 0], "Loading, with numba's import": least[0]}
    print("| 288 steps | Today | Release | Ratio |\n|---|--:|--:|--:|")
    for name, (today, released) in rows.items():
        print(f"| {name} | {duration(today)} | {duration(released)} | {today / released:.2f} |")
    sys.exit(bool((least[1:, 0] > MOST_OF_RELEASE * least[1:, 1]).any()))


if __name__ == "__main__":
    main()
