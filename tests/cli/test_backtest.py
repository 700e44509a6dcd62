import json

import numpy as np
import pytest
from typer.testing import CliRunner

from derdispatch.cli import app
from derdispatch.engine.presets import PRESETS
from derdispatch_client.errors import InputError
from derdispatch_replay.report import figures
from tests.studies import columns, rows_of, small, summary_of


@pytest.fixture
def backtest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "png", lambda figure: b"")  # Slow to draw, and tested with the report.

    def invoke(*args):
        return CliRunner().invoke(app, ["backtest", *map(str, args)], catch_exceptions=False)

    return invoke


def tidy(path, name, values):
    rows = (f"{small().time(step).isoformat()},{value!r}\n" for step, value in enumerate(values.tolist()))
    path.write_text(f"time,{name}\n" + "".join(rows))
    return path


def test_an_actual_is_the_same_as_its_difference_from_the_forecast(backtest, tmp_path):
    scenario = small()
    forecast = tidy(tmp_path / "forecast.csv", "net_demand_mw", scenario.net_demand_mw)
    actual = tidy(tmp_path / "actual.csv", "net_demand_mw", scenario.net_demand_mw + scenario.disturbance_mw)
    difference = tidy(tmp_path / "difference.csv", "disturbance_mw", scenario.disturbance_mw)
    backtest(forecast, "--actual", actual, "--out", "one")
    backtest(forecast, "--disturbance", difference, "--out", "other")
    one, other = (columns(tmp_path / name / "steps.csv", "_mw") for name in ("one", "other"))
    assert one[:, 1] == pytest.approx(scenario.disturbance_mw)
    assert np.array_equal(one, other)


def test_an_empty_folder_gives_the_synthetic_week_only_on_request(backtest, tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / ".keep").touch()
    with pytest.raises(InputError):
        backtest("data")
    result = backtest("data", "--synthetic", "--days", 1)
    assert result.stdout.startswith("Data: a SYNTHETIC week")
    assert "Score above the bound" in result.stdout
    tidy(tmp_path / "data" / "day.csv", "net_demand_mw", small().net_demand_mw)
    summary = json.loads(backtest("data", "--synthetic", "--json").stdout)
    assert (summary["synthetic"], summary["dispatches"]) == (False, 12)


def test_past_two_weeks_the_bound_comes_only_on_request(backtest, tmp_path):
    coarse = {"step_seconds": 21_600, "horizon_steps": 4, "shift_steps": 4}
    (tmp_path / "fleet.json").write_text(PRESETS["california"].model_copy(update=coarse).model_dump_json())
    args = "--synthetic", "--days", 15, "--fleet", "fleet.json", "--json"
    result = backtest(*args)
    assert json.loads(result.stdout)["clairvoyant_cost"] is None
    assert "--bound" in result.stderr
    assert json.loads(backtest(*args, "--bound").stdout)["cost_above_clairvoyant"] >= 0


def test_a_sweep_costs_its_runs_alike_and_each_is_the_run_made_alone(backtest, tmp_path):
    args = "backtest", "--synthetic", "--days", 1, "--out", tmp_path
    runs = summary_of(*args, "--sweep", "generation_weight=1,10")["runs"]
    assert [each["settings"] for each in runs] == [{"generation_weight": 1}, {"generation_weight": 10}]
    assert runs[0]["cost"] > 1.2 * runs[1]["cost"]
    assert runs[0]["clairvoyant_cost"] == pytest.approx(runs[1]["clairvoyant_cost"])
    assert [float(row["cost"]) for row in rows_of(tmp_path / "sweep.csv")] == [each["cost"] for each in runs]
    assert "data:image/png" in (tmp_path / "sweep.html").read_text(encoding="utf-8")
    assert (tmp_path / "generation_weight=1" / "report.html").exists()

    light = PRESETS["california"].model_copy(update={"generation_weight": 1})
    light.classes = light.classes[::-1]
    (tmp_path / "light.json").write_text(light.model_dump_json())
    alone = json.loads(
        backtest(*args[1:], "--fleet=light.json", "--cost-weights=california", "--json").stdout
    )
    assert alone["cost"] == pytest.approx(runs[0]["cost"], rel=1e-5)


@pytest.mark.parametrize(
    ("args", "said"),
    [
        ([], "INPUT is missing.*--synthetic"),
        (["--synthetic", "--fleet", "texas"], "neither a file nor a preset"),
        (["--synthetic", "--start", "2023-09-01"], "--start does not apply"),
        (["--synthetic", "--days", 10**9], "at most"),
        (["--synthetic", "--out", "one.json/report"], "cannot write"),
        (["--synthetic", "--cost-weights", "one.json"], "no class 'water-heaters'"),
    ],
)
def test_a_mistake_is_named_before_the_run(backtest, tmp_path, args, said):
    paper = PRESETS["california"]
    (tmp_path / "one.json").write_text(
        paper.model_copy(update={"classes": paper.classes[:1]}).model_dump_json()
    )
    with pytest.raises(InputError, match=said):
        backtest(*args)


@pytest.mark.parametrize("value", ["2", "nan", "-0.1", "2%"])
def test_an_imperfection_must_be_a_share(backtest, value):
    result = backtest("--synthetic", f"--meter-noise={value}")
    assert result.exit_code == 2
    assert "give a share" in result.stderr


def hourly(path, days, peak_mw):
    times = np.datetime64("2023-07-01T00:00") + np.arange(24 * days) * np.timedelta64(1, "h")
    load = peak_mw * (0.8 + 0.2 * np.sin(np.arange(24 * days) * np.pi / 12))
    path.write_text("time,load_mw\n" + "".join(f"{t}Z,{mw:.1f}\n" for t, mw in zip(times, load, strict=True)))
    return path


def test_a_months_last_day_is_not_left_out_in_silence(backtest, tmp_path):
    hours = {"step_seconds": 3600, "horizon_steps": 24}
    (tmp_path / "fleet.json").write_text(PRESETS["california"].model_copy(update=hours).model_dump_json())
    args = hourly(tmp_path / "july.csv", 31, 30_000), "--fleet=fleet.json", "--json"
    result = backtest(*args)
    assert json.loads(result.stdout)["steps"] == 30 * 24
    assert "last 24 hours serve only as forecast, and are not dispatched; --days 31 " in result.stderr
    result = backtest(*args, "--days", 31)
    assert json.loads(result.stdout)["steps"] == 31 * 24
    assert "not dispatched" not in result.stderr


@pytest.mark.parametrize(("peak_mw", "warned"), [(900, True), (30_000, False)])
def test_californias_fleet_on_a_small_utilitys_load_gets_a_warning(backtest, tmp_path, peak_mw, warned):
    said = backtest(hourly(tmp_path / "load.csv", 1, peak_mw)).stderr
    assert ("the fleet and the demand differ in scale" in said and "--fleet" in said) == warned


def test_a_sweep_of_the_step_rescales_drift(tmp_path):
    args = "--synthetic", "--days=1", "--drift=0.002", "--sweep=step_seconds=1200", "--out", tmp_path
    (run,) = summary_of("backtest", *args)["runs"]
    assert run["simulated_fleet"]["drift"] == pytest.approx(0.004)
