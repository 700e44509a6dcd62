"""The paper's week, against the closed loop of a separate statement of the model."""

import numpy as np
import pytest

from tests.needs import shared
from tests.studies import backtest, columns, real_week, rows_of, summary_of

REFERENCE = "reference/paper-week-dispatch.csv"
SWINGS = {
    "net_demand": [32_775, 633, 6_614, 14_277, 305_908],
    "generation": [22_967, 96, 1_110, 3_020, 59_835],
}


def test_the_demo_gives_the_reference_over_http_and_a_backtest_gives_the_same(tmp_path):
    reference, steps = shared(REFERENCE), tmp_path / "steps.csv"
    in_process = backtest(real_week("paper-week"))
    summary = summary_of("demo", shared("data/paper-week.csv"), "--out", tmp_path)

    assert (summary["dispatches"], summary["limit_violations"], summary["synthetic"]) == (336, 0, False)
    assert summary["reference_mw"] == pytest.approx(19_829.987, abs=0.001)
    for series, expected in SWINGS.items():
        assert list(summary[series].values()) == pytest.approx(expected, abs=1)
    assert [row["time"] for row in rows_of(steps)] == [row["time"] for row in rows_of(reference)]
    for suffix in ("_power_mw", "_soc_mwh", "generation_mw"):
        assert np.abs(columns(steps, suffix) - columns(reference, suffix)).max() < 1
    assert np.abs(columns(steps, "_power_mw") - in_process.setpoints_mw).max() < 0.01
