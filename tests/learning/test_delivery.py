"""A class that delivers half is a class with half the power, sent twice as much."""

import numpy as np
import pytest

import derdispatch
from derdispatch.model.plan import BAND_DOWN, BAND_UP
from derdispatch.solvers import Unsolved
from derdispatch.store import plans
from tests.harness import battery, classes_of, ok, past, refused

PORTFOLIO = {
    "goal": "cost",
    "price_slope": 0.05,
    "regulation_mw": 20,
    "groups": [{"id": "north", "demand_share": 0.1, "max_import_mw": 120, "max_export_mw": 0}],
}
CONTRACT = {"group": "north", "daily_supply_mwh": 40, "charge_efficiency": 0.9, "supply_cost_per_mwh": 2}


@pytest.fixture(params=[False, True], ids=["paper", "portfolio"])
def twins(local, request):
    """The area x delivers half, and y all. Calling this posts the same to both, and returns both answers."""
    settings, contract = (PORTFOLIO, CONTRACT) if request.param else ({}, {})
    for area, delivery in (("x", 0.5), ("y", 1)):
        power = dict.fromkeys(("max_supply_mw", "max_absorb_mw"), 60 / delivery)
        own = battery(expected_delivery=delivery, max_regulation_mw=10 / delivery, **power, **contract)
        local.area(own, battery("b", retention=0.95), id=area, **settings)

    def both(path, body=None, **params):
        method = "GET" if body is None else "POST"
        return [
            ok(local.request(method, f"/v1/areas/{area}/{path}", json=body, params=params)) for area in "xy"
        ]

    return both


def forecast(step=0):
    rising = np.linspace(0, 1, 24)
    lists = {"net_demand_mw": (800 + 400 * rising).tolist(), "price_per_mwh": (10 + 90 * rising).tolist()}
    return {"start": past(step), "reference_mw": 1000, **lists}


def assert_alike(half, whole):
    sent, same = classes_of(half)["a"], classes_of(whole)["a"]
    assert np.abs(same["power_mw"]).max() > 1
    assert sent["power_mw"] == pytest.approx(2 * np.array(same["power_mw"]))
    assert sent["soc_mwh"] == pytest.approx(same["soc_mwh"])
    assert half["generation_mw"] == pytest.approx(whole["generation_mw"])
    assert half["warnings"] == whole["warnings"]


def test_dispatches_plans_state_and_savings(twins):
    for step in (0, 3, 15):
        assert_alike(*twins("forecasts", forecast(step)))
    half, whole = twins("dispatches/3/plan")
    sent, same = half["classes"][0], whole["classes"][0]
    assert (sent["expected_delivery"], "expected_delivery" in same) == (0.5, False)
    assert sent["max_supply_mw"] == pytest.approx(2 * np.array(same["max_supply_mw"]))
    for name in ("soc_mwh", "binding", "allowance_mwh"):
        assert sent.get(name) == same.get(name)
    for name in ("savings", "groups", "generation_mw"):
        assert half.get(name) == whole.get(name)
    half, whole = twins("state")
    assert half == whole
    half, whole = twins("performance")
    whole["aggregators"][0]["unmeasured_mwh"] *= 2  # Dispatched energy is as sent.
    assert half == whole
    half, whole = twins("timeline")
    assert half["generation_mw"] == pytest.approx(whole["generation_mw"])


def test_a_fallback_and_a_stop(twins, local):
    def out_of_order(problem, solver):
        raise Unsolved("out of order")

    twins("forecasts", forecast())
    local.solve = out_of_order
    assert_alike(*twins("forecasts", forecast(3)))
    assert_alike(*twins("stop", {"ramp_steps": 4}))
    assert_alike(*twins("stop", {"ramp_steps": 8}))


def test_a_reading_of_the_expected_power_calls_for_no_new_plan(twins, local):
    delivered = classes_of(twins("forecasts", forecast())[1])["a"]["power_mw"][0]
    twins("telemetry", {"readings": [{"class": "a", "time": past(1), "power_mw": delivered}]})
    assert [each["replan_needed"] for each in twins("state")] == [False, False]


def test_bands_are_sent_as_setpoints_are(twins, local):
    twins("forecasts", forecast() | {"regulation_mw": [8] * 24})
    stored = []
    for area_id in "xy":
        with local.context.reading(area_id) as area:
            stored.append(plans.get(area.db, area.row.key, 1, area.setup.fleet).steps)
    half, whole = stored
    assert whole.more[BAND_UP].max() == pytest.approx(8)
    for name in (BAND_UP, BAND_DOWN):
        assert half.more[name] == pytest.approx(2 * whole.more[name])
    assert half.budget.up_mw == pytest.approx(whole.budget.up_mw)


def test_no_setpoint_passes_a_limit_and_a_change_leaves_the_past_alone(api):
    api.area(battery(expected_delivery=0.7, max_absorb_mw=30.1))
    ok(api.declare("a", past(), max_absorb_mw=[None, 10]))
    sent = classes_of(api.dispatch())["a"]
    assert sent["power_mw"] == pytest.approx([-30.1, -10, -30.1], abs=1e-3)
    assert min(sent["power_mw"]) >= -30.1
    assert sent["soc_mwh"][1] == pytest.approx(0.7 * 30.1 / 12, rel=1e-4)
    api.area(battery(expected_delivery=0.2, max_absorb_mw=30.1))
    assert api.soc() == {"a": pytest.approx(sent["soc_mwh"][-1])}


@pytest.mark.parametrize("delivery", [0, 0.09, 1.01, 80])
def test_it_lies_between_a_tenth_and_one(local, delivery):
    response = local.put("/v1/areas/x", json={"classes": [battery(expected_delivery=delivery)]})
    assert "expected_delivery" in refused(response, 422)


def test_flexibility_and_calls_are_in_delivered_power(twins):
    twins("forecasts", forecast() | {"regulation_mw": [8] * 24})
    half, whole = twins("flexibility", minutes=10)
    for name in ("supply_mw", "absorb_mw"):
        assert half[name] == pytest.approx(whole[name])
    half, whole = twins("regulation", {"time": past(), "power_mw": -3, "valid_seconds": 600})
    assert half == whole
    half, whole = twins("aggregators/a/regulation")
    assert whole["power_mw"] == pytest.approx(-3)
    assert half["power_mw"] == pytest.approx(-6)
    half, whole = twins("state")
    assert half["classes"][0]["soc_mwh"] == pytest.approx(whole["classes"][0]["soc_mwh"])


def test_a_reports_table_has_the_setpoints_wherever_they_differ_from_the_power():
    fleet = {"step_seconds": 3600, "horizon_steps": 6, "classes": [battery(expected_delivery=0.5)]}
    run = derdispatch.backtest(synthetic=True, days=1, fleet=fleet, controller=lambda *_: [[2]] * 6)
    assert run.to_frame().iloc[0][["a_setpoint_mw", "a_power_mw"]].tolist() == [2, 1]
