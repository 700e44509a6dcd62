from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from derdispatch.engine.presets import PRESETS
from derdispatch_client.wire.area import Area
from derdispatch_replay.fleet import Imperfections, SimulatedFleet
from tests.studies import ROUGH

START = datetime(2023, 9, 1, tzinfo=UTC)
RATED = {
    "retention": 0.9,
    "capacity_mwh": 100,
    "max_supply_mw": 60,
    "max_absorb_mw": 60,
    "model_error_mwh": 1,
}
MANY = Area(classes=[RATED | {"id": f"c{n}", "aggregator": f"a{n // 2}"} for n in range(4_000)])


def followed(imperfections, area=MANY, steps=1):
    return SimulatedFleet(area, imperfections).follow(START, np.full((steps, len(area.classes)), 12.0))


def test_supplying_the_grid_lowers_soc():
    area = Area(classes=[RATED | {"id": "one", "initial_soc_mwh": 10}])
    power, soc, metered = followed(Imperfections(seed=5), area, steps=2)
    assert power.ravel().tolist() == [12, 12]
    assert soc.ravel() == pytest.approx([8, 6.2])
    assert metered is None


def test_noise_is_in_the_meter_and_drift_is_in_the_truth():
    _, soc, metered = followed(Imperfections(meter_noise=0.02))
    assert soc == pytest.approx(-1)
    assert (metered.soc_mwh - soc[-1]).std() == pytest.approx(2, rel=0.05)
    assert set(metered.soc_error_mwh) == {2}
    _, soc, metered = followed(Imperfections(drift=0.002))
    assert soc.std() == pytest.approx(0.2, rel=0.05)
    assert np.array_equal(metered.soc_mwh, soc[-1])


@pytest.mark.parametrize("share", [0, 0.3, 0.9])
def test_partial_delivery_has_its_mean_and_is_metered(share):
    power, soc, metered = followed(Imperfections(delivery=share))
    assert power.mean() == pytest.approx(12 * share, rel=0.03)
    assert 0 <= power.min() <= power.max() <= 12
    assert soc == pytest.approx(-power / 12)
    assert np.array_equal(metered.power_mw, power)


def test_an_aggregator_that_drops_out_delivers_and_reports_nothing():
    power, _, metered = followed(Imperfections(dropouts=0.25))
    out = power[0] == 0
    assert out.mean() == pytest.approx(0.25, abs=0.03)
    assert np.array_equal(out[::2], out[1::2])
    heard = metered.readings({column: str(column) for column in range(4_000)})
    assert [int(each.class_id) for each in heard] == np.flatnonzero(~out).tolist()


def test_readings_are_timed_at_the_end_of_their_step():
    _, soc, metered = followed(Imperfections(drift=0.01), steps=2)
    first, last = metered.readings({1: "c1"})
    assert (first.time, first.power_mw, first.soc_mwh) == (START + timedelta(minutes=5), 12, None)
    assert (last.time, last.power_mw, last.soc_mwh) == (START + timedelta(minutes=10), 12, soc[1, 1])


def test_the_papers_controller_gets_its_readings_as_exact():
    assert not followed(ROUGH, PRESETS["california"])[2].soc_error_mwh.any()


def test_the_seed_settles_the_draws_and_each_imperfection_has_its_own():
    assert np.array_equal(followed(ROUGH)[1], followed(ROUGH)[1])
    assert np.array_equal(followed(ROUGH)[1], followed(replace(ROUGH, meter_noise=0))[1])
    assert not np.allclose(followed(ROUGH)[1], followed(replace(ROUGH, seed=4))[1])
