"""Backtests with the default solver and with Clarabel: `python -m benchmarks.backtest`. Linux only.

Times are CPU seconds on one thread. The first row is the dispatches and the clairvoyant bound alone. The
others are the whole command, which also starts Python, reads the files and draws the report. Last
comes the whole command for the paper's week, against the last release's, which is taken from git.
`--release-only` runs that alone.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from derdispatch.engine.presets import PRESETS
from derdispatch.solvers import prepare
from derdispatch.study.area import MemoryArea
from derdispatch.study.bound import clairvoyant_cost
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.history import Options, read_history
from derdispatch_replay.run import run
from derdispatch_replay.scenario import Scenario
from tests.needs import ROOT
from tests.promises.releases import RELEASES, Release, unpack

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
YEAR = [DATA / "caiso-day-ahead-hourly.csv", "--start=2023-01-01"]
YEAR += ["--disturbance", DATA / "bpa-wind-shortfall-2014.csv", "--align-disturbance"]
LEAST_RATIO, MOST_MB, MOST_OF_RELEASE = 10, 500, 0.6


def dispatches(scenario, solver, repeats):
    """The least CPU time of several runs, and the setpoints."""
    scenario = replace(scenario, area=scenario.area.model_copy(update={"solver": solver}))
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = run(scenario, MemoryArea(scenario.area), Imperfections())
        clairvoyant_cost(scenario, scenario.area)
        seconds.append(time.process_time() - began)
    assert list(result.solvers) == [solver], result.solvers
    return min(seconds), result.setpoints_mw


def command(days, solver):
    """Its CPU time, its peak memory in MB, and its summary."""
    with tempfile.TemporaryDirectory() as out:
        flags = f"--days={days}", f"--solver={solver}", f"--out={out}"
        process = subprocess.Popen(
            [sys.executable, "-m", "derdispatch", "backtest", *YEAR, *flags],
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        _, _, used = os.wait4(process.pid, 0)
        summary = json.loads(Path(out, "summary.json").read_text())
    return used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6, summary


def against_release(repeats=3):
    """The least CPU time of today's command and of the release's, run in turn. Each may compile at first."""

    def seconds(code, out):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        flags = DATA / "paper-week.csv", "--days=7", f"--out={out}"
        code.python("-m", "derdispatch", "backtest", *flags, OMP_NUM_THREADS="1", PYTHONDONTWRITEBYTECODE="")
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    with tempfile.TemporaryDirectory() as folder:
        both = Release(ROOT), unpack(RELEASES[-1], Path(folder))
        runs = [[seconds(code, Path(folder, "out")) for code in both] for _ in range(repeats + 1)]
    today, release = np.min(runs, axis=0)
    print(f"The paper's week takes {today:.2f} s, or {today / release:.2f} of the release's {release:.2f} s.")
    return today / release


def row(name, ours, theirs=None):
    rival = f"{theirs:.1f} | {theirs / ours:.1f}" if theirs else "not run | "
    print(f"| {name} | {ours:.1f} | {rival} |", flush=True)


def main():
    if "--release-only" in sys.argv:
        sys.exit(bool(against_release() > MOST_OF_RELEASE))
    history = read_history(Options(files=[DATA / "paper-week.csv"]))
    week = Scenario(history, PRESETS["california"], 7 * 288)
    prepare(wait=True)
    print("| CPU seconds | Default solver | Clarabel | Ratio |\n|---|--:|--:|--:|")
    with threadpool_limits(1):
        ours, setpoints = dispatches(week, "structured", 3)
        theirs, others = dispatches(week, "clarabel", 2)
    row("A week's dispatches and bound", ours, theirs)
    for name, days in (("a week", 7), ("eight weeks", 56)):
        row(f"The whole command, {name}", command(days, "auto")[0], command(days, "clarabel")[0])
    seconds, memory, year = command(365, "auto")
    row("The whole command, all of 2023", seconds)
    apart = np.abs(setpoints - others).max()
    print(
        f"\nThe year: {year['dispatches']:,} dispatches, {year['limit_violations']} limit violations, "
        f"{memory:.0f} MB. The week's setpoints are at most {apart:.3f} MW apart."
    )
    is_slow = against_release() > MOST_OF_RELEASE or theirs / ours < LEAST_RATIO
    sys.exit(bool(is_slow or apart > 1 or memory > MOST_MB or year["limit_violations"]))


if __name__ == "__main__":
    main()
