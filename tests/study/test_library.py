"""The public functions, called as a user would."""

import inspect
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields

import numpy as np
import pytest

import derdispatch
from derdispatch import Area, InputError
from derdispatch.cli.inputs import Inputs
from derdispatch.cli.study import Study
from derdispatch.study.wording import reworded
from derdispatch_client import OperatorClient
from derdispatch_replay.report import figures
from tests.studies import columns, small

AREA = small().area
START = small().history.start
DAY = derdispatch.read(synthetic=True, days=1)
FORECAST = {"start": START, "net_demand_mw": DAY.net_demand_mw[:24], "reference_mw": 19_000}
VEHICLES = [each.id for each in AREA.classes].index("electric-vehicles")


def backtest(**arguments):
    return derdispatch.backtest(DAY, **{"fleet": AREA} | arguments)


def idle(forecast, soc_mwh):
    return np.zeros((6, 5))


def test_every_public_name_is_there_and_results_show_nothing_else():
    assert all(
        getattr(derdispatch, name).__doc__ is not None for name in ("plan", "read", "backtest", "sweep")
    )
    assert all(hasattr(derdispatch, name) for name in derdispatch.__all__)
    shown = {name for name in dir(backtest()) if not name.startswith("_")}
    assert shown == {
        "summary",
        "fleet",
        "generation_mw",
        "power_mw",
        "soc_mwh",
        "flexibility",
        "to_frame",
        "report",
    }


def test_every_flag_of_a_study_is_an_argument_with_the_same_default():
    taken = inspect.signature(derdispatch.backtest).parameters
    for flag in (*fields(Inputs), *fields(Study)):
        if flag.name not in ("files", "out", "json"):
            assert (taken[flag.name].default or None) == (flag.default or None), flag.name


def test_a_plan_is_the_services_dry_run(server):
    forecast = derdispatch.Forecast(**FORECAST, what_if=derdispatch.WhatIf(ramp_weight=100))
    with OperatorClient(server.url, server.token) as operator:
        operator.put_area("library-plan", AREA)
        served = operator.dry_run("library-plan", forecast)
    ours = derdispatch.plan(AREA, forecast)
    assert (ours.status, ours.sequence, ours.plan.ramp_weight) == ("optimal", None, 100)
    assert ours.plan.generation_mw == pytest.approx(served.plan.generation_mw, abs=1)


def test_a_plan_takes_a_model_a_dict_a_preset_or_a_file(tmp_path):
    area = derdispatch.backtest(DAY, controller=idle, bound=False).fleet
    (tmp_path / "fleet.json").write_text(area.model_dump_json())
    forms = area, area.model_dump(), "california", tmp_path / "fleet.json", str(tmp_path / "fleet.json")
    assert len({tuple(derdispatch.plan(each, FORECAST).generation_mw) for each in forms}) == 1


@pytest.mark.parametrize(
    ("area", "changes", "said"),
    [
        ("texas", {}, "`area`: texas is neither a file nor a preset"),
        (7, {}, "`area` is of type int"),
        ({"classes": [{"id": "one"}]}, {}, r"`area`: classes\[0\].retention: Field required"),
        (AREA.model_copy(update={"step_seconds": 7}), {}, "must divide"),
        (AREA, {"start": "2023-09-01T00:00:00"}, "`forecast`: start: the time has no offset"),
        (AREA, {"start": "2023-09-01T00:01:00Z"}, "start"),
        (AREA, {"net_demand_mw": np.array([1.0, np.nan] * 6)}, r"net_demand_mw\[1\]: .* finite"),
    ],
)
def test_a_bad_request_names_its_field(area, changes, said):
    with pytest.raises(InputError, match=said):
        derdispatch.plan(area, FORECAST | changes)


def test_the_summary_the_frame_and_the_report_agree(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "png", lambda figure: b"")
    run = backtest(delivery=0.9)
    assert run.report(str(tmp_path)) == tmp_path / "report.html"
    assert json.loads((tmp_path / "summary.json").read_text()) == run.summary
    frame = run.to_frame()
    assert frame.filter(like="_mw").to_numpy() == pytest.approx(
        columns(tmp_path / "steps.csv", ("_mw", "_mwh"))
    )
    assert (frame.index[0], str(frame.index.tz), len(frame)) == (START, "America/Los_Angeles", 288)
    frame.iloc[:, :] = 0
    with pytest.raises(ValueError, match="read-only"):
        run.power_mw[0] = 0
    assert run.generation_mw.min() > 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"days": 0}, "`days` is 0; it must be greater than 0"),
        ({"days": 1.5}, "`days` is 1.5"),
        ({"start": 20230901}, "`start` is 20230901"),
        ({"delivery": 90}, "`delivery` is 90"),
        ({"solver": "gurobi"}, "clarabel"),
        ({"controller": "mine"}, "callable"),
        ({"fleet": "texas"}, "`fleet`: texas is neither"),
        ({"start": "2023-09-01"}, "`start` does not apply"),
        ({"availability": {"boats": {}}}, "no such class"),
        ({"availability": {"buildings": {"start": START}}}, "at least one"),
        ({"availability": {"buildings": {"start": "2000-09-04T07:01:00Z", "retention": [1]}}}, "start"),
        ({"availability": {"buildings": {"start": START, "min_soc_mwh": [2], "max_soc_mwh": [1]}}}, "above"),
    ],
)
def test_a_bad_argument_is_named_as_an_argument(arguments, said):
    with pytest.raises(InputError, match=said) as caught:
        backtest(**arguments)
    assert "--" not in str(caught.value)


def test_a_misspelled_argument_gets_a_suggestion():
    with pytest.raises(TypeError, match="did you mean 'causal'"):
        backtest(casual=True)


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("try --no-bound, or --fill-gaps", "try `bound=False`, or `fill_gaps=True`"),
        ("with --start and --days; --days 31 does", "with `start` and `days`; `days=31` does"),
        ("say which with --date-order dmy", 'say which with `date_order="dmy"`'),
        ("INPUT a--days.csv, --replace", "`data` a--days.csv, --replace"),
    ],
)
def test_flags_become_arguments(flags, arguments):
    assert reworded(flags) == arguments


def test_data_that_has_been_read_serves_any_step_and_span_without_its_file(tmp_path):
    DAY.to_frame().to_csv(tmp_path / "day.csv")
    data = derdispatch.read(tmp_path / "day.csv", step_seconds=3600)
    (tmp_path / "day.csv").unlink()
    run = derdispatch.backtest(data, fleet=AREA, start="2000-09-04T06:00")
    assert len(data.net_demand_mw) == 24
    assert run.to_frame()["net_demand_mw"].tolist() == DAY.net_demand_mw[72:].tolist()


# A user's own controller


def test_a_rule_that_repeats_our_setpoints_gets_our_score_and_sees_our_soc():
    ours, seen = backtest(), []

    def repeat(forecast, soc_mwh):
        seen.append(soc_mwh.copy())
        soc_mwh[:] = 0  # It is the rule's own copy.
        return ours.power_mw[6 * len(seen) - 6 :][:6].tolist()

    theirs = backtest(controller=repeat).summary
    assert theirs["solvers"] == {"custom": 48}
    for field in ("cost", "clairvoyant_cost", "generation", "limit_violations"):
        assert theirs[field] == ours.summary[field]
    assert np.array(seen) == pytest.approx(ours.soc_mwh[:-1:6])


def test_a_rule_sees_the_meters_and_not_the_truth():
    seen = []
    run = backtest(
        controller=lambda *told: seen.append(told[1]) or idle(*told), meter_noise=0.02, dropouts=0.2
    )
    assert not run.soc_mwh.any()
    assert np.array(seen)[:, VEHICLES].std() == pytest.approx(1000, rel=0.3)


@pytest.mark.parametrize(
    ("answer", "said"),
    [
        (np.zeros((5, 6)), r"the shape \(5, 6\) for the dispatch of 2000-09-04 07:00 UTC.*\(6, 5\)"),
        (np.zeros(5), r"the shape \(5,\)"),
        (None, "gave None"),
        ("off", "no array of numbers"),
        (np.where(np.arange(30).reshape(6, 5) == 7, np.nan, 0), "nan for buildings in step 1"),
        (np.full((6, 5), np.inf), "inf for air-conditioners"),
    ],
)
def test_a_rules_bad_answer_is_refused(answer, said):
    with pytest.raises(InputError, match=said):
        backtest(controller=lambda forecast, soc_mwh: answer)


def test_a_rules_own_error_comes_through_with_its_time():
    with pytest.raises(ZeroDivisionError, match="2000-09-04 07:00"):
        backtest(controller=lambda forecast, soc_mwh: 1 / 0)


def test_a_rule_that_breaks_limits_is_counted_and_warned_of(caplog):
    run = backtest(controller=lambda forecast, soc_mwh: np.tile([0, 0, 0, 2_001, 0], (6, 1)))
    assert run.summary["limit_violations"] == 288
    assert "broke a limit 288 times" in caplog.text


# Availability

AWAY = {"electric-vehicles": {"start": START, "max_supply_mw": [0] * 96, "max_absorb_mw": np.zeros(96)}}


def test_a_class_that_is_away_is_not_dispatched_and_the_bound_knows():
    free, away = backtest(), backtest(availability=AWAY)
    assert np.abs(away.power_mw[:96, VEHICLES]).max() < 1e-6 < np.abs(away.power_mw[96:, VEHICLES]).mean()
    assert away.summary["limit_violations"] == 0
    assert 1.01 * free.summary["clairvoyant_cost"] < away.summary["clairvoyant_cost"] < away.summary["cost"]
    plan = derdispatch.plan(AREA, FORECAST, availability=AWAY).plan
    assert plan.classes[VEHICLES].power_mw == pytest.approx([0] * 24, abs=1e-6)


def test_violations_count_against_what_was_declared():
    declared = AWAY | {"buildings": {"start": START, "min_soc_mwh": [None, 5, 5]}}
    run = backtest(availability=declared, controller=lambda *_: np.tile([0, 0, 0, 0, 10], (6, 1)))
    assert run.summary["limit_violations"] == 96 + 2


def test_the_simulated_fleet_has_the_declared_retention():
    full = AREA.classes[0].model_copy(update={"initial_soc_mwh": 1000})
    run = backtest(
        fleet=Area(classes=[full]),
        availability={full.id: derdispatch.Availability(start=START, retention=[0.5, None, 1])},
        controller=lambda *_: np.zeros((6, 1)),
    )
    assert run.soc_mwh[:5, 0] == pytest.approx([1000, 500, 490, 490, 480.2])


def test_availability_for_another_period_is_warned_of(caplog):
    backtest(availability={"buildings": {"start": "2023-09-01T00:00:00Z", "max_supply_mw": [0]}})
    assert "buildings lies outside the run" in caplog.text


# Sweeps


def test_a_sweep_is_the_same_in_turn_and_in_threads_and_each_run_is_a_backtest(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "png", lambda figure: b"")
    settings = {"fleet_size": np.array([0.5, 1]), "ramp_weight": range(1)}
    in_turn = derdispatch.sweep(DAY, settings, fleet=AREA)
    with ThreadPoolExecutor(2) as pool:
        assert derdispatch.sweep(DAY, settings, fleet=AREA, executor=pool).summary == in_turn.summary
    assert in_turn.runs[1].summary == backtest().summary
    assert in_turn.to_frame().loc[(1, 0), "cost"] == backtest().summary["cost"]
    assert in_turn.report(tmp_path / "new").name == "sweep.html"
    assert (tmp_path / "new/fleet_size=0.5,ramp_weight=0/report.html").exists()


def test_drift_over_a_day_is_the_same_whatever_the_swept_step():
    rated = {"retention": 1, "capacity_mwh": 100, "max_supply_mw": 10, "max_absorb_mw": 10}
    area = Area(horizon_steps=12, shift_steps=12, classes=[rated | {"id": f"c{n}"} for n in range(500)])
    swept = derdispatch.sweep(
        DAY,
        {"step_seconds": [300, 3600], "shift_steps": [1], "horizon_steps": [1]},
        fleet=area,
        drift=0.001,
        controller=lambda *_: np.zeros((1, 500)),
        bound=False,
    )
    assert [run.soc_mwh[-1].std() for run in swept.runs] == pytest.approx([0.1 * 288**0.5] * 2, rel=0.1)


def test_availability_grows_with_the_swept_fleet_and_keeps_its_step():
    limited = {"electric-vehicles": {"start": START, "max_supply_mw": [10] * 288}}
    (run,) = derdispatch.sweep(DAY, {"fleet_size": [2]}, fleet=AREA, availability=limited).runs
    assert run.power_mw[:, VEHICLES].max() == pytest.approx(20)
    with pytest.raises(InputError, match="step_seconds cannot be swept"):
        derdispatch.sweep(DAY, {"step_seconds": [900]}, availability=limited)


@pytest.mark.parametrize(
    "settings",
    [{}, ["fleet_size"], {"fleet_size": 2}, {"fleet_size": []}, {"fleet_size": ["big"]}, {"size": [1]}],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError, match=r"^`settings`"):
        derdispatch.sweep(DAY, settings)
