import numpy as np
import pytest

from derdispatch.model.swings import swings

NAN = float("nan")


def test_ramps_count_up_and_down_over_their_own_span():
    found = swings(np.concatenate([np.arange(40.0) * 10, [0]]), 300)
    assert (found.peak_mw, found.mileage_mw) == (390, 780)
    assert (found.max_ramp_5min_mw, found.max_ramp_1h_mw, found.max_ramp_3h_mw) == (390, 280, 360)


def test_a_gap_is_no_ramp():
    found = swings(np.array([100, 110, NAN, 900, 905]), 300)
    assert (found.peak_mw, found.max_ramp_5min_mw, found.mileage_mw) == (905, 10, 15)


@pytest.mark.parametrize("series", [[], [NAN], [NAN] * 50])
def test_nothing_known_gives_nulls(series):
    assert set(swings(np.array(series), 300).model_dump().values()) == {None, 0}


def test_a_span_longer_than_the_series_is_null():
    assert swings(np.arange(12.0), 300).max_ramp_1h_mw is None
    assert swings(np.arange(13.0), 300).max_ramp_1h_mw == 12


@pytest.mark.parametrize("step_seconds", [60, 120, 300, 900, 3600, 7200])
def test_a_steady_ramp_is_the_same_at_any_step(step_seconds):
    found = swings(np.arange(0.0, 86_400, step_seconds), step_seconds)
    assert [found.max_ramp_5min_mw, found.max_ramp_1h_mw, found.max_ramp_3h_mw] == pytest.approx(
        [300, 3_600, 10_800]
    )


@pytest.mark.parametrize("series", [[0, 100, 110, 100], [100, 110, 100, 0]])
def test_a_span_between_steps_may_begin_or_end_on_one(series):
    assert swings(np.array(series, float), 7200).max_ramp_3h_mw == pytest.approx(105)
