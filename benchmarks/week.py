"""The paper's week: `python -m benchmarks.week` prints its table and draws the README's figure."""

from dataclasses import replace
from pathlib import Path

from derdispatch.cli.terminal import show
from derdispatch.engine.presets import PRESETS
from derdispatch.study.area import MemoryArea
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.history import Options, read_history
from derdispatch_replay.report import figures, tables
from derdispatch_replay.report.summary import summarize
from derdispatch_replay.run import run
from derdispatch_replay.scenario import Scenario

ROOT = Path(__file__).resolve().parents[1]
SOURCE = (
    "CAISO's day-ahead net demand for 1 to 7 September 2023, plus BPA's wind shortfall on those dates of "
    "2015. The paper's fleet, simulated."
)

if __name__ == "__main__":
    history = read_history(Options(files=[ROOT.parent / "shared" / "data" / "paper-week.csv"]))
    area = PRESETS["california"]
    week = run(Scenario(replace(history, source=SOURCE), area, 7 * 288), MemoryArea(area), Imperfections())
    summary = summarize(week, area)
    show(summary, tables.swings_table(summary))
    (ROOT / "docs" / "images" / "week.png").write_bytes(figures.png(figures.generation_figure(week, summary)))
