"""A week's backtest with the default solver, against the same with Clarabel.

    python benchmarks/backtest.py [FILE]

Times are CPU seconds on one thread, for the dispatches and the clairvoyant bound: the least of several runs.
Starting Python, reading the file and drawing the report cost the same with any solver, and are left out.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from derdispatch.control.backtest import MemoryArea, clairvoyant_cost
from derdispatch.control.presets import PRESETS
from derdispatch.solvers import prepare
from derdispatch_client.history import Options, read_history
from derdispatch_client.replay.fleet import Flaws
from derdispatch_client.replay.run import run
from derdispatch_client.replay.scenario import Scenario

WEEK = Path(__file__).resolve().parents[2] / "shared" / "data" / "paper-week.csv"
LEAST_RATIO = 10


def timed(scenario, solver, repeats):
    scenario = replace(scenario, area=scenario.area.model_copy(update={"solver": solver}))
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        result = run(scenario, MemoryArea(scenario.area), Flaws())
        clairvoyant_cost(scenario, scenario.area)
        seconds.append(time.process_time() - began)
    each = 1e3 * min(seconds) / len(scenario.periods)
    print(f"{solver:9} {min(seconds):6.2f} s {each:6.2f} ms a dispatch; answered by {dict(result.solvers)}")
    return min(seconds), result.setpoints_mw


def main():
    history = read_history(Options(files=[Path(sys.argv[1]) if sys.argv[1:] else WEEK], days=7), 300, 288)
    scenario = Scenario(history, PRESETS["california"], min(history.steps, 7 * 288))
    prepare(wait=True)
    with threadpool_limits(1):
        (ours, setpoints), (theirs, others) = timed(scenario, "auto", 3), timed(scenario, "clarabel", 2)
    apart = np.abs(setpoints - others).max()
    print(
        f"{theirs / ours:.1f} times as fast (at least {LEAST_RATIO}); setpoints at most {apart:.3f} MW apart"
    )
    sys.exit(theirs / ours < LEAST_RATIO or bool(apart > 1))


if __name__ == "__main__":
    main()
