"""The paper's week, against the closed loop of a separate statement of the model."""

import numpy as np
import pytest

import derdispatch
from tests.needs import shared
from tests.studies import columns, rows_of, summary_of

REFERENCE = "reference/paper-week-dispatch.csv"
SWINGS = {
    "net_demand": [32_775, 633, 6_614, 14_277, 305_908],
    "generation": [22_967, 96, 1_110, 3_020, 59_835],
}


def test_the_demo_gives_the_reference_and_a_backtest_and_the_library_give_the_same(tmp_path):
    reference, steps = shared(REFERENCE), tmp_path / "steps.csv"
    week = shared("data/paper-week.csv")
    summary = summary_of("demo", week, "--out", tmp_path)

    assert (summary["dispatches"], summary["limit_violations"], summary["synthetic"]) == (336, 0, False)
    assert summary["reference_mw"] == pytest.approx(19_829.987, abs=0.001)
    for series, expected in SWINGS.items():
        assert list(summary[series].values()) == pytest.approx(expected, abs=1)
    assert [row["time"] for row in rows_of(steps)] == [row["time"] for row in rows_of(reference)]
    for suffix in ("_power_mw", "_soc_mwh", "generation_mw"):
        assert np.abs(columns(steps, suffix) - columns(reference, suffix)).max() < 1

    library = derdispatch.backtest(derdispatch.read(week), fleet="california", days=7)
    assert np.abs(columns(steps, "_power_mw") - library.power_mw).max() < 0.01
    assert library.summary["cost"] == pytest.approx(summary["cost"], rel=1e-6)
    assert summary_of("backtest", week, "--days=7", "--out", tmp_path) == library.summary
    assert np.abs(columns(steps, "_power_mw") - library.power_mw).max() < 0.001
