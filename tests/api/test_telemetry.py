import numpy as np
import pytest

from tests.harness import battery, classes_of, live, ok, past, refused


def soc(step, value, class_id="a", **more):
    return {"class": class_id, "time": past(step), "soc_mwh": value, **more}


def shortfalls(dispatch):
    return [each["detail"] for each in dispatch["warnings"] if each["code"] == "soc_shortfall"]


def test_a_dispatch_uses_the_readings_at_or_before_its_start(api):
    api.area(battery(initial_soc_mwh=5))
    ok(api.report(soc(-2, 100), soc(0.01, -300)), 200)
    assert classes_of(api.dispatch())["a"]["soc_mwh"][0] == pytest.approx(100 * 0.98**2)
    assert api.plan(1)["a"]["state"]["age_seconds"] == 600


def test_state_gives_source_age_and_uncertainty(api):
    api.area(battery(retention=1, model_error_mwh=3), battery("b"))
    planned = classes_of(api.dispatch())["a"]["soc_mwh"]
    ok(api.report(soc(1, planned[1] + 25, soc_error_mwh=4)))
    then, now = api.state(past(1))["a"], api.state()["a"]
    assert (then["source"], then["soc_error_mwh"]) == ("measured", pytest.approx(2.4))
    assert now == {
        "id": "a",
        "soc_mwh": pytest.approx(planned[3] + 9),  # a gain of 9 / (9 + 16)
        "soc_error_mwh": pytest.approx((2.4**2 + 2 * 9) ** 0.5),
        "source": "estimated",
        "last_reading": past(1),
        "age_seconds": 600,
    }
    assert api.state()["b"]["last_reading"] is None


def test_measured_power_replaces_planned_and_a_correction_replaces_its_own_kind(api):
    api.area(battery(retention=1))
    power = classes_of(api.dispatch())["a"]["power_mw"]
    ok(api.report({"class": "a", "time": past(2), "power_mw": 120}))
    assert api.soc()["a"] == pytest.approx(-(power[0] + 120 + power[2]) / 12)
    ok(api.report(soc(2, 10), soc(2, 20)))
    assert api.soc(past(2)) == {"a": 20}
    assert api.read("timeline")["fleet"]["power_mw"][1] == 120


def test_a_late_reading_reaches_back_past_checkpoints(api):
    api.area(battery(retention=1))
    for step in range(0, 60, 6):
        api.dispatch(past(step))
    before, then = api.soc()["a"], api.soc(past(7))["a"]
    ok(api.report(soc(7, then + 50)))
    assert api.soc()["a"] == pytest.approx(before + 50)
    assert classes_of(api.dispatch(past(57)))["a"]["soc_mwh"][0] == pytest.approx(before + 50)


@pytest.mark.parametrize("share", [1.01, 1.4, -1.4])
@pytest.mark.parametrize("by_reading", [False, True])
def test_a_class_outside_its_limits_returns_as_early_as_it_can(api, share, by_reading):
    api.area(battery(retention=1, initial_soc_mwh=0 if by_reading else 400 * share), battery("b"))
    ok(api.report(*[soc(0, 400 * share)] * by_reading))
    dispatch = api.dispatch(values=[1000 - 200 * np.sign(share)] * 24)  # which would push it further out
    plan = api.plan(1)["a"]
    outside = int((abs(share) - 1) * 400 / 25)  # it can move 25 MWh a step
    assert (dispatch["status"], plan["soc_mwh"][0]) == ("optimal", 400 * share)
    assert plan["power_mw"][:outside] == pytest.approx([300 * np.sign(share)] * outside, abs=1e-3)
    assert np.abs(plan["soc_mwh"][outside + 1 :]).max() <= 400.001
    assert len(shortfalls(dispatch)) == bool(outside)


def test_a_reading_in_kwh_is_refused_with_its_whole_batch(api):
    api.area(clock="replay")
    for value in (120_000, 1200):
        detail = refused(api.report(soc(0, 1, "b"), soc(0, value)), 422, "implausible_reading")
        assert detail.startswith("readings[1].soc_mwh")
        assert "kWh" in detail
    assert api.soc(past(0)) == {"a": 0, "b": 0}
    ok(api.report(soc(0, 1200), params={"force": True}))
    dispatch = api.dispatch()
    assert classes_of(dispatch)["a"]["soc_mwh"][0] == 1200
    assert shortfalls(dispatch)


def test_readings_that_are_refused(api):
    api.area()
    ok(api.report({"class": "a", "time": live(0.2), "soc_mwh": 1}))
    refused(api.report({"class": "a", "time": live(0.21), "soc_mwh": 1}), 422, "reading_in_future")
    refused(api.report({"class": "a", "time": live(-0.5), "power_mw": 1}), 422, "off_grid")
    refused(api.report({"class": "a", "time": live()}), 422, "invalid_request")
    refused(api.report(soc(0, 1, "z")), 422, "unknown_class")


def test_only_the_operator_can_rewrite_a_long_history(api, monkeypatch):
    monkeypatch.setattr("derdispatch.control.telemetry.MAX_SERIES", 24)
    api.area()
    for step in range(0, 61, 12):
        api.dispatch(past(step))
    before, token = api.soc(), api.token("aggregator", "x", "a")
    refused(api.report(soc(1, 300), headers=token, params={"force": True}), 422, "too_late")
    assert api.soc() == before
    ok(api.report(soc(1, 300), params={"force": True}))
    assert api.soc() != before


def test_a_target_out_of_reach_gets_full_effort(api):
    api.area(battery(retention=1, initial_soc_mwh=-300), battery("b"))
    ok(api.declare("a", past(1), min_soc_mwh=[0]), 200)
    dispatch = api.dispatch(values=[1100] * 24)
    assert classes_of(dispatch)["a"]["power_mw"][:2] == pytest.approx([-300, -300], abs=1e-3)
    assert classes_of(dispatch)["b"]["power_mw"][0] > 10
    assert shortfalls(dispatch) == [
        f"a misses its SoC limits by up to 250 MWh at {past(2)}, even at full effort"
    ]
    assert api.plan(1)["a"]["shortfall_mwh"][:3] == [0, 250, 0]


def test_availability_tightens_limits_and_merges(api):
    api.area(clock="replay")
    ok(api.declare("a", past(10), max_supply_mw=[0, 5000, 7, 8], retention=[0.5]))
    ok(api.declare("a", past(12), max_supply_mw=[None, 9], max_soc_mwh=[-1]))
    assert "-1 MWh" in refused(api.declare("a", past(12), min_soc_mwh=[0]), 422, "limits_cross")
    refused(api.declare("a", past(12)), 422, "nothing_declared")
    shown = api.read("classes/a/availability")
    assert (shown["start"], shown["max_supply_mw"], shown["min_soc_mwh"]) == (past(10), [0, 5000, 7, 9], None)
    api.dispatch()
    plan = api.plan(1)["a"]
    assert plan["max_supply_mw"][9:15] == [300, 0, 300, 7, 9, 300]
    assert plan["soc_mwh"][11] == pytest.approx(0.5 * plan["soc_mwh"][10] - plan["power_mw"][10] / 12)
    assert plan["soc_mwh"][13] <= -0.999
    assert api.soc(past(20))["a"] == pytest.approx(plan["soc_mwh"][20])
    ok(api.delete("/v1/areas/x/classes/a/availability", params={"from": past(12)}), 204)
    assert api.read("classes/a/availability")["max_supply_mw"] == [0, 5000]


def test_long_availability_reads_back_and_clears(api):
    api.area(clock="replay")
    values = [float(step % 7) for step in range(1000)]
    ok(api.declare("a", past(50), max_absorb_mw=values))
    assert api.read("classes/a/availability", **{"from": past(150)})["max_absorb_mw"] == values[100:]
    assert api.read("classes/b/availability")["max_absorb_mw"] is None
    ok(api.delete("/v1/areas/x/classes/a/availability", params={"from": past(333)}), 204)
    assert api.read("classes/a/availability")["max_absorb_mw"] == values[:283]


def test_an_opt_out_after_the_dispatch_clips_planned_power(api):
    api.area(battery(retention=1))
    power = classes_of(api.dispatch())["a"]["power_mw"]
    ok(api.declare("a", past(1), max_absorb_mw=[0], max_supply_mw=[0]))
    assert api.soc()["a"] == pytest.approx(-(power[0] + power[2]) / 12)


def test_the_margin_draws_limits_in_and_never_past_each_other(api):
    api.area(battery(retention=1, model_error_mwh=4), battery("b", model_error_mwh=900), soc_margin=2)
    ok(api.report(soc(0, 0, soc_error_mwh=4)))
    assert shortfalls(api.dispatch()) == []
    a, b = api.plan(1).values()
    assert (a["min_soc_mwh"], a["max_soc_mwh"]) == ([-384] * 24, [384] * 24)  # twice √(16 + 3 × 16)
    assert b["min_soc_mwh"] == b["max_soc_mwh"] == [0] * 24


@pytest.mark.parametrize(
    ("arrival", "needed"),
    [
        (lambda api: api.report(soc(1, 0)), False),
        (lambda api: api.report(soc(1, 450)), True),
        (lambda api: api.report(soc(1, 399)), True),
        (lambda api: api.declare("a", past(1), max_absorb_mw=[290]), False),
        (lambda api: api.declare("a", past(1), max_absorb_mw=[0]), True),
        (lambda api: api.declare("a", past(20), min_soc_mwh=[390]), True),
        (lambda api: api.put("/v1/areas/x", json={"classes": [battery(max_absorb_mw=1)]}), True),
    ],
)
def test_replan_needed(api, arrival, needed):
    api.area(battery(), battery("b", retention=1, initial_soc_mwh=590))  # b's shortfall is already known
    api.dispatch(values=[400] * 24, reference_mw=400)
    assert not api.read("state")["replan_needed"]
    ok(arrival(api))
    assert api.read("state")["replan_needed"] == needed
    api.dispatch(past(3))
    assert not api.read("state")["replan_needed"]


def test_a_power_reading_in_kw_is_refused_with_its_whole_batch(api):
    api.area(battery(retention=1), battery("b", max_supply_mw=0, max_absorb_mw=0))
    api.dispatch()
    before = api.soc(past(1))
    for value, unit in ((120_000, "kW"), (-4001, "kW"), (12_000_000, "W")):
        batch = soc(1, 1, "b"), {"class": "a", "time": past(1), "power_mw": value}
        detail = refused(api.report(*batch), 422, "implausible_reading")
        assert detail.startswith("readings[1].power_mw")
        assert f"it is in {unit}," in detail
    assert api.soc(past(1)) == before
    ok(api.report(*({"class": name, "time": past(1), "power_mw": 600} for name in "ab")))
    assert api.soc(past(1)) == pytest.approx({"a": -50, "b": -50})
    ok(api.report({"class": "a", "time": past(1), "power_mw": 120_000}, params={"force": True}))
    assert api.soc(past(1))["a"] == pytest.approx(-10_000)


def test_dispatches_far_ahead_do_not_make_a_fresh_reading_late(api, monkeypatch):
    monkeypatch.setattr("derdispatch.control.telemetry.MAX_SERIES", 24)
    api.area()
    for step in range(0, 61, 12):
        api.dispatch(live(step))
    ok(api.report({"class": "a", "time": live(), "soc_mwh": 77}, headers=api.token("aggregator", "x", "a")))
    assert api.soc()["a"] == 77


def test_a_late_retry_with_its_key_does_not_undo_a_correction(api):
    api.area(clock="replay")
    for number, value in [(1, 10), (2, 20), (1, 10)]:
        reading = {"class": "a", "time": past(), "soc_mwh": value}
        assert ok(api.report(reading, headers={"Idempotency-Key": f"r{number}"})) == {"accepted": 1}
        declared = ok(api.declare("a", past(), {"Idempotency-Key": f"d{number}"}, max_supply_mw=[value]))
    assert api.soc(past())["a"] == 20
    assert declared["max_supply_mw"] == [20]
    other_class = api.declare("b", past(), {"Idempotency-Key": "d1"}, max_supply_mw=[10])
    refused(other_class, 422, "idempotency_key_reused")


def test_each_aggregator_has_keys_of_its_own_and_a_refusal_uses_none(api):
    api.area(clock="replay")
    key = {"Idempotency-Key": "1"}
    for name in "ab":
        headers = api.token("aggregator", "x", name) | key
        refused(api.report({"class": name, "time": past(), "soc_mwh": 9e6}, headers=headers), 422)
        ok(api.report({"class": name, "time": past(), "soc_mwh": 7}, headers=headers))
    assert api.soc(past()) == {"a": 7, "b": 7}
    assert api.dispatch(headers=key)["sequence"] == 1
