"""Writes a report's files into a folder.

No free text from a user's files goes into a CSV. Class ids do, and an id cannot begin like a formula.
"""

import csv
from pathlib import Path

import numpy as np

from derdispatch_replay.report import figures, page, tables
from derdispatch_replay.report.steps import step_table
from derdispatch_replay.report.summary import Summary
from derdispatch_replay.run import Run

_CELLS_AT_ONCE = 200_000
_TERMS = (
    "Net demand includes the disturbance, so it is what generation would be with no fleet. "
    "Mileage is the sum of absolute changes from step to step. "
    "Cost is the paper's objective, summed over what happened."
)


def write_report(folder: Path, run: Run, summary: Summary) -> Path:
    """Returns the path of the page."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "summary.json").write_text(summary.model_dump_json(indent=2) + "\n", encoding="utf-8")
    _write_steps(folder / "steps.csv", run)
    images = []
    for name, draw in (
        ("generation", figures.generation_figure),
        ("soc", figures.soc_figure),
        ("power", figures.power_figure),
    ):
        figure = draw(run, summary)
        (folder / f"{name}.png").write_bytes(png := figures.png(figure))
        images.append(page.image(png, figure.get_suptitle()))
    area, zone = run.scenario.area, run.scenario.history.tzinfo
    settings = area.model_dump(exclude={"classes", "clock"})
    html = page.page(
        _title("Dispatch report", summary),
        page.paragraph(tables.provenance(summary), synthetic=summary.synthetic),
        page.paragraph(
            " to ".join(f"{each.astimezone(zone):%d %b %Y %H:%M %Z}" for each in (summary.start, summary.end))
        ),
        page.bullets(summary.notes),
        page.tables(tables.swings_table(summary), tables.outcome_table(summary)),
        *images,
        page.heading("Classes"),
        page.tables(tables.class_table(run)),
        page.heading("Settings and terms"),
        page.paragraph(", ".join(f"{name} = {value}" for name, value in settings.items()) + "."),
        page.paragraph(_TERMS),
    )
    return _write_page(folder / "report.html", html)


def write_sweep(folder: Path, names: list[str], runs: tables.Sweep) -> Path:
    """Returns the path of the page."""
    first, swept = next(iter(runs.values())), ", ".join(names)
    with (folder / "sweep.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*names, *tables.sweep_row(first)])
        writer.writerows([*values, *tables.sweep_row(summary).values()] for values, summary in runs.items())
    figure = figures.sweep_figure(names, runs)
    (folder / "sweep.png").write_bytes(png := figures.png(figure))
    html = page.page(
        _title(f"Sweep of {swept}", first),
        page.paragraph(tables.provenance(first), synthetic=first.synthetic),
        page.bullets(note for note in first.notes if all(note in each.notes for each in runs.values())),
        page.tables(tables.sweep_table(names, runs)),
        page.image(png, figure.get_suptitle()),
        page.paragraph(f"Peak and ramps are those of generation. {_TERMS} All runs are costed alike."),
    )
    return _write_page(folder / "sweep.html", html)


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
