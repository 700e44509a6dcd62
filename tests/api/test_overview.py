"""What the service works out for a screen: /watch, /traces, /overview and a class's restraints."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.dashboard.areas import wave
from tests.harness import battery, ok, past, refused

HIGH = {"values": [2000] * 24, "reference_mw": 1000}  # so that every class would supply without end


def make(api, *classes, **settings):
    api.area(*classes, **{"horizon_steps": 24, "shift_steps": 6, "solver": "clarabel"} | settings)


def causes(api, step, name="a"):
    found = api.read(f"classes/{name}/restraints", at=past(step))["binding"]
    return {each["limit"]: each["causes"] for each in found}


def test_a_power_limit_is_put_down_to_rating_calendar_or_availability(api):
    rule = {"from": "07:10", "to": "07:15", "max_supply_mw": 7}
    make(api, battery("a", max_supply_mw=20, calendar=[rule]))
    ok(api.declare("a", past(3), max_supply_mw=[3]))
    api.dispatch(**HIGH)
    ok(api.declare("a", past(1), max_supply_mw=[0]))  # too late to be a cause
    found = [causes(api, step)["max_supply_mw"] for step in range(4)]
    assert found == [["rating"], ["rating"], ["calendar"], ["availability"]]
    later = api.read("classes/a/restraints", at=past(1))["since"]
    assert later == [{"limit": "max_supply_mw", "value": 0, "causes": ["availability"]}]
    refused(api.get("/v1/areas/x/classes/z/restraints"), 404, "unknown_class")


@pytest.mark.parametrize(
    ("figures", "settings", "step", "limit", "expected"),
    [
        ({}, {}, 23, "min_soc_mwh", ["rating"]),
        ({"model_error_mwh": 5}, {"soc_margin": 2}, 23, "min_soc_mwh", ["rating", "margin"]),
        ({"max_regulation_mw": 5}, {"regulation_mw": 5}, 23, "min_soc_mwh", ["rating", "band"]),
        (
            {"max_regulation_mw": 5, "max_supply_mw": 20},
            {"regulation_mw": 5},
            0,
            "max_supply_mw",
            ["rating", "band"],
        ),
        ({"daily_supply_mwh": 30}, {}, 0, "daily_supply_mwh", ["daily_limit"]),
        ({"group": "g"}, {"groups": [{"id": "g", "max_export_mw": 10}]}, 0, "max_export_mw", ["group"]),
        ({}, {"min_generation_mw": 1990}, 0, "min_generation_mw", ["generation"]),
    ],
)
def test_each_other_cause_is_named(api, figures, settings, step, limit, expected):
    make(api, battery("a", **figures), **settings)
    api.dispatch(**HIGH)
    assert causes(api, step) == {limit: expected}


def test_a_dropped_aggregators_limit_is_put_down_to_its_silence(api):
    make(api, battery("a"), drop_silent=True)
    for number in range(3):
        api.dispatch(past(6 * number), **HIGH)
    assert causes(api, 12)["max_supply_mw"] == ["silence"]


def test_traces_agree_with_the_timeline_and_keep_the_past_as_it_was(api):
    make(api, battery("a"), battery("b"))
    for number in range(3):
        api.dispatch(past(6 * number), wave(6 * number, 24), reference_mw=1000 + number)
    ok(api.report({"class": "a", "time": past(3), "power_mw": 1}))
    span = {"from": past(1), "to": past(30), "classes": "a"}
    before, timeline = api.read("traces", **span), api.read("timeline", **span)
    for ours, theirs in (
        (before["fleet"], timeline["fleet"]),
        (before["classes"][0], timeline["classes"][0]),
    ):
        assert all(ours[name] == pytest.approx(values) for name, values in theirs.items())
    own = before["classes"][0]
    assert (own["power_mw"][1], own["measured_classes"][:3]) == (1, [0, 1, 0])
    assert own["asked_mw"][1] == api.plan(1)["a"]["power_mw"][2]
    assert before["past"]["generation"] == api.read("performance", **{"from": past(1)})["generation"]

    make(api, battery("a"))
    api.dispatch(past(18), wave(18, 24), reference_mw=900)
    after = api.read("traces", **span)
    assert after["reference_mw"][:18] == [1000] * 5 + [1001] * 6 + [1002] * 6 + [900]
    assert after["fleet"]["classes"][16:18] == [2, 1]
    for name in ("asked_mw", "power_mw", "soc_mwh"):
        assert after["fleet"][name][:17] == pytest.approx(before["fleet"][name][:17])


def test_an_area_with_no_dispatch_has_empty_answers(api):
    make(api, battery("a", daily_supply_mwh=1), clock="replay")
    assert (api.read("traces")["sequence"], api.read("watch")["power"]) == ([], None)
    assert api.read("overview").keys() == {"recent_start", "recent_end", "aggregators"}
    assert api.read("classes/a/restraints") == {"sequence": None, "binding": [], "since": []}


def test_a_watch_waits_until_something_changes(api):
    make(api, battery("a"))
    api.dispatch(**HIGH)
    first = api.read("watch")
    began = time.monotonic()
    assert api.read("watch", after=first["mark"], wait=0.2)["mark"] == first["mark"]
    assert time.monotonic() - began >= 0.2
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(api.read, "watch", after=first["mark"], wait=60)
        ok(api.report({"class": "a", "time": past(6), "power_mw": 0}))
        second = waiting.result(30)
    assert second["measured"]["measured_mw"] == 0
    assert second["measured"]["asked_mw"] == second["power"]["asked_mw"] > 100
    assert second["concerns"][0]["code"] == "off_setpoint"
    assert second["settings_mark"] == first["settings_mark"]


def test_a_class_that_delivers_the_share_expected_of_it_is_no_concern(api):
    make(api, battery("a", expected_delivery=0.5))
    asked = api.dispatch(**HIGH)["aggregators"][0]["power_mw"][-1]
    ok(api.report({"class": "a", "time": past(6), "power_mw": asked / 2}))
    assert {each["severity"] for each in api.read("watch")["concerns"]} <= {"note"}
    (standing,) = api.read("overview")["aggregators"]
    assert (standing["severity"], standing["delivered_share"]) == (None, pytest.approx(0.5))


@pytest.mark.parametrize(("power", "summary"), [(1, "Asked for next to nothing"), (-50, "Moves unasked")])
def test_an_aggregator_that_is_asked_for_nothing_must_keep_still(api, power, summary):
    make(api, battery("a"), battery("b"))
    api.dispatch(values=[1000] * 24, reference_mw=1000)
    ok(
        api.report(
            *({"class": id, "time": past(6), "power_mw": mw} for id, mw in (("a", power), ("b", -power)))
        )
    )
    assert {each["summary"] for each in api.read("overview")["aggregators"]} == {summary}
    assert ("aggregator_astray" in [each["code"] for each in api.read("watch")["concerns"]]) == (power != 1)


def test_only_a_dry_run_measures_its_plan(api):
    make(api, battery("a"))
    plan = ok(api.forecast(values=wave(0, 24), params={"dry_run": True, "swings": True}))["plan"]
    assert plan["swings"]["peak_mw"] == max(plan["generation_mw"])
    assert "swings" in refused(api.forecast(params={"swings": True}), 422)


@pytest.mark.parametrize(("soc", "shown"), [(-401.21, 0), (-420.152291, 20.152291)])
def test_the_banner_and_the_classes_agree_on_a_soc_outside_its_limits(api, soc, shown):
    make(api, battery("a"))
    api.dispatch()
    ok(api.report({"class": "a", "time": past(6), "soc_mwh": soc}))
    traces = api.read("traces", **{"from": past(5), "to": past(6)})
    assert traces["fleet"]["soc_excess_mwh"] == pytest.approx([shown])
    told = [each["detail"] for each in api.read("watch")["concerns"] if each["code"] == "soc_outside"]
    assert ["a ends the step 20.2 MWh outside" in each for each in told] == [True] * bool(shown)


@pytest.mark.parametrize(
    ("short", "said"), [(0.152291, "0.152"), (12.04, "12"), (1234567.8, "1,234,568"), (99.97, "100")]
)
def test_an_alarm_gives_its_figure_as_an_operator_would(api, short, said):
    make(api, battery("a", capacity_mwh=2 * short))
    ok(api.declare("a", past(), max_absorb_mw=[0], min_soc_mwh=[short]))
    api.dispatch()
    (alarm,) = (each for each in api.read("alarms")["items"] if each["code"] == "soc_shortfall")
    assert f"by up to {said} MWh" in alarm["detail"]
