"""The kernels as plain Python, under NUMBA_DISABLE_JIT=1."""

import os
import pickle
import subprocess
import sys

import pytest

from benchmarks.awkward import awkward_problem
from derdispatch.solvers import prepare
from derdispatch.solvers.check import check
from derdispatch.solvers.objectives import own_objective
from derdispatch.solvers.structured import entry
from tests.solvers.samples import full, plain, zoned

SCRIPT = """
import inspect, pickle, sys
from derdispatch.solvers import solve
from derdispatch.solvers.structured import entry, riccati

assert inspect.isfunction(riccati.factorise)
problems = pickle.load(sys.stdin.buffer)
assert solve(problems[0]).solver == "structured"
answers = [entry.solve_by(problem, dense=dense) for problem in problems for dense in (False, True)]
pickle.dump(answers, sys.stdout.buffer)
"""


def test_the_uncompiled_solver_agrees_with_the_compiled_one_by_both_factorisations():
    prepare(wait=True)
    # Between them they have two tiles of classes, three runs of steps, and every term and kind of limit.
    problems = [
        plain(2, 3),
        full(9, 10, seed=1),
        full(3, 18),
        awkward_problem(3, most_steps=6, most_cells=40),
        own_objective(zoned(4, 5)),
    ]
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        input=pickle.dumps(problems),
        capture_output=True,
        timeout=600,
    )
    assert done.returncode == 0, done.stderr.decode()
    cases = [(problem, dense) for problem in problems for dense in (False, True)]
    for (problem, dense), (answer, iterations) in zip(cases, pickle.loads(done.stdout), strict=True):
        expected, expected_iterations = entry.solve_by(problem, dense=dense)
        assert check(problem, answer).gap < 1e-8
        assert answer.power_mw == pytest.approx(expected.power_mw, abs=1e-7 * problem.demand_mw.max())
        assert abs(iterations - expected_iterations) <= 1
