"""SoC targets, against the margin and against rounding."""

import pytest

from tests.harness import battery, ok, past, refused


@pytest.mark.parametrize("sign", [1, -1], ids=["charging", "discharging"])
def test_the_margin_gives_way_to_a_target_over_all_the_steps_that_it_takes(api, sign):
    power = {"max_supply_mw": 3 - 3 * sign, "max_absorb_mw": 3 + 3 * sign}
    depot = battery(retention=1, capacity_mwh=15, model_error_mwh=0.03, **power)
    api.area(depot, horizon_steps=96, shift_steps=6, soc_margin=3, clock="replay")
    ok(api.report({"class": "a", "time": past(), "soc_mwh": 0, "soc_error_mwh": 0.75}))
    ok(api.declare("a", past(71), **{"min_soc_mwh" if sign > 0 else "max_soc_mwh": [15 * sign]}))
    dispatch = api.dispatch(values=[1000 - 100 * sign] * 30 + [1000] * 66)
    soc = api.plan(1)["a"]["soc_mwh"]
    assert (soc[72], dispatch["warnings"]) == (pytest.approx(15 * sign, abs=1e-4), [])
    # It would fill at once, and keeps its margin until the target needs the room.
    assert soc[60] == pytest.approx(sign * (15 - 3 * (0.75**2 + 6 * 0.03**2) ** 0.5), abs=1e-4)


def test_limits_that_differ_by_rounding_are_equal(api):
    api.area()
    ok(api.declare("a", past(), min_soc_mwh=[1.6500000000000004], max_soc_mwh=[1.65]))
    assert api.dispatch()["warnings"] == []
    assert api.plan(1)["a"]["soc_mwh"][1] == pytest.approx(1.65)
    said = refused(api.declare("a", past(), min_soc_mwh=[1.6500001]), 422, "limits_cross")
    assert "1.6500001 MWh" in said
