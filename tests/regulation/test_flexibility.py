"""Flexibility is never more than a linear programme finds."""

import numpy as np
import pytest

import derdispatch
from benchmarks.flexibility import compared, planned
from derdispatch.model.flexibility import Planned, flexibility
from derdispatch.model.limits import Limits
from tests.regulation.portfolios import random_area, waves


@pytest.mark.parametrize("seed", range(12))
def test_it_is_never_overstated(seed):
    ours, best = compared(*planned(random_area(seed), waves(seed)), steps=[1, 4, 7][seed % 3], every=5)
    assert (ours <= best + 1e-4).all()
    assert ours.sum() > 0.4 * best.sum()


def test_it_is_bounded_by_power_by_energy_and_by_a_later_target():
    low = np.full((8, 3), -100.0)
    low[:, 1], low[5, 2] = -6, 8
    ten = np.full(3, 10.0)
    limits = Limits.over(
        8,
        retention=ten / 10,
        min_soc_mwh=low,
        max_soc_mwh=10 * ten,
        max_supply_mw=ten,
        max_absorb_mw=np.array([1.0, 1, 3]),
    )
    plan = Planned(1.0, limits, np.zeros((8, 3)), np.tile([0.0, 0, 8], (8, 1)))
    alone = [flexibility(plan, 2, np.arange(3) == column)[0] for column in range(3)]
    assert [each[0] for each in alone] == [10, 3, 6]
    assert alone[2][2:7].tolist() == [3, 1.5, 0, 0, 10]
    supply, absorb = flexibility(plan, 2)
    assert (supply[0], absorb.tolist()) == (19, [5] * 8)


def test_a_backtests_flexibility_allows_for_what_the_simulated_fleet_delivers():
    roomy = {"id": "a", "retention": 1, "capacity_mwh": 1e6, "max_supply_mw": 100, "max_absorb_mw": 100}
    fleet = {"step_seconds": 3600, "horizon_steps": 6, "classes": [roomy]}
    run = derdispatch.backtest(
        synthetic=True, days=1, fleet=fleet, delivery=0.5, controller=lambda *_: [[0]] * 6
    )
    assert run.flexibility().supply_mw == pytest.approx([50] * 24)
