"""Small runs, and ways to read what they leave behind."""

import csv
import json
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np

from derdispatch.engine.presets import PRESETS
from derdispatch.study.area import MemoryArea
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.history import Options, read_history
from derdispatch_replay.run import run
from derdispatch_replay.scenario import Scenario
from derdispatch_replay.synthetic import synthetic_history
from tests.needs import shared

PERFECT = Imperfections()
ROUGH = Imperfections(meter_noise=0.02, drift=0.002, delivery=0.9, dropouts=0.2, seed=3)


def small(preset="california", steps=48, causal=False, **history):
    """Some hours of the synthetic week, with a two-hour horizon."""
    area = PRESETS[preset].model_copy(update={"horizon_steps": 24})
    return Scenario(replace(synthetic_history(300, steps + 24), **history), area, steps, causal)


def real_week(name, preset="california", causal=False):
    return Scenario(read_history(Options(files=[shared(f"data/{name}.csv")])), PRESETS[preset], 2016, causal)


def backtest(scenario, imperfections=PERFECT):
    return run(scenario, MemoryArea(scenario.area), imperfections)


def await_acknowledgements(operator, area, sequence):
    deadline = time.monotonic() + 60
    while {each.acknowledged_sequence for each in operator.aggregators(area)} != {sequence}:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def command(*args):
    return [sys.executable, "-m", "derdispatch", *map(str, args)]


def summary_of(*args, env=None):
    """Runs a command with --json as a user would, and returns what it printed."""
    done = subprocess.run(command(*args, "--json"), capture_output=True, text=True, env=env, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def columns(path, suffix):
    return np.array([[float(row[name]) for name in row if name.endswith(suffix)] for row in rows_of(path)])
