"""Summaries and reports of portfolios, from runs whose power is made up."""

from collections import Counter
from datetime import UTC, datetime

import numpy as np
import pytest

from derdispatch_client.wire.area import Area
from derdispatch_client.wire.telemetry import Availability
from derdispatch_replay.history import History
from derdispatch_replay.report import figures, portfolio_figures, tables
from derdispatch_replay.report.files import write_report
from derdispatch_replay.report.steps import step_table
from derdispatch_replay.report.summary import summarize
from derdispatch_replay.run import Run
from derdispatch_replay.scenario import Scenario
from tests.studies import PERFECT, columns

BATTERY = {"id": "b", "retention": 1, "capacity_mwh": 100, "max_supply_mw": 10, "max_absorb_mw": 10}
# 22:00 on the last day of July in Los Angeles, so that two steps fall in each day and month.
START = datetime(2023, 8, 1, 5, tzinfo=UTC)
FEEDER = [{"id": "feeder", "demand_share": 0.1, "max_import_mw": 12}]


def made_up(power, battery=(), availability=(), prices=(20, 60, 10, 30), **settings):
    hours = {"goal": "cost", "timezone": "America/Los_Angeles", "step_seconds": 3600, "shift_steps": 1}
    area = Area(**hours | settings, classes=[BATTERY | dict(battery)])
    history = History(START, 3600, np.array([100.0, 110, 90, 95]), price_per_mwh=np.array(prices, float))
    scenario = Scenario(history, area, 4, availability=dict(availability))
    power = np.array(power, float)[:, None]
    soc = scenario.limits.dynamics(1).path(np.zeros(1), power)
    return Run(scenario, PERFECT, power, power, soc, Counter(), Counter())


def summarized(run):
    return summarize(run, run.scenario.area, savings_bound=2_000)


def test_savings_worked_by_hand_over_the_end_of_a_month():
    battery = {"charge_efficiency": 0.8, "supply_cost_per_mwh": 5, "discomfort_cost_per_hour": 100}
    run = made_up([-5, 4, -10, 2], battery, peak_charge_per_mw=300)
    summary = summarized(run)
    parts = {
        "energy": -5 * 20 + 4 * 60 - 10 * 10 + 2 * 30,
        "peak": 300 * ((110 - 106) + (95 - 100)),
        "payments": -5 * (4 + 2),
        "discomfort": -100 * (4**2 + 0 + 8**2 + 6**2) / 100**2,
        "stored": 30 * 6,
    }
    assert summary.savings.model_dump() == pytest.approx(parts | {"total": sum(parts.values())})
    assert summary.savings_share_of_clairvoyant == pytest.approx(sum(parts.values()) / 2_000)
    assert (summary.net_energy_mwh, summary.currency) == (-9, "USD")
    assert (summary.cost, summary.reference_mw) == (None, None)

    names, arrays = step_table(run)
    steps = dict(zip(names, np.column_stack(arrays).T, strict=True))
    assert steps["savings_peak"].tolist() == [0, 1_200, 0, -1_500]
    assert {part: steps[f"savings_{part}"].sum() for part, _ in summary.savings} == pytest.approx(
        summary.savings.model_dump()
    )


def test_under_flatten_prices_give_savings_beside_a_score_that_is_not_called_cost():
    summary = summarized(made_up([-5, 5, 0, 0], goal="flatten"))
    assert (summary.savings.total, summary.reference_mw) == (200, 98.75)
    labels = " ".join(row[0] for table in tables.summary_tables(summary) for row in table.rows)
    assert "Flattening score" in labels
    assert "cost" not in labels.lower()


NO_LATE_SUPPLY = {"calendar": [{"from": "23:00", "to": "01:00", "max_supply_mw": 0}]}
AWAY = {"b": Availability(start=START, max_supply_mw=[0, 0])}


@pytest.mark.parametrize(
    ("power", "given", "broken"),
    [
        ([1, 0, 0, 1], {"battery": NO_LATE_SUPPLY}, {}),
        ([1, 11, 1, 1], {"battery": NO_LATE_SUPPLY}, {"ratings": 1, "calendars": 1}),
        (
            [1, 1, 0, 0],
            {"battery": NO_LATE_SUPPLY, "availability": AWAY},
            {"calendars": 1, "availability": 1},
        ),
        ([3, 3, 3, 3], {"battery": {"daily_supply_mwh": 6}}, {}),
        ([7, -7, 3, 3], {"battery": {"daily_supply_mwh": 6}}, {"daily_limits": 1}),
        ([-2, -2, -3, -3], {"battery": {"group": "feeder"}, "groups": FEEDER}, {"groups": 2}),
        ([0, 0, 0, 0], {"min_generation_mw": 95, "max_generation_mw": 100}, {"generation": 2}),
    ],
)
def test_violations_are_told_apart(power, given, broken):
    summary = summarized(made_up(power, **given))
    assert {kind: count for kind, count in summary.violations if count} == broken
    assert summary.limit_violations == sum(broken.values())
    assert sum(row[0].startswith("- ") for row in tables.outcome_table(summary).rows) == len(broken)


def test_figures_draw_the_limits_that_held_and_no_reference():
    run = made_up([8, 0, 0, -8], NO_LATE_SUPPLY)
    (panel,) = figures.power_figure(run, summarized(run)).axes
    assert panel.lines[-1].get_ydata().tolist() == [10, 10, 0, 0, 0, 0, 10, 10]
    legend = figures.generation_figure(run, summarized(run)).axes[0].get_legend()
    assert "Reference" not in [each.get_text() for each in legend.get_texts()]


def test_a_report_shows_prices_groups_and_contracts(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "png", lambda figure: b"")
    run = made_up([-2, 6, 1, 1], {"group": "feeder", "daily_supply_mwh": 6}, groups=FEEDER, currency="<€>")
    assert tables.contract_table(run).rows == [["b", "6", "6", "2 of 2", "1", "0"]]
    assert tables.group_table(run).rows == [["feeder", "12", "0", "100%", "92%", "0"]]
    (days,) = portfolio_figures.contracts_figure(run, summarized(run)).axes[0].patches
    assert days.get_data().values.tolist() == [6, 2]

    html = write_report(tmp_path, run, summarized(run)).read_text("utf-8")
    assert (html.count("<img"), "<€>" in html, "no power flow" in html) == (6, False, True)
    assert columns(tmp_path / "steps.csv", "_flow_mw").ravel().tolist() == [12, 5, 8, 8.5]

    plain = made_up([0, 0, 0, 0])
    write_report(tmp_path, plain, summarized(plain))
    assert not (tmp_path / "groups.png").exists()
