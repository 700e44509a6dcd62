"""Runs with bands: a signal at each step, an outside signal, and what the report says of them."""

import uuid
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import derdispatch
from benchmarks import bands
from derdispatch.study.area import MemoryArea
from derdispatch_client import InputError, OperatorClient
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.outside_signal import OutsideSignal
from derdispatch_replay.remote import RemoteArea
from derdispatch_replay.report.summary import summarize
from derdispatch_replay.run import run
from tests.needs import shared
from tests.regulation.portfolios import START, STEPS, random_area
from tests.studies import PERFECT, ROUGH, backtest, real_week, rows_of, small, summary_of

PRESET = "california-regulation"
BATTERY = {
    "step_seconds": 900,
    "horizon_steps": 8,
    "shift_steps": 4,
    "regulation_mw": 10,
    "regulation_minutes": 15,
    "classes": [
        {
            "id": "battery",
            "retention": 1,
            "capacity_mwh": 100,
            "max_supply_mw": 30,
            "max_absorb_mw": 30,
            "max_regulation_mw": 10,
        }
    ],
}
FLAT = pd.Series(100.0, pd.date_range("2023-09-01", periods=12, freq="15min", tz="UTC"))


def banded(causal=True, **settings):
    scenario = small(PRESET, steps=24, causal=causal)
    return replace(scenario, area=scenario.area.model_copy(update=settings))


def signal(values, start="2023-09-01", every="2s"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=every, tz="UTC"), dtype=float)


def following(series, fleet=BATTERY, **more):
    return derdispatch.backtest(FLAT, fleet=fleet, regulation=series, bound=False, **more)


def test_without_foresight_a_real_week_is_nearly_as_smooth_as_with_it():
    result = backtest(real_week("forecast-error-week", PRESET, causal=True), bands.NOISY[0])
    summary = summarize(result, result.scenario.area)
    assert summary.generation.max_ramp_5min_mw <= bands.MOST_RAMP_MW
    assert summary.generation.mileage_mw <= bands.MOST_MILEAGE_MW
    assert summary.limit_violations < bands.MOST_OUTSIDE * result.power_mw.size


def test_a_day_of_regd_is_met_while_a_real_day_is_flattened():
    day = bands.regd_day(shared("data")).summary
    assert day["regulation"]["wanted_mwh"] > 6000
    assert day["regulation"]["share_met"] >= bands.LEAST_MET
    assert day["generation"]["max_ramp_3h_mw"] < day["net_demand"]["max_ramp_3h_mw"] / 4
    assert day["limit_violations"] == 0


@pytest.mark.parametrize(
    "fleet", [PERFECT, Imperfections(delivery=0.97), Imperfections(dropouts=0.2, seed=3)]
)
def test_generation_keeps_to_its_plan_wherever_the_band_reaches(fleet):
    scenario = banded(regulation_mw=6000)
    memory, planned = MemoryArea(scenario.area), []
    dispatch = memory.dispatch
    memory.dispatch = lambda forecast: planned.append(order := dispatch(forecast)) or order
    result = run(scenario, memory, fleet)
    off_plan = result.generation_mw - np.concatenate([each.offer.generation_mw for each in planned])
    record = result.regulated
    assert off_plan == pytest.approx(record.wanted_mw - record.called_mw, abs=1e-4)
    assert np.abs(off_plan).sum() < 0.01 * np.abs(record.wanted_mw).sum()
    assert result.power_mw.any(axis=1).all()
    assert (result.power_mw == 0).any() == bool(fleet.dropouts)


def test_calls_count_in_the_controllers_soc_with_no_meter():
    scenario = banded()
    memory = MemoryArea(scenario.area)
    result = run(scenario, memory, PERFECT)
    assert np.abs(result.power_mw - result.setpoints_mw).max() > 10
    assert memory.estimate(scenario.start + 24 * 300).soc_mwh == pytest.approx(result.soc_mwh[-1])


def test_with_foresight_nothing_is_called():
    result = backtest(banded(causal=False))
    assert np.array_equal(result.power_mw, result.setpoints_mw)
    assert summarize(result, result.scenario.area).regulation.share_met is None


def test_a_run_without_bands_has_no_word_of_them():
    result = derdispatch.backtest(FLAT, fleet=BATTERY | {"regulation_mw": 0}, bound=False)
    assert result.summary["regulation"] is None
    assert "call_mw" not in result.to_frame()


class Interrupted(Exception):
    pass


@pytest.fixture
def replay(server):
    area = uuid.uuid4().hex

    def replay(scenario, imperfections, signals=10**6):
        remote, left = RemoteArea(operator, area, scenario, imperfections), iter(range(signals))
        remote.claim()
        send = remote.signal

        def send_or_fail(request):
            if next(left, None) is None:
                raise Interrupted
            return send(request)

        remote.signal = send_or_fail
        with remote.aggregators:
            return run(scenario, remote, imperfections)

    with OperatorClient(server.url, server.token) as operator:
        replay.operator, replay.area = operator, area
        yield replay


@pytest.mark.parametrize("fleet", [PERFECT, ROUGH])
def test_a_replay_equals_a_backtest_even_if_it_is_interrupted(replay, fleet):
    scenario = banded(regulation_mw=150, regulation_minutes=6)
    with pytest.raises(Interrupted):
        replay(scenario, fleet, signals=15)
    remote, local = replay(scenario, fleet), backtest(scenario, fleet)
    assert 0 < local.regulated.missed_mwh.sum() < local.regulated.wanted_mwh.sum()
    assert remote.power_mw == pytest.approx(local.power_mw, abs=1)
    assert remote.regulated.called_mw == pytest.approx(local.regulated.called_mw, abs=1)
    assert np.array_equal(replay(scenario, fleet).soc_mwh, remote.soc_mwh)
    with pytest.raises(InputError, match="another simulated fleet"):
        replay(scenario, replace(ROUGH, seed=9))


def test_the_services_own_record_of_a_replay_has_the_actual_generation(replay):
    scenario = banded()
    result = replay(scenario, PERFECT)
    timeline = replay.operator.timeline(replay.area, scenario.time(0), scenario.time(24))
    assert timeline.generation_mw == pytest.approx(result.generation_mw, abs=0.01)
    assert timeline.call_mw == pytest.approx(result.regulated.called_mw, abs=0.01)


def test_a_side_is_cut_once_its_energy_is_used_and_that_hour_is_the_hardest():
    result = following(signal([0.5, -0.5] * 900 + [1] * 1800 + [-0.2] * 1800))
    met = result.summary["regulation"]
    assert (met["wanted_mwh"], met["unmet_mwh"]) == pytest.approx((5 + 10 + 2, 7.5))
    assert met["share_met"] == pytest.approx(1 - 7.5 / 17, abs=1e-5)
    assert met["hardest_hour"] == {
        "start": "2023-09-01T01:00:00Z",
        "wanted_mwh": pytest.approx(10),
        "share_met": 0.25,
    }
    assert result.to_frame()["call_mw"].tolist() == pytest.approx(
        [0] * 4 + [10, 0, 0, 0] + [-2] * 4, abs=1e-6
    )
    assert result.soc_mwh[8, 0] == pytest.approx(-2.5, abs=1e-3)


def test_what_is_not_delivered_of_an_outside_signal_is_not_met():
    true = {"classes": [BATTERY["classes"][0] | {"expected_delivery": 0.8}], "step_seconds": 900}
    assert following(signal([0.1] * 900), true_fleet=true).summary["regulation"]["share_met"] == 0.8


def test_a_signal_keeps_its_own_times_if_it_can_and_is_zero_in_gaps(caplog):
    own = pd.concat([signal([1] * 45, "2023-09-01 00:14"), signal([-1] * 45, "2023-09-01 01:00")])
    called = following(own).to_frame()["call_mw"] * 900 / 10  # seconds of full call
    assert called.tolist()[:5] == pytest.approx([60, 30 + 8, 0, 0, -90])
    assert "moved" not in caplog.text
    moved = following(own.shift(freq=timedelta(days=-400))).to_frame()["call_mw"] * 900 / 10
    assert moved.tolist()[:5] == pytest.approx([98, 0, 0, -90, 0])
    assert "moved to the run's start" in caplog.text


def test_one_of_several_signals_is_chosen_as_the_message_says():
    both = pd.DataFrame({"RegA": signal([0.1] * 450), "RegD": signal([0.2] * 450)})
    with pytest.raises(InputError, match=r"several columns.*signal=NAME"):
        following(both)
    assert following(both, column="signal=RegD").to_frame()["call_mw"].iloc[0] == pytest.approx(2)


def test_pieces_are_cut_at_the_edges():
    outside = OutsideSignal(*np.array([[5.0, 7, 30], [7, 17, 32], [1, 0.5, -1]]))
    assert np.array(outside.pieces(np.array([0.0, 10, 31]))).T.tolist() == [
        [5, 7, 1],
        [7, 10, 0.5],
        [10, 17, 0.5],
        [30, 31, -1],
    ]
    assert not len(outside.pieces(np.array([18.0, 30]))[0])


def test_steps_longer_than_a_signal_can_last_get_one_each_hour(replay):
    scenario = banded(step_seconds=7200, horizon_steps=4, shift_steps=2, regulation_minutes=240)
    scenario = replace(
        scenario,
        history=replace(
            scenario.history,
            step_seconds=7200,
            start=scenario.time(0) - timedelta(seconds=scenario.start % 7200),
        ),
        steps=4,
    )
    assert replay(scenario, PERFECT).power_mw == pytest.approx(backtest(scenario).power_mw, abs=1)
    assert len(list(replay.operator.signals(replay.area))) == 8


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"series": signal([0, 250])}, "is 250 at 2023-09-01 00:00:02 UTC.*divide"),
        ({"series": signal([0.5])}, "`regulation`.* one row"),
        ({"series": "nowhere.csv"}, "`regulation`.*nowhere.csv"),
        ({"series": signal([0, 1]), "fleet": BATTERY | {"regulation_mw": 0}}, "the fleet has none"),
        ({"series": signal([0, 1]), "controller": lambda forecast, soc: 0}, "holds no band"),
    ],
)
def test_a_signal_that_cannot_be_followed_is_refused(given, said):
    with pytest.raises(InputError, match=said):
        following(**given)


def test_the_command_reports_the_band_the_calls_and_flexibility(tmp_path):
    signal([0.5, -0.25] * 1800).rename("RegD").rename_axis("time").to_csv(tmp_path / "signal.csv")
    flags = (
        "--synthetic",
        "--days",
        1,
        "--fleet",
        PRESET,
        "--no-bound",
        "--flexibility",
        28,
        "--out",
        tmp_path,
    )
    summary = summary_of("backtest", *flags, "--regulation", tmp_path / "signal.csv")
    assert summary["regulation"]["wanted_mwh"] == pytest.approx(750)
    first = rows_of(tmp_path / "steps.csv")[0]
    assert [float(first[name]) for name in ("regulation_up_mw", "call_mw")] == pytest.approx([1000, 125])
    page = (tmp_path / "report.html").read_text()
    assert all(each in page for each in ("hardest hour", "MW for 30 minutes", "Aggregator buildings"))
    assert all((tmp_path / name).exists() for name in ("regulation.png", "flexibility.png"))


def test_a_runs_flexibility_is_what_the_band_leaves():
    result = derdispatch.backtest(FLAT, fleet=BATTERY, bound=False)
    assert result.flexibility(30).supply_mw == pytest.approx([30 - 10] * 12, abs=1e-3)
    assert result.flexibility(600).absorb_mw[0] == pytest.approx((100 - 2.5) / 10, abs=1e-3)
    for asked, said in (
        ({"group": "x"}, "no group x"),
        ({"aggregator": "x"}, "belongs to x"),
        ({"minutes": 0}, "minutes"),
    ):
        with pytest.raises(InputError, match=said):
            result.flexibility(**asked)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_librarys_flexibility_of_a_plan_is_the_services(replay, seed):
    area, wave = random_area(seed), np.sin(np.arange(STEPS) / 3)
    area.classes[0].expected_delivery = 0.8
    forecast = derdispatch.Forecast(start=START, net_demand_mw=100 + 20 * wave, price_per_mwh=50 + 40 * wave)
    replay.operator.put_area(replay.area, area.model_copy(update={"clock": "replay"}))
    replay.operator.post_forecast(replay.area, forecast)
    for part in [{}, {"aggregator": "c2"}, *([{"group": "town"}] if area.groups else [])]:
        ours = derdispatch.flexibility(area, forecast, 45, **part)
        served = replay.operator.flexibility(replay.area, 45, **part)
        assert (ours.start, ours.minutes) == (served.start, 45)
        assert ours.supply_mw + ours.absorb_mw == pytest.approx(served.supply_mw + served.absorb_mw, abs=0.02)
        assert max(ours.supply_mw + ours.absorb_mw) > 0.1
