"""Compiling and caching, in processes of their own, from an install that cannot be written to."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import derdispatch
from derdispatch.solvers import cache, prepare, solve
from derdispatch.solvers.structured import entry
from tests import manual
from tests.solvers.samples import full, plain

PRELUDE = """
import pickle, sys, time
from derdispatch.solvers import cache, compiled, prepare, solve
assert cache.HERE.is_relative_to(sys.argv[1])
problem = pickle.load(sys.stdin.buffer)
"""
LATER = """
prepare(wait=False)
solution = solve(problem)
print(solution.solver, solution.power_mw.tobytes().hex(), "cvxpy" in sys.modules)
print("numba.np.linalg" in sys.modules)  # It comes with numba's compiler, which a load does not need.
"""
# It stands in for the solver, which is slow to compile. The check's kernels are still the real ones.
SMALL_SOLVER = """
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.cache import compile_cached
from numpy import array

@compile_cached
def _choose(steps):
    return steps > 1

def solve(core):
    return {answers}[_choose(len(core.demand_mw))]
"""


@pytest.fixture
def install(tmp_path):
    """A file stands where the cache would go, since permissions do not stop root."""
    copy = tmp_path / "install" / "derdispatch"
    shutil.copytree(
        Path(derdispatch.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__", "api")
    )
    (copy / "solvers" / "__pycache__").touch()
    return copy.parent.resolve()


def run(install, script, **settings):
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    done = subprocess.run(
        [sys.executable, "-B", "-c", PRELUDE + script, install],
        env=env | {"PYTHONPATH": str(install)} | {name: str(value) for name, value in settings.items()},
        input=pickle.dumps(full()),
        capture_output=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().split(), done.stderr.decode()


def loaded():
    """What LATER prints if the machine code is in the cache."""
    return ["structured", solve(full()).power_mw.tobytes().hex(), "False", "False"]


def test_a_new_process_loads_the_real_solver_and_gets_the_same_bits():
    prepare(wait=True)
    assert run(cache.HERE.parents[1], LATER, NUMBA_CACHE_DIR=cache.folder().parent)[0] == loaded()


def test_clarabel_answers_until_it_is_compiled_and_later_processes_need_no_compiler(install, tmp_path):
    prepare(wait=True)
    with np.printoptions(floatmode="unique", threshold=10_000):
        answers = repr([entry.solve(plain(1, 1)), entry.solve(full())])
    (install / "derdispatch/solvers/structured/entry.py").write_text(SMALL_SOLVER.format(answers=answers))
    home, files = tmp_path / "home", set(install.rglob("*"))
    first = """
from filelock import FileLock
with FileLock(cache.folder() / "lock"):  # so that the compiler cannot win the race
    prepare(wait=False)
    print(solve(problem).solver)
while not compiled.ready():
    time.sleep(0.1)
print(solve(problem).solver)
"""
    assert run(install, first, XDG_CACHE_HOME=home, PATH="")[0] == ["clarabel", "structured"]
    assert {path for path in set(install.rglob("*")) - files if "__pycache__" not in path.parts} == set()

    assert run(install, LATER, XDG_CACHE_HOME=home)[0] == loaded()

    (damaged,) = home.rglob("*add_up-*.nbc")
    damaged.write_bytes(damaged.read_bytes()[:100])
    # It is compiled again, for a script with no guard that solves in threads and has a Path in sys.path.
    unguarded = """
import concurrent.futures, os, pathlib
sys.path.append(pathlib.Path("elsewhere"))
with concurrent.futures.ThreadPoolExecutor(2) as threads:
    print(*(solution.solver for solution in threads.map(solve, [problem] * 2)))
try:
    print("a child is left:", os.waitpid(-1, os.WNOHANG))
except (ChildProcessError, AttributeError):  # Windows cannot ask.
    pass
"""
    assert run(install, unguarded, XDG_CACHE_HOME=home)[0] == ["structured", "structured"]


@pytest.mark.parametrize("wait", [False, True])
def test_a_solver_that_cannot_be_compiled_leaves_clarabel_and_says_why(install, tmp_path, wait):
    (install / "derdispatch/solvers/structured/entry.py").write_text("raise ImportError('no LLVM here')")
    script = f"""
import threading
prepare(wait={wait})
[thread.join() for thread in threading.enumerate() if thread.name == "prepare-solver"]
print(solve(problem).solver, compiled.failure())
"""
    printed, logged = run(install, script, NUMBA_CACHE_DIR=tmp_path / "cache")
    assert " ".join(printed) == "clarabel ImportError: no LLVM here"
    assert "could not be compiled" in logged
    assert "no LLVM here" in logged


def test_the_pool_says_why_the_solver_could_not_be_compiled(install, tmp_path):
    (install / "derdispatch/solvers/structured/entry.py").write_text("raise ImportError('no LLVM here')")
    script = """
from derdispatch.solvers.pool import SolverPool
pool, deadline = SolverPool(1), time.monotonic() + 120
while pool.solve(problem, "auto", deadline) and not pool.compile_failure:
    time.sleep(0.2)
print(pool.compile_failure)
pool.close()
"""
    printed, _ = run(install, script, NUMBA_CACHE_DIR=tmp_path / "cache")
    assert " ".join(printed) == "ImportError: no LLVM here"


@pytest.mark.skipif(sys.platform == "win32", reason="Windows always has a folder for each user")
def test_without_a_home_the_cache_goes_in_a_private_folder_or_nowhere(install, tmp_path):
    nowhere = install / "derdispatch/solvers/__pycache__"
    private, script = tmp_path / f"derdispatch-{os.getuid()}", "print(cache.folder())"
    (folder,), _ = run(install, script, XDG_CACHE_HOME=nowhere, TMPDIR=tmp_path)
    assert Path(folder).parent == private
    private.chmod(0o777)
    assert run(install, script, XDG_CACHE_HOME=nowhere, TMPDIR=tmp_path)[0] == ["None"]


@pytest.mark.parametrize("changed", ["check/tally.py", "structured/barrier.py"])
def test_a_change_in_any_compiled_file_leaves_the_old_cache_behind(install, monkeypatch, tmp_path, changed):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "HERE", install / "derdispatch/solvers")
    before = cache.folder.__wrapped__()
    assert cache.folder.__wrapped__() == before
    (cache.HERE / changed).write_text("")
    assert cache.folder.__wrapped__() != before


def test_the_manuals_command_leaves_a_cache():
    (command,) = (block for block in manual.blocks("docs/solver.md", "sh") if "prepare" in block)
    manual.run(command)
    assert cache.files()
