"""Writes a report's files into a folder.

No free text from a user's files goes into a CSV. Class ids do, and an id cannot begin like a formula.
"""

import csv
from collections.abc import Callable
from datetime import UTC, tzinfo
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from derdispatch_replay.report import figures, learning, page, portfolio_figures, regulation_figures, tables
from derdispatch_replay.report.flexibility import flexibility_table, shown_for
from derdispatch_replay.report.steps import step_table
from derdispatch_replay.report.summary import Summary
from derdispatch_replay.report.sweep_figure import sweep_figure
from derdispatch_replay.report.sweep_tables import Sweep, folder_of, sweep_row, sweep_table
from derdispatch_replay.run import Run

_CELLS_AT_ONCE = 200_000
_TERMS = (
    "Net demand includes the disturbance, so it is what generation would be with no fleet. "
    "Mileage is the sum of absolute changes from step to step. "
    "Net energy is what the fleet supplied less what it absorbed."
)
_SCORE = "The flattening score is the paper's objective, summed over what happened. It is not money."
_SAVINGS = (
    "Savings are against the same fleet left alone, over the whole run, with no peak from before it. "
    "A run that covers part of a month is credited with that month's whole peak charge."
)
_FLEXIBILITY = (
    "Flexibility is the constant power that could have been added from a step, with every limit and band "
    "kept. It is measured with hindsight. Of many groups and aggregators, the most loaded and the busiest "
    "are shown. Parts that share a limit can add up to more than the fleet."
)
_GROUPS = "A group's flow is its net demand less its classes' power. That is a sum, and no power flow."


def write_report(folder: Path, run: Run, summary: Summary) -> Path:
    """Returns the path of the page."""

    def drawn(name: str, draw: Callable[[Run, Summary], Figure | None]) -> str:
        if (figure := draw(run, summary)) is None:
            (folder / f"{name}.png").unlink(missing_ok=True)  # It would be an earlier run's.
            return ""
        return _image(folder / f"{name}.png", figure)

    def section(heading: str, table: tables.Table | None) -> str:
        return page.heading(heading) + page.tables(table) if table else ""

    folder.mkdir(parents=True, exist_ok=True)
    (folder / "summary.json").write_text(summary.model_dump_json(indent=2) + "\n", encoding="utf-8")
    _write_steps(folder / "steps.csv", run)
    area, flexibility = run.scenario.area, shown_for(run)
    unused = ["generation_weight", "ramp_weight"] if area.goal == "cost" else []
    settings = area.model_dump(exclude={"classes", "groups", "clock", *unused})
    html = page.page(
        _title("Dispatch report", summary),
        page.paragraph(tables.provenance(summary), synthetic=summary.synthetic),
        _dates(summary, run.scenario.history.tzinfo),
        page.bullets(summary.notes),
        page.tables(*tables.summary_tables(summary)),
        drawn("generation", figures.generation_figure),
        drawn("energy", portfolio_figures.energy_figure),
        drawn("soc", figures.soc_figure),
        drawn("power", figures.power_figure),
        drawn("regulation", regulation_figures.regulation_figure),
        section("Flexibility", flexibility_table(flexibility)),
        drawn("flexibility", partial(regulation_figures.flexibility_figure, shown=flexibility)),
        section("Classes", tables.class_table(run)),
        section("Contracts", tables.contract_table(run)),
        drawn("contracts", portfolio_figures.contracts_figure),
        section("Groups", tables.group_table(run)),
        drawn("groups", portfolio_figures.groups_figure),
        section("Learning", learning.learned_table(run, summary)),
        drawn("learning", learning.estimates_figure),
        page.heading("Settings and terms"),
        page.paragraph(", ".join(f"{name} = {value}" for name, value in settings.items()) + "."),
        *map(page.paragraph, _terms([summary]) + ([_GROUPS] if area.groups else [])),
        *([page.paragraph(_FLEXIBILITY)] if flexibility else []),
    )
    return _write_page(folder / "report.html", html)


def write_sweep(folder: Path, names: list[str], runs: Sweep, zone: tzinfo = UTC) -> Path:
    """Returns the path of the page, which links to each run's report in the folder named for it."""
    first, swept = next(iter(runs.values())), ", ".join(names)
    with (folder / "sweep.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*names, *sweep_row(first)])
        writer.writerows([*values, *sweep_row(summary).values()] for values, summary in runs.items())
    links = {", ".join(values): f"{folder_of(names, values)}/report.html" for values in runs}
    html = page.page(
        _title(f"Sweep of {swept}", first),
        page.paragraph(tables.provenance(first), synthetic=first.synthetic),
        _dates(first, zone),
        page.bullets(note for note in first.notes if all(note in each.notes for each in runs.values())),
        page.tables(sweep_table(names, runs), links=links),
        _image(folder / "sweep.png", sweep_figure(names, runs)),
        page.heading("Terms"),
        page.paragraph(
            "Peak and ramps are those of generation. A swept weight does not change how runs are scored, "
            "and a swept price or charge does change what they save."
        ),
        *map(page.paragraph, _terms(list(runs.values()))),
    )
    return _write_page(folder / "sweep.html", html)


def _image(path: Path, figure: Figure) -> str:
    path.write_bytes(png := figures.png(figure))
    return page.image(png, figure.get_suptitle())


def _dates(summary: Summary, zone: tzinfo) -> str:
    ends = (f"{each.astimezone(zone):%d %b %Y %H:%M %Z}" for each in (summary.start, summary.end))
    return page.paragraph(" to ".join(ends))


def _terms(summaries: list[Summary]) -> list[str]:
    used = {
        _TERMS: True,
        _SAVINGS: any(each.savings for each in summaries),
        _SCORE: any(each.cost is not None for each in summaries),
    }
    return [text for text, is_used in used.items() if is_used]


def _title(text: str, summary: Summary) -> str:
    return f"{text} (synthetic data)" if summary.synthetic else text


def _write_page(path: Path, html: str) -> Path:
    path.write_text(html, encoding="utf-8", errors="replace")
    return path


def _write_steps(path: Path, run: Run) -> None:
    """Times are local."""
    scenario = run.scenario
    names, arrays = step_table(run)
    header, formats, zone = ["time", *names], ["%s", *["%.9g"] * len(names)], scenario.history.tzinfo
    if scenario.history.synthetic:
        header.append("data")
        formats.append("synthetic")
    line = ",".join(formats) + "\n"
    rows = max(_CELLS_AT_ONCE // len(names), 1)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(header) + "\n")
        for first in range(0, scenario.steps, rows):
            end = min(first + rows, scenario.steps)
            block = np.column_stack([each[first:end] for each in arrays])
            for step, values in enumerate((block + 0.0).tolist(), first):
                file.write(line % (scenario.time(step).astimezone(zone).isoformat(), *values))
