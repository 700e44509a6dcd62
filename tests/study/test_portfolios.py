"""Portfolios in the library's backtests and sweeps."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import derdispatch
from derdispatch.engine.presets import PRESETS
from derdispatch.model.dynamics import Dynamics
from derdispatch.model.fleet import fleet_of
from derdispatch.study.bound import is_small
from derdispatch.study.variants import settings_in, variants
from derdispatch_client import Area, InputError
from derdispatch_replay.fleet import SimulatedFleet
from derdispatch_replay.scenario import Scenario
from derdispatch_replay.synthetic import portfolio_history
from tests.studies import PERFECT

UTILITY = PRESETS["utility"]
BATTERY = {"id": "b", "retention": 1, "capacity_mwh": 10, "max_supply_mw": 10, "max_absorb_mw": 10}
HOURS = {"goal": "cost", "step_seconds": 3600, "horizon_steps": 4, "shift_steps": 1}


def fleet(battery=(), **settings):
    return HOURS | settings | {"classes": [BATTERY | dict(battery)]}


@pytest.fixture
def data(tmp_path):
    def write(prices=(10, 100, 10, 80), offset="Z"):
        rows = [f"2023-08-01T0{hour}:00{offset},100,{price}\n" for hour, price in enumerate(prices)]
        (tmp_path / "data.csv").write_text("time,net_demand_mw,price_per_mwh\n" + "".join(rows))
        return tmp_path / "data.csv"

    return write


def test_the_simulated_fleet_loses_what_the_model_says():
    random = np.random.default_rng(13)
    drawn = ("retention", "charge_efficiency", "discharge_efficiency")
    area = Area(
        step_seconds=900,
        classes=[
            BATTERY | dict(zip(drawn, random.uniform(0.5, 1, 3), strict=True)) | {"id": f"c{n}"}
            for n in range(20)
        ],
    )
    power, model = random.uniform(-10, 10, (30, 20)), fleet_of(area)
    _, soc, _ = SimulatedFleet(area, PERFECT).follow(datetime(2023, 1, 1, tzinfo=UTC), power)
    dynamics = Dynamics(0.25, model.ratings(30).retention, model.losses)
    assert soc == pytest.approx(dynamics.path(model.initial_soc_mwh, power)[1:])


def test_a_rule_is_told_its_soc_after_losses(data):
    seen = []

    def charge(forecast, soc_mwh):
        seen.append((forecast.price_per_mwh[0], forecast.reference_mw, soc_mwh[0]))
        return [[-2]]

    derdispatch.backtest(data(), fleet=fleet({"charge_efficiency": 0.5}), controller=charge, bound=False)
    assert seen == [(10, None, 0), (100, None, 1), (10, None, 2), (80, None, 3)]


@pytest.mark.parametrize(
    ("battery", "settings", "best"),
    [
        ({}, {}, 1_600),
        # Each MWh that is left in store is worth the mean price, 50.
        ({"calendar": [{"from": "01:00", "to": "02:00", "max_supply_mw": 0}]}, {}, 700),
        ({"daily_supply_mwh": 5}, {}, 5 * 100 - 15 * 10 + 10 * 50),
        ({"group": "g"}, {"groups": [{"id": "g", "max_import_mw": 4, "max_export_mw": 4}]}, 640),
    ],
)
def test_the_bound_keeps_contracts_and_groups(data, battery, settings, best):
    summary = derdispatch.backtest(data(), fleet=fleet(battery, **settings)).summary
    assert summary["clairvoyant_savings"] == pytest.approx(best, rel=1e-3)
    assert 0 < summary["savings"]["total"] <= 1.001 * best
    assert (summary["limit_violations"], summary["clairvoyant_cost"]) == (0, None)


def test_the_bound_allows_for_devices_that_deliver_more_than_expected(data):
    timid = fleet({"expected_delivery": 0.2, "capacity_mwh": 100})
    summary = derdispatch.backtest(data(), fleet=timid, delivery=0.9).summary
    assert summary["limit_violations"] == 0
    assert 0.2 * 1_600 < summary["savings"]["total"] <= summary["clairvoyant_savings"]
    assert summary["clairvoyant_savings"] == pytest.approx(1_600, rel=1e-3)


def test_under_flatten_the_bound_on_savings_is_still_the_most_that_could_be_saved(data):
    summary = derdispatch.backtest(data(), fleet=fleet(goal="flatten")).summary
    assert summary["savings"]["total"] == pytest.approx(0, abs=0.1)
    assert summary["clairvoyant_savings"] == pytest.approx(1_600, rel=1e-3)


def test_a_month_of_the_utility_gets_its_bound_unasked():
    assert is_small(Scenario(portfolio_history(UTILITY, 900, 32 * 96), UTILITY, 31 * 96))


def test_cost_with_no_price_is_refused_before_the_run(tmp_path):
    (tmp_path / "load.csv").write_text("time,load_mw\n2023-08-01T00:00Z,100\n2023-08-01T01:00Z,100\n")
    with pytest.raises(InputError, match=r"no prices \(load.csv\).*price_per_mwh"):
        derdispatch.backtest(tmp_path / "load.csv", fleet=fleet())
    with pytest.raises(InputError, match="no prices"):
        derdispatch.sweep(tmp_path / "load.csv", {"goal": ["flatten", "cost"]}, fleet=fleet(goal="flatten"))


def test_prices_per_kwh_are_refused_where_they_would_steer_and_left_out_elsewhere(data, caplog):
    with pytest.raises(InputError, match="1,000 times the price per kWh"):
        derdispatch.backtest(data([0.01, 0.1, 0.01, 0.08]), fleet=fleet())
    run = derdispatch.backtest(data([0.01, 0.1, 0.01, 0.08]), fleet=fleet(goal="flatten"))
    assert run.summary["savings"] is None
    assert "the prices are left out" in caplog.text


@pytest.mark.parametrize(("zone", "warned"), [("UTC", True), ("America/Los_Angeles", False)])
def test_contracts_in_utc_on_local_data_get_a_warning(data, caplog, zone, warned):
    derdispatch.backtest(data(offset="-07:00"), fleet=fleet({"daily_supply_mwh": 5}, timezone=zone))
    assert ("set the fleet's timezone" in caplog.text) == warned


def test_a_causal_controller_is_told_the_peak_that_generation_really_reached():
    area = Area(**fleet({"max_supply_mw": 1}, peak_charge_per_mw=100))
    history = replace(portfolio_history(area, 3600, 32 * 24), disturbance_mw=np.ones(32 * 24))
    causal = Scenario(history, area, 32 * 24, causal=True)
    generation = np.r_[9, np.full(31 * 24, 5.0)]
    assert causal.metered_peak_mw(generation[:10]) == 9
    assert causal.metered_peak_mw(generation[: 31 * 24]) is None
    assert causal.metered_peak_mw(generation) == 5
    assert replace(causal, causal=False).metered_peak_mw(generation) is None


def test_a_portfolios_settings_can_be_swept():
    flags = (
        "goal=flatten,cost",
        "peak_charge_per_mw=0",
        "plant.supply_cost_per_mwh=90",
        "north.max_import_mw=170",
    )
    flat, cheap = (each.area for each in variants(UTILITY, UTILITY, settings_in(flags)))
    assert (flat.goal, cheap.goal, cheap.peak_charge_per_mw) == ("flatten", "cost", 0)
    assert [each.max_import_mw for each in cheap.groups] == [170, 22]
    assert [each.supply_cost_per_mwh for each in cheap.classes[-2:]] == [0, 90]
    for flag, said in (("max_import_mw=1", "name the group"), ("plant.max_import_mw=1", "no group 'plant'")):
        with pytest.raises(InputError, match=said):
            variants(UTILITY, UTILITY, settings_in([flag]))


def test_twice_the_fleet_has_twice_the_contracts_and_saves_twice_as_much(data, tmp_path):
    contract = {"daily_supply_mwh": 9, "calendar": [{"max_supply_mw": 6}], "discomfort_cost_per_hour": 50}
    sweep = derdispatch.sweep(data(), {"fleet_size": [1, 2]}, fleet=fleet(contract))
    one, two = sweep.to_frame()["savings_total"]
    assert two == pytest.approx(2 * one, rel=1e-3)
    assert sweep.runs[1].power_mw.max() == pytest.approx(12, rel=1e-3)


def test_the_synthetic_week_has_the_portfolios_size_clock_and_label():
    history = portfolio_history(UTILITY, 900, 7 * 96)
    assert 850 < history.net_demand_mw.max() < 950
    assert f"{history.start.astimezone(history.tzinfo):%a %d %H:%M %Z}" == "Mon 01 00:00 PDT"
    assert (history.synthetic, "SYNTHETIC" in history.source) == (True, True)
    assert not np.ptp(history.price_per_mwh.reshape(-1, 4), axis=1).any()
