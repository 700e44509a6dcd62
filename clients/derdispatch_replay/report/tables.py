"""The tables of a report, as text. The terminal and the page show the same ones."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from derdispatch.model.swings import mileage
from derdispatch_client.wire.performance import Swings
from derdispatch_replay.fleet import ratings
from derdispatch_replay.report.summary import Summary, outside_limits
from derdispatch_replay.run import Run

_SWINGS = {
    "peak_mw": "Peak",
    "max_ramp_5min_mw": "Largest 5-minute ramp",
    "max_ramp_1h_mw": "Largest 1-hour ramp",
    "max_ramp_3h_mw": "Largest 3-hour ramp",
    "mileage_mw": "Mileage",
}
_CLASSES_LISTED = 20

Sweep = Mapping[tuple[str, ...], Summary]  # keyed by each run's values of the swept settings


class Table(NamedTuple):
    """Its first column names the row, and the others hold numbers."""

    header: list[str]
    rows: list[list[str]]


def number(value: float | None) -> str:
    """Whole if it is large, else to three digits, so that a fleet of a few kW still shows."""
    if value is None:
        return "n/a"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 9) + 0.0:.3g}"


def provenance(summary: Summary) -> str:
    return f"Data: {summary.source}"


def swings_table(summary: Summary) -> Table:
    rows = []
    for field, name in _SWINGS.items():
        without, with_fleet = getattr(summary.net_demand, field), getattr(summary.generation, field)
        change = f"{with_fleet / without - 1:+.0%}" if without and without > 0 else ""
        rows.append([name, number(without), number(with_fleet), change])
    return Table(["MW", "Net demand", "Generation", "Change"], rows)


def outcome_table(summary: Summary) -> Table:
    rows = [
        ["Classes' mileage, MW", number(summary.class_mileage_mw)],
        [
            "Class-steps outside a limit",
            f"{summary.limit_violations:,} of {summary.steps * summary.classes:,}",
        ],
        ["Cost", f"{summary.cost:.4e}"],
        ["Cost with no fleet", f"{summary.cost_without_fleet:.4e}"],
    ]
    if summary.clairvoyant_cost is not None:
        rows.append(["Clairvoyant bound", f"{summary.clairvoyant_cost:.4e}"])
        rows.append(["Cost above the bound", _share(summary.cost_above_clairvoyant)])
    return Table(["Dispatches", f"{summary.dispatches:,}"], rows)


def busiest(run: Run, most: int) -> list[int]:
    """The columns of all classes if they are few, else of those that moved the most energy."""
    moved = np.abs(run.power_mw).sum(axis=0)
    return list(range(len(moved))) if len(moved) <= most else np.argsort(-moved)[:most].tolist()


def class_table(run: Run) -> Table:
    area, outside = run.scenario.area, outside_limits(run)
    capacity, columns = ratings(area, "capacity_mwh"), busiest(run, _CLASSES_LISTED)
    rows = []
    for column in columns:
        power, soc = run.power_mw[:, column], run.soc_mwh[:, column]
        rows.append(
            [
                area.classes[column].id,
                number(np.maximum(power, 0).sum() * area.step_seconds / 3600),
                number(np.maximum(-power, 0).sum() * area.step_seconds / 3600),
                number(mileage(power)),
                f"{np.abs(soc).max() / capacity[column]:.0%}" if capacity[column] else "n/a",
                f"{outside[column]:,}",
            ]
        )
    name = "Class" if len(columns) == len(capacity) else f"The {len(columns)} busiest of {len(capacity):,}"
    header = ["Supplied, MWh", "Absorbed, MWh", "Mileage, MW", "Most capacity used", "Steps outside a limit"]
    return Table([name, *header], rows)


def sweep_table(names: list[str], runs: Sweep) -> Table:
    header = [
        "Cost",
        "Above bound",
        "Peak MW",
        "5-min ramp MW",
        "3-h ramp MW",
        "Classes' mileage MW",
        "Outside limits",
    ]
    first = next(iter(runs.values()))
    rows = [["no fleet", f"{first.cost_without_fleet:.4e}", "", *_peak_and_ramps(first.net_demand), "", ""]]
    for values, each in runs.items():
        rows.append(
            [
                ", ".join(values),
                f"{each.cost:.4e}",
                _share(each.cost_above_clairvoyant),
                *_peak_and_ramps(each.generation),
                number(each.class_mileage_mw),
                f"{each.limit_violations:,}",
            ]
        )
    return Table([", ".join(names), *header], rows)


def sweep_row(summary: Summary) -> dict[str, float | None]:
    """A run's figures in sweep.csv."""
    swings = {f"generation_{name}": value for name, value in summary.generation.model_dump().items()}
    fields = ["cost", "clairvoyant_cost", "class_mileage_mw", "limit_violations", "synthetic"]
    return swings | {name: getattr(summary, name) for name in fields}


def _peak_and_ramps(swings: Swings) -> list[str]:
    return [number(swings.peak_mw), number(swings.max_ramp_5min_mw), number(swings.max_ramp_3h_mw)]


def _share(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.2%}"
