"""Real weeks for the learning benchmarks. July is for tuning, and August for the figures."""

from functools import cache, cached_property
from pathlib import Path

import numpy as np

from derdispatch.engine.presets import PRESETS
from derdispatch.solvers import prepare
from derdispatch.study.area import MemoryArea
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.history import Options, read_history
from derdispatch_replay.report.summary import cost
from derdispatch_replay.run import run
from derdispatch_replay.scenario import Scenario

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
WEEK = 7 * 288
# The first days of fortnights whose second weeks are measured.
TUNING, REPORTED = ("2021-07-02", "2021-07-10"), ("2021-08-01", "2021-08-08", "2021-08-15")
PERFECT = Imperfections()


def preset(name, **settings):
    return PRESETS[name].model_copy(update={"timezone": "America/Los_Angeles"} | settings)


@cache
def summer(start, days=14):
    files = [DATA / "caiso-actual-summer-2021.csv"]
    return read_history(Options(files, start=start, days=days, fill_gaps=True, despike=True), 300, 288)


class ByWeek(Scenario):
    """Each week is levelled toward its own mean. A fortnight's would add a cost that no controller avoids."""

    @cached_property
    def reference_mw(self):
        return np.repeat(self.net_demand_mw[: self.steps].reshape(-1, WEEK).mean(axis=1), WEEK)


def fortnight(start, area, imperfections=PERFECT, **hidden):
    prepare(wait=True)
    return run(ByWeek(summer(start), area, 2 * WEEK, **hidden), MemoryArea(area), imperfections)


def second_week_cost(result):
    off_reference = result.generation_mw - result.scenario.reference_mw
    return cost(off_reference[WEEK:], result.soc_mwh[WEEK + 1 :], PRESETS["california"])
