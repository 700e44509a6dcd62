import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdispatch.model.dynamics import Dynamics
from derdispatch.model.estimate import Estimate, PowerSchedule, Readings, advance

retentions = st.sampled_from([0, 1e-9, 0.5, 0.98, 1 - 1e-12, 1])


def schedule(retention, steps=2, power=120.0):
    return PowerSchedule(
        0,
        300,
        Dynamics(1 / 12, np.full((steps, 2), float(retention))),
        np.full((steps, 2), power),
        np.full(2, 3.0),
    )


def soc_readings(*rows):
    column, time, soc, error = np.array(rows, dtype=float).T
    return Readings(column.astype(np.intp), time, soc, error, np.full(len(rows), np.nan))


START = Estimate.unknown(2).begun(np.array([100.0, -40.0]))


@given(retentions, st.lists(st.integers(1, 600), min_size=1, max_size=5, unique=True))
def test_a_worthless_reading_within_a_step_changes_nothing(retention, times):
    plain, _ = advance(START, schedule(retention))
    split, _ = advance(START, schedule(retention), soc_readings(*((0, time, 0, 1e9) for time in times)))
    assert np.array(split[:2]) == pytest.approx(np.array(plain[:2]))


@given(retentions)
def test_resting_in_one_go_is_resting_step_by_step(retention):
    stepped, _ = advance(START, schedule(retention, steps=50, power=0.0))
    at_once = START.rested(np.full(2, float(retention)), np.full(2, 3.0), 50)
    assert np.array(at_once[:2]) == pytest.approx(np.array(stepped[:2]))


@given(st.permutations([(0, 10, 5, 0), (0, 150, 50, 0), (1, 150, 7, 2), (1, 300, 9, 2), (0, 450, 20, 4)]))
def test_readings_count_in_time_order(rows):
    estimate, path = advance(START, schedule(1), soc_readings(*rows))
    assert path[0, 0] == pytest.approx(45)  # 50 at mid-step, less half a step of 120 MW
    assert estimate.soc_mwh[0] == pytest.approx(40 + (20 - 40) * 9 / (9 + 16) - 5)
    assert list(estimate.read_at) == [450, 300]


def test_a_first_reading_is_taken_whole_with_its_error():
    estimate, _ = advance(Estimate.unknown(2), schedule(1, steps=1), soc_readings((0, 300, 80, 6)))
    assert (estimate.soc_mwh[0], estimate.variance[0]) == (80, 36)
    assert np.isnan(estimate.soc_mwh[1])
