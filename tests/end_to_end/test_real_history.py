"""Backtests on published data."""

import pytest

from derdispatch.engine.presets import PRESETS
from derdispatch.study.bound import clairvoyant_cost
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.report.summary import summarize
from tests.needs import shared
from tests.studies import backtest, real_week, summary_of

PAPER = PRESETS["california"]


@pytest.mark.parametrize("seed", range(5))
def test_the_field_preset_stays_calm_on_noisy_meters(seed):
    imperfections = Imperfections(meter_noise=0.02, drift=0.002, seed=seed)
    summary = summarize(backtest(real_week("paper-week", "california-field"), imperfections), PAPER)
    assert summary.class_mileage_mw <= 500_000
    assert summary.generation.max_ramp_3h_mw <= 3_600
    assert summary.limit_violations < 0.005 * 2016 * 5


def test_the_field_preset_needs_no_foresight():
    week = real_week("forecast-error-week", "california-field", causal=True)
    summary = summarize(backtest(week), PAPER, clairvoyant_cost(week, PAPER))
    assert summary.net_demand.max_ramp_5min_mw == pytest.approx(708)
    assert summary.generation.max_ramp_5min_mw <= 300
    assert 0 < summary.cost_above_clairvoyant <= 0.025


def test_a_summer_with_a_spike_and_a_blank_day_runs_with_the_two_flags(tmp_path):
    summer = shared("data/caiso-actual-summer-2021.csv")
    summary = summary_of("backtest", summer, "--despike", "--fill-gaps", "--days", 28, "--out", tmp_path)
    assert (summary["dispatches"], summary["limit_violations"]) == (28 * 48, 0)
    assert summary["net_demand"]["max_ramp_5min_mw"] < 5_000
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "2021-07-05" in page
    assert "2021-07-27" in page
