"""The paper's week: `python -m benchmarks.week` prints its table and draws the README's figure."""

from dataclasses import replace
from pathlib import Path

from derdispatch.cli.terminal import show
from derdispatch.control.backtest import MemoryArea
from derdispatch.control.presets import PRESETS
from derdispatch_client.history import Options, read_history
from derdispatch_client.replay.fleet import Flaws
from derdispatch_client.replay.run import run
from derdispatch_client.replay.scenario import Scenario
from derdispatch_client.report import figures, tables
from derdispatch_client.report.summary import summarize

ROOT = Path(__file__).resolve().parents[1]
SOURCE = (
    "CAISO's day-ahead net demand for 1 to 7 September 2023, plus BPA's wind shortfall on those dates of "
    "2015. The paper's fleet, simulated."
)

if __name__ == "__main__":
    history = read_history(Options(files=[ROOT.parent / "shared" / "data" / "paper-week.csv"]))
    area = PRESETS["california"]
    week = run(Scenario(replace(history, source=SOURCE), area, 7 * 288), MemoryArea(area), Flaws())
    summary = summarize(week, area)
    show(summary, tables.swings_table(summary))
    (ROOT / "docs" / "images" / "week.png").write_bytes(figures.png(figures.generation_figure(week, summary)))
