import json
import subprocess
import uuid
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import derdispatch
from derdispatch_client import Area, InputError, OperatorClient
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.remote import RemoteArea
from derdispatch_replay.run import run
from derdispatch_replay.scenario import Scenario
from derdispatch_replay.synthetic import synthetic_history
from tests.harness import battery
from tests.learning.records import simulated
from tests.manual import blocks
from tests.manual import run as run_example
from tests.studies import PERFECT, backtest, command, summary_of

SIZE = {"capacity_mwh": 8000, "max_supply_mw": 4000, "max_absorb_mw": 4000, "model_error_mwh": 16}


def fleet(retention=0.95, delivery=1.0, **settings):
    classes = [battery(each, **SIZE, retention=retention, expected_delivery=delivery) for each in "ab"]
    return Area(step_seconds=900, horizon_steps=48, shift_steps=4, classes=classes, **settings)


TRUE = fleet(0.92, 0.8)
LEARNS = fleet(learn=True, extend_forecast=True, drop_silent=True, timezone="America/Los_Angeles")


def hidden(days):
    return Scenario(synthetic_history(900, 96 * days + 48), LEARNS, 96 * days, known_steps=8, true_area=TRUE)


def test_a_replay_learns_extends_and_drops_as_a_backtest_does_and_can_be_resumed(server):
    noisy, scenario, area = (
        Imperfections(meter_noise=0.01, drift=0.002, dropouts=0.15),
        hidden(3),
        uuid.uuid4().hex,
    )
    expected = backtest(scenario, noisy)
    assert {"extended_forecast", "dropped_silent"} <= expected.warnings.keys()
    assert len(expected.learned) > 3
    with OperatorClient(server.url, server.token) as operator:
        for _ in ("made", "followed again"):
            remote = RemoteArea(operator, area, scenario, noisy)
            remote.claim()
            replayed = run(scenario, remote, noisy)
            assert replayed.setpoints_mw == pytest.approx(expected.setpoints_mw, abs=1)
            assert replayed.warnings == expected.warnings
            assert [(each.time, each.class_id, each.figure, each.after) for each in replayed.learned] == [
                (each.time, each.class_id, each.figure, pytest.approx(each.after, rel=1e-4))
                for each in expected.learned
            ]
        other = replace(scenario, true_area=fleet(0.9))
        remote = RemoteArea(operator, area, other, noisy)
        remote.claim()
        with pytest.raises(InputError, match="already holds"):
            run(other, remote, noisy)


def test_data_beyond_the_known_hours_changes_no_dispatch():
    scenario, area = hidden(3), LEARNS.model_copy(update={"goal": "cost", "price_slope": 0.01})
    history = replace(scenario.history, price_per_mwh=scenario.net_demand_mw / 400)
    later = np.where(np.arange(history.steps) < 240, 1, 1.3)
    changed = replace(
        history, net_demand_mw=later * history.net_demand_mw, price_per_mwh=later * history.price_per_mwh
    )
    one, other = (
        backtest(replace(scenario, area=area, history=each)).setpoints_mw for each in (history, changed)
    )
    assert (one[:236] == other[:236]).all()
    assert (one[236:240] != other[236:240]).any()


def test_devices_follow_the_true_fleet_and_are_judged_by_it():
    weak = TRUE.model_copy(
        update={"classes": [each.model_copy(update={"max_supply_mw": 500}) for each in TRUE.classes]}
    )
    result = backtest(replace(hidden(1), area=fleet(), true_area=weak, known_steps=None))
    assert result.setpoints_mw.max() > 1000
    assert result.power_mw == pytest.approx(0.8 * np.minimum(result.setpoints_mw, 500))
    assert result.soc_mwh[1:] == pytest.approx(0.92 * result.soc_mwh[:-1] - result.power_mw / 4)


def test_without_a_true_fleet_devices_deliver_what_is_expected_unless_told_otherwise():
    scenario = Scenario(synthetic_history(900, 96), TRUE, 48)
    result = backtest(scenario, PERFECT)
    assert result.power_mw == pytest.approx(0.8 * result.setpoints_mw)
    result = backtest(scenario, Imperfections(delivery=0.95))
    assert (result.power_mw / result.setpoints_mw).min() >= 0.9


def test_the_command_reports_what_was_learned(tmp_path):
    for name, area in {"believed": LEARNS, "true": TRUE}.items():
        (tmp_path / f"{name}.json").write_text(area.model_dump_json())
    fleets = ["--fleet", tmp_path / "believed.json", "--true-fleet", tmp_path / "true.json"]
    summary = summary_of(
        "backtest", "--synthetic", "--days", 4, *fleets, "--known-hours", 2, "--out", tmp_path
    )
    last = {each["figure"]: each["after"] for each in summary["learned"] if each["class_id"] == "a"}
    assert (last["retention"], last["expected_delivery"]) == pytest.approx((0.92, 0.8), abs=1e-4)
    assert summary["known_hours"] == 2
    assert "a: retention" in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "learning.png").exists()


def test_a_sweep_can_switch_learning_and_scales_the_true_fleet():
    settings = {"learn": [False, True], "fleet_size": [2]}
    swept = derdispatch.sweep(
        None, settings, synthetic=True, days=3, fleet=fleet(), true_fleet=TRUE, bound=False
    )
    fixed, learning = (each.summary for each in swept.runs)
    assert fixed["learned"] is None
    assert learning["cost"] < fixed["cost"]
    assert swept.runs[0].power_mw.max() > 0.8 * 4000


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"known_hours": 0.25}, "give at least 0.5"),
        ({"known_hours": -1}, "greater than 0"),
        ({"true_fleet": "utility"}, "has no class 'air-conditioners'"),
    ],
)
def test_mistakes_are_refused(arguments, said):
    with pytest.raises(InputError, match=said):
        derdispatch.backtest(synthetic=True, days=1, **arguments)


@pytest.fixture
def table():
    """Each row has the SoC at its time, and the power of the five minutes that follow."""
    record = simulated(days=3, noise=0, drift=0)
    soc = np.full(len(record.sent_mw), np.nan)
    soc[record.read_at[:-1].astype(int)] = record.soc_mwh[:-1]
    times = pd.date_range("2024-01-01", periods=len(soc), freq="5min", tz="UTC", name="time")
    return pd.DataFrame(
        {"setpoint_mw": record.sent_mw, "power_mw": record.measured_mw, "soc_mwh": soc}, times
    )


def test_the_library_fits_any_two_of_the_three_columns(table):
    def figures(data, **arguments):
        fit = derdispatch.fit(data, **arguments)
        return [each and each.value for each in (fit.retention, fit.expected_delivery)]

    near = {"abs": 1e-5}
    assert figures(table) == pytest.approx([0.97, 0.8], **near)
    assert figures(table.drop(columns="power_mw")) == pytest.approx([0.97, 0.8], **near)
    assert figures(table.drop(columns="setpoint_mw")) == pytest.approx([0.97, None], **near)
    assert figures(table.drop(columns="soc_mwh")) == pytest.approx([None, 0.8], **near)
    assert figures(table, step_seconds=900) == pytest.approx([0.97**3, 0.8], **near)
    at_ends = table.assign(power_mw=table.power_mw.shift(), setpoint_mw=table.setpoint_mw.shift())
    assert figures(at_ends, time_marks="end") == pytest.approx([0.97, 0.8], **near)
    with pytest.raises(InputError, match="at least two"):
        derdispatch.fit(table[["soc_mwh"]])


def test_the_command_fits_a_file_in_other_units(table, tmp_path):
    (1000 * table[["power_mw", "soc_mwh"]]).set_axis(["Power (kW)", "SoC (kWh)"], axis=1).to_csv(
        tmp_path / "a.csv"
    )
    done = subprocess.run(command("fit", tmp_path / "a.csv"), capture_output=True, text=True, check=True)
    assert "retention          0.97 ±" in done.stdout
    assert "none: there are no setpoints" in done.stdout
    assert summary_of("fit", tmp_path / "a.csv")["retention"]["value"] == pytest.approx(0.97)


def test_the_manuals_examples(table, tmp_path):
    table.to_csv(tmp_path / "readings.csv")
    (example,) = blocks("docs/learning.md", "python")
    assert float(run_example(example, "python", cwd=tmp_path).split()[0]) == pytest.approx(0.97)
    assert json.loads(run_example(blocks("docs/learning.md", "sh")[0], cwd=tmp_path))["reasons"] == {}
