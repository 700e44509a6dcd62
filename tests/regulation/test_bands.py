"""Bands keep their promises, with losses, calendars, daily limits and groups."""

from functools import cache

import numpy as np
import pytest

from derdispatch.model.signals import BandUse, mean_signals
from derdispatch_client import Area
from tests.regulation.portfolios import STEP_SECONDS, STEPS, Dispatched, random_area

SEEDS = range(24)


@cache
def dispatched(seed):
    return Dispatched(random_area(seed), seed)


def plain(*classes, **settings):
    usual = {
        "retention": 1,
        "capacity_mwh": 50,
        "max_supply_mw": 20,
        "max_absorb_mw": 20,
        "max_regulation_mw": 20,
    }
    listed = [usual | {"id": f"c{n}"} | each for n, each in enumerate(classes)]
    area = {"step_seconds": STEP_SECONDS, "horizon_steps": STEPS, "shift_steps": 2, "regulation_mw": 6}
    return Dispatched(Area(**area | settings, classes=listed))


def followed(made, requests):
    """The classes' mean power after these requests: (seconds from the start, MW wanted, seconds valid)."""
    used, standing, power, calls = BandUse(made.start), None, made.power.copy(), []
    for at, wanted, seconds in [*requests, (STEPS * STEP_SECONDS, 0, 1)]:
        time = made.start + at
        if standing:
            means = mean_signals(standing.signal, used.time, min(time, standing.valid_until), STEP_SECONDS)
            for start, (up, down) in means.items():
                t = made.regulator.step_at(start)
                power[t] += up * made.up[t] - down * made.down[t]
        used = made.regulator.after(used, standing, time)
        calls.append(standing := made.regulator.call(used, wanted, time + seconds))
    return power, calls[:-1]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_full_call_either_way_from_any_step_is_met_and_breaks_no_limit(seed):
    made = dispatched(seed)
    seconds = 60 * made.area.regulation_minutes
    for first in range(STEPS - 3):
        for sign, band in ((1, made.up), (-1, made.down)):
            if band[first].any():
                power, (call,) = followed(made, [(first * STEP_SECONDS, sign * band[first].sum(), seconds)])
                assert (call.signal, call.unmet_mw) == pytest.approx((sign, 0))
                assert call.valid_until == pytest.approx(
                    made.start + first * STEP_SECONDS + seconds, abs=1e-3
                )
                assert made.broken_by(power) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_no_run_of_signals_breaks_a_limit(seed):
    made, random = dispatched(seed), np.random.default_rng(seed)
    for period in (300, 1000, 3000, 8000, 40_000):
        times = np.sort(random.uniform(0, STEPS * STEP_SECONDS, 150))
        wanted = 30 * np.sign(np.sin(2 * np.pi * times / period + random.uniform(0, 7))) + random.normal(
            0, 9, 150
        )
        power, calls = followed(made, zip(times, wanted, random.choice([100, 3600], 150), strict=True))
        assert made.broken_by(power) == []
        assert [each.power_mw + each.unmet_mw for each in calls] == pytest.approx(wanted)


def test_most_random_portfolios_hold_most_of_their_band():
    held = [np.mean(each.up + each.down) * 5 / 2 / each.area.regulation_mw for each in map(dispatched, SEEDS)]
    assert np.median(held[0::2]) > 0.99
    assert np.median(held[1::2]) > 0.8


def test_the_band_is_shared_in_proportion_to_the_offers():
    made = plain(
        {"max_regulation_mw": 1}, {"max_absorb_mw": 3}, {"capacity_mwh": 2}, {"max_regulation_mw": 0}
    )
    assert made.up == pytest.approx(np.tile([0.5, 1.5, 4, 0], (STEPS, 1)), abs=1e-4)
    assert made.down == pytest.approx(made.up, abs=1e-4)
    assert made.codes == []


def test_a_side_is_cut_once_its_energy_is_used_until_calls_the_other_way_make_room():
    made = plain({})
    _, calls = followed(made, [(0, 9, 3600), (1000, 3, 10), (1100, -6, 60), (1200, 3, 3600)])
    assert [each.signal for each in calls] == pytest.approx([1, 0, -1, 0.5], abs=1e-4)
    assert [each.unmet_mw for each in calls] == pytest.approx([3, 3, 0, 0], abs=1e-4)
    assert [each.valid_until - made.start for each in calls] == pytest.approx(
        [900, 1010, 1160, 1320], abs=0.1
    )


def test_too_few_offers_are_a_shortfall():
    assert plain({"max_regulation_mw": 2}).codes == ["regulation_shortfall"]


def test_a_band_gives_way_to_a_target_that_needs_full_power():
    depot = {"initial_soc_mwh": -40, "calendar": [{"from": "21:45", "to": "22:00", "min_soc_mwh": -20}]}
    made = plain(depot, {})
    assert (made.power[:4, 0], made.codes) == (pytest.approx([-20] * 4, abs=1e-3), [])
    assert made.up[:4] == pytest.approx(np.array([[0, 6]] * 4), abs=1e-3)


def test_a_band_gives_way_to_a_group():
    feeder = {"id": "feeder", "demand_share": 0.1, "max_import_mw": 8}
    made = plain({"group": "feeder", "max_supply_mw": 4.5}, groups=[feeder])
    assert made.codes == ["regulation_shortfall"]
    assert not made.shared.overload_mw(made.power).any()


def test_the_margin_gives_way_to_a_band():
    made = plain({"capacity_mwh": 2, "model_error_mwh": 1}, soc_margin=3)
    assert (made.up.min(), made.down.min()) == pytest.approx((6, 6), abs=1e-3)
    assert made.codes == []


def test_with_no_band_nothing_is_held_back_or_kept():
    assert plain({}, regulation_mw=0).plan.steps.more.keys() == {"price_per_mwh"}
