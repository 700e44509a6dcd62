"""The level that generation is held to when a forecast gives none."""

import numpy as np
import pytest

from tests.harness import past


def codes(dispatch):
    return [each["code"] for each in dispatch["warnings"]]


def hours(count):
    return past(12 * count)


def test_forecasts_one_step_short_follow_twelve_days_of_rising_demand(api):
    api.area(step_seconds=3600, horizon_steps=24, shift_steps=12)
    demand = 1000 + 2.0 * np.arange(24 * 13) + 100 * np.sin(np.arange(24 * 13) * np.pi / 12)
    for first in range(0, 24 * 12, 12):
        dispatch = api.dispatch(hours(first), demand[first : first + 23].tolist(), reference_mw=None)
        assert dispatch["reference_mw"] == pytest.approx(demand[max(first - 1, 0) : first + 23].mean())
        assert codes(dispatch) == ["short_forecast"]


def test_after_a_gap_a_short_forecast_keeps_the_previous_reference(api):
    api.area(step_seconds=3600, horizon_steps=24, shift_steps=2)
    api.dispatch(hours(0), [900] * 12 + [1100] * 12, reference_mw=None)
    assert api.dispatch(hours(30), [1300] * 4, reference_mw=None)["reference_mw"] == 1000


def test_a_horizon_too_short_to_see_the_day_needs_a_reference(api):
    api.area(horizon_steps=24)
    (warning,) = api.dispatch(reference_mw=None)["warnings"]
    assert warning["code"] == "short_horizon"
    assert "2 hours" in warning["detail"]
    assert "reference_mw" in warning["detail"]
    assert codes(api.dispatch(reference_mw=1000)) == []
