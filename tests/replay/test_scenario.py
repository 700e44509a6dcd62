from dataclasses import replace

import numpy as np
import pytest

from derdispatch.model.swings import swings
from derdispatch_client.errors import InputError
from derdispatch_client.wire.dispatch import Forecast
from derdispatch_replay.scenario import Scenario, steps_to_dispatch
from derdispatch_replay.synthetic import synthetic_history
from tests.studies import backtest, small


@pytest.mark.parametrize(
    ("have", "days", "dispatched"),
    [(2592, None, 2304), (2591, None, 2016), (576, None, 288), (575, None, 575), (276, None, 276),
     (2592, 7, 2016), (2592, 9, 2592), (2592, 30, 2592)],
)  # fmt: skip
def test_whole_days_that_leave_a_horizon_or_else_all(have, days, dispatched):
    assert steps_to_dispatch(synthetic_history(300, have), 288, days) == dispatched


def test_a_forecast_has_the_horizon_the_binding_disturbance_and_the_runs_mean():
    scenario = small()
    history = scenario.history
    forecast = Forecast.model_validate_json(scenario.forecast(12, 5.0).model_dump_json())
    assert (forecast.start - history.start).total_seconds() == 3600
    assert forecast.net_demand_mw == history.net_demand_mw[12:36].tolist()
    assert forecast.disturbance_mw == history.disturbance_mw[12:18].tolist()
    assert forecast.reference_mw == pytest.approx(history.net_demand_mw[:48].mean())
    assert forecast.previous_generation_mw == 5


def test_a_rolling_reference_is_the_mean_of_the_day_ahead_or_of_the_last_whole_day():
    scenario = replace(small(steps=400), rolling_reference=True)
    demand = scenario.net_demand_mw
    assert scenario.forecast(12, None).reference_mw == pytest.approx(demand[12:300].mean())
    assert scenario.forecast(390, None).reference_mw == pytest.approx(demand[-288:].mean())
    hours = replace(small(), rolling_reference=True)
    assert hours.reference_mw == pytest.approx(hours.net_demand_mw.mean())


def test_a_causal_run_cannot_see_the_disturbance_to_come():
    scenario = small("california-field", causal=True)
    changed = scenario.disturbance_mw + 900 * (np.arange(72) >= 24)
    before, after = (
        backtest(scenario),
        backtest(small("california-field", causal=True, disturbance_mw=changed)),
    )
    assert after.setpoints_mw[:30] == pytest.approx(before.setpoints_mw[:30], abs=0.5)
    assert (after.setpoints_mw - before.setpoints_mw)[33].sum() > 300


def test_data_that_ends_inside_a_dispatch_is_all_dispatched():
    scenario = Scenario(synthetic_history(300, 16), small().area, 16)
    assert scenario.periods == [(0, 6), (6, 10), (10, 16)]
    run = backtest(scenario)
    assert np.abs(run.power_mw.sum(axis=1)).min() > 0
    assert run.warnings == {"short_forecast": 3}


def test_days_that_end_inside_a_dispatch_cut_it_short():
    assert small(steps=16).periods == [(0, 6), (6, 12), (12, 16)]


def test_what_cannot_be_run_is_refused_with_a_remedy():
    scenario = small()
    with pytest.raises(InputError, match="covers 5 steps and one dispatch needs 6"):
        replace(scenario, history=synthetic_history(300, 5), steps=5)
    with pytest.raises(InputError, match="no net demand"):
        small(net_demand_mw=None)
    with pytest.raises(InputError, match="--days"):
        replace(scenario, steps=10**8)


def test_the_synthetic_week_resembles_the_real_one():
    week = synthetic_history(300, 2016)
    demand, disturbance = week.net_demand_mw, week.disturbance_mw
    assert week.synthetic
    assert "SYNTHETIC" in week.source
    assert demand.mean() == pytest.approx(19_800, abs=100)
    assert [demand.min(), demand.max()] == pytest.approx([6_000, 33_000], abs=600)
    assert swings(demand + disturbance, 300).max_ramp_3h_mw == pytest.approx(14_000, abs=500)
    assert disturbance.std() == pytest.approx(265, abs=1)
    assert np.corrcoef(disturbance[1:], disturbance[:-1])[0, 1] == pytest.approx(0.985, abs=0.003)


def test_the_synthetic_week_is_the_same_however_long_it_runs():
    short, long = synthetic_history(300, 100), synthetic_history(300, 9_000)
    assert np.array_equal(short.net_demand_mw, long.net_demand_mw[:100])
    assert np.array_equal(short.disturbance_mw, long.disturbance_mw[:100])


@pytest.mark.parametrize("step_seconds", [60, 900, 7_200, 86_400])
def test_the_synthetic_week_starts_on_any_grid(step_seconds):
    assert synthetic_history(step_seconds, 10).start.timestamp() % step_seconds == 0
