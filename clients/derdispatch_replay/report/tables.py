"""The tables of a report, as text. The terminal and the page show the same ones."""

from datetime import UTC
from typing import NamedTuple

import numpy as np

from derdispatch.model.groups import SharedLimits
from derdispatch.model.limits import Array
from derdispatch.model.swings import mileage
from derdispatch_replay.fleet import ratings
from derdispatch_replay.report.summary import Summary
from derdispatch_replay.report.violations import days_over_limit, overloaded_steps, steps_outside_limits
from derdispatch_replay.run import Run

_SWINGS = {
    "peak_mw": "Peak",
    "max_ramp_5min_mw": "Largest 5-minute ramp",
    "max_ramp_1h_mw": "Largest 1-hour ramp",
    "max_ramp_3h_mw": "Largest 3-hour ramp",
    "mileage_mw": "Mileage",
}
_SAVINGS = {
    "energy": "Energy",
    "peak": "Peak charge",
    "payments": "Wear and strike prices",
    "discomfort": "Discomfort",
    "stored": "Left in store",
    "total": "Total",
}
_VIOLATIONS = {
    "ratings": "Class-steps past a rating",
    "calendars": "Class-steps past a calendar",
    "availability": "Class-steps past availability",
    "daily_limits": "Class-days past a daily limit",
    "groups": "Group-steps overloaded",
    "generation": "Steps past a limit on generation",
}
_MOST_LISTED = 20


class Table(NamedTuple):
    """Its first column names the row, and the others hold numbers."""

    header: list[str]
    rows: list[list[str]]


def number(value: float | None) -> str:
    """Whole if it is large, else to three digits, so that a fleet of a few kW still shows."""
    if value is None:
        return "n/a"
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 9) + 0.0:.3g}"


def amount(money: float | None) -> str:
    """Whole if it is large, else to the cent."""
    if money is None:
        return "n/a"
    return f"{money:,.0f}" if abs(money) >= 100 else f"{round(money, 2) + 0.0:.2f}"


def provenance(summary: Summary) -> str:
    return f"Data: {summary.source}"


def summary_tables(summary: Summary) -> list[Table]:
    makers = savings_table, swings_table, outcome_table, regulation_table
    return [table for make in makers if (table := make(summary))]


def savings_table(summary: Summary) -> Table | None:
    if summary.savings is None:
        return None
    rows = [[name, amount(getattr(summary.savings, part))] for part, name in _SAVINGS.items()]
    if summary.clairvoyant_savings is not None:
        rows.append(["Clairvoyant bound", amount(summary.clairvoyant_savings)])
        rows.append(["Share of the bound", percent(summary.savings_share_of_clairvoyant)])
    return Table(["Savings", summary.currency or ""], rows)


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
        ["Net energy supplied, MWh", number(summary.net_energy_mwh)],
        ["Limit violations", f"{summary.limit_violations:,}"],
        *([f"- {_VIOLATIONS[kind]}", f"{count:,}"] for kind, count in summary.violations if count),
    ]
    if summary.cost is not None:
        rows.append(["Flattening score (lower is better)", score(summary.cost)])
        rows.append(["Score with no fleet", score(summary.cost_without_fleet)])
    if summary.clairvoyant_cost is not None:
        rows.append(["Clairvoyant bound on the score", score(summary.clairvoyant_cost)])
        rows.append(["Score above the bound", percent(summary.cost_above_clairvoyant)])
    return Table(["Dispatches", f"{summary.dispatches:,}"], rows)


def regulation_table(summary: Summary) -> Table | None:
    if (met := summary.regulation) is None:
        return None
    rows = [
        ["Least band held, MW", number(met.least_band_mw)],
        ["Wanted either way, MWh", number(met.wanted_mwh)],
        ["Share met", percent(met.share_met)],
    ]
    if hour := met.hardest_hour:
        name = f"In the hardest hour, from {hour.start.astimezone(UTC):%d %b %H:%M} UTC"
        rows.append([name, percent(hour.share_met)])
    return Table(["Regulation", f"{number(met.band_mw)} MW, {met.minutes:g} min"], rows)


def busiest(run: Run, most: int) -> list[int]:
    """The columns of all classes if they are few, else of those that moved the most energy."""
    moved = np.abs(run.power_mw).sum(axis=0)
    return _highest(list(range(len(moved))), moved, most)


def class_table(run: Run) -> Table:
    area, outside = run.scenario.area, steps_outside_limits(run)
    capacity, columns = ratings(area, "capacity_mwh"), busiest(run, _MOST_LISTED)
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
    name = _some_of("Class", "busiest", len(columns), len(capacity))
    header = ["Supplied, MWh", "Absorbed, MWh", "Mileage, MW", "Most capacity used", "Steps outside a limit"]
    return Table([name, *header], rows)


def most_used_contracts(run: Run, most: int) -> list[int]:
    """The columns of the classes with a daily limit. Of many, those that used the largest share of it."""
    if (daily := run.scenario.daily_limits) is None:
        return []
    limited = np.flatnonzero(np.isfinite(daily.allowance_mwh[0]))
    used = daily.used_mwh(run.power_mw, run.scenario.step_hours).sum(axis=0)[limited]
    return _highest(limited.tolist(), _over(used, daily.allowance_mwh[0, limited]), most)


def contract_table(run: Run) -> Table | None:
    if (daily := run.scenario.daily_limits) is None:
        return None
    used, days_over = daily.used_mwh(run.power_mw, run.scenario.step_hours), days_over_limit(run)
    rows = []
    for column in most_used_contracts(run, _MOST_LISTED):
        limit, days = daily.allowance_mwh[0, column], used[:, column]
        rows.append(
            [
                run.scenario.fleet.ids[column],
                number(limit),
                number(round(days.max(), 3)),
                f"{(days > 0.001 * limit).sum():,} of {len(days):,}",
                f"{(days >= 0.999 * limit).sum():,}",
                f"{days_over[column]:,}",
            ]
        )
    name = _some_of("Class", "most used", len(rows), int(np.isfinite(daily.allowance_mwh[0]).sum()))
    return Table(
        [name, "Daily limit, MWh", "Most in a day, MWh", "Days called", "Days used up", "Days over"], rows
    )


def most_loaded_groups(run: Run, most: int) -> list[int]:
    """The numbers of all groups if they are few, else of those that came nearest to a limit."""
    if (shared := run.scenario.shared_limits) is None:
        return []
    return _highest(list(range(1, len(shared.tree.parent))), _loading(shared, run.power_mw)[1:], most)


def group_table(run: Run) -> Table | None:
    shared, groups = run.scenario.shared_limits, run.scenario.area.groups
    if shared is None or not groups:
        return None
    flow, overloaded = shared.flow_mw(run.power_mw), overloaded_steps(run)
    loading, alone = _loading(shared, run.power_mw), _loading(shared, np.zeros_like(run.power_mw))
    rows = []
    for index in most_loaded_groups(run, _MOST_LISTED):
        group = groups[index - 1]
        is_limited = bool(group.max_import_mw or group.max_export_mw)
        rows.append(
            [
                group.id,
                number(max(flow[:, index].max(), 0)),
                number(max(-flow[:, index].min(), 0)),
                *(f"{each[index]:.0%}" if is_limited else "n/a" for each in (loading, alone)),
                f"{overloaded[index]:,}",
            ]
        )
    header = ["Most import, MW", "Most export, MW", "Highest loading", "With no fleet", "Steps overloaded"]
    return Table([_some_of("Group", "most loaded", len(rows), len(groups)), *header], rows)


def _loading(shared: SharedLimits, power_mw: Array) -> Array:
    """Each group's highest flow either way, as a share of the limit on that side."""
    flow = shared.flow_mw(power_mw)
    loading: Array = _over(np.abs(flow), np.where(flow > 0, shared.max_flow_mw, -shared.min_flow_mw)).max(
        axis=0
    )
    return loading


def _over(values: Array, limits: Array) -> Array:
    shares: Array = np.divide(values, limits, out=np.zeros(values.shape), where=limits > 0)
    return shares


def _highest(members: list[int], measure: Array, most: int) -> list[int]:
    return members if len(members) <= most else [members[each] for each in np.argsort(-measure)[:most]]


def _some_of(kind: str, chosen_as: str, shown: int, count: int) -> str:
    return kind if shown == count else f"The {shown} {chosen_as} of {count:,}"


def score(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.4e}"


def percent(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.2%}"
