import json

import pytest

from derdispatch_client.wire.area import Area
from tests.harness import battery, classes_of, live, ok, past, refused
from tests.needs import REFERENCE


def test_the_california_preset_is_the_papers_table(api):
    expected = Area.model_validate(json.loads((REFERENCE / "california.json").read_text()))
    assert ok(api.get("/v1/presets/california")) == expected.model_dump()
    assert "california-field" in refused(api.get("/v1/presets/texas"), 404)


def test_what_get_returns_can_be_put_back(api):
    created = ok(api.put("/v1/areas/x", json=ok(api.get("/v1/presets/california-field"))), 201)
    api.dispatch()
    read = api.get("/v1/areas/x")
    assert read.json() == created | {"clock": "replay"}
    again = api.put("/v1/areas/x", json=read.json())
    assert (ok(again, 200), again.headers["etag"]) == (read.json(), read.headers["etag"])


def test_conditional_puts(api):
    body = {"classes": [battery()]}
    refused(api.put("/v1/areas/x", json=body, headers={"If-Match": "*"}), 412)
    refused(api.get("/v1/areas/x"), 404)
    etag = api.put("/v1/areas/x", json=body, headers={"If-None-Match": "*"}).headers["etag"]
    refused(api.put("/v1/areas/x", json=body, headers={"If-None-Match": "*"}), 412)
    ok(api.put("/v1/areas/x", json=body | {"ramp_weight": 1}, headers={"If-Match": etag}), 200)
    refused(api.put("/v1/areas/x", json=body | {"ramp_weight": 2}, headers={"If-Match": etag}), 412)
    assert ok(api.get("/v1/areas/x"))["ramp_weight"] == 1


def test_bad_areas_are_refused_by_field(api):
    for change, named in [
        ({"step_seconds": 7}, "step_seconds"),
        ({"step_seconds": 300.5}, "step_seconds"),
        ({"shift_steps": 289}, "shift_steps"),
        ({"horizon_steps": 2017}, "horizon_steps"),
        ({"generation_weight": 0}, "generation_weight"),
        ({"solver": "gurobi"}, "solver"),
        ({"classes": []}, "classes"),
        ({"classes": [battery(), battery()]}, "'a' 2 times"),
        ({"classes": [battery(retention=1.01)]}, "classes[0].retention"),
        ({"classes": [battery(max_absorb_mw=-1)]}, "classes[0].max_absorb_mw"),
        ({"classes": [battery("a b")]}, "classes[0].id"),
        ({"classes": [battery(capacity_gwh=1)]}, "classes[0].capacity_gwh"),
    ]:
        assert named in refused(api.put("/v1/areas/x", json={"classes": [battery()]} | change), 422)
    assert ok(api.get("/v1/areas")) == {"items": [], "next": None}


def test_step_and_clock_are_fixed_by_a_dispatch(api):
    api.area(step_seconds=900)
    body = api.area()
    api.dispatch()
    refused(api.put("/v1/areas/x", json=body | {"step_seconds": 900}), 409, "setting_fixed")
    refused(api.put("/v1/areas/x", json=body | {"clock": "live"}), 409, "setting_fixed")
    assert api.area(ramp_weight=3)["clock"] == "replay"


def test_the_step_cannot_change_under_declared_availability(api):
    body = api.area()
    ok(api.declare("a", live(), max_supply_mw=[0]))
    assert "DELETE" in refused(api.put("/v1/areas/x", json=body | {"step_seconds": 900}), 409)
    ok(api.delete("/v1/areas/x/classes/a/availability"), 204)
    assert api.area(step_seconds=900)["step_seconds"] == 900


def test_a_change_applies_from_the_next_dispatch_and_keeps_soc(api):
    api.area(battery("a", initial_soc_mwh=40), battery("b"))
    api.dispatch(values=[1200] * 24)
    before = api.soc(past(20))
    api.area(
        battery("new", initial_soc_mwh=7), battery("a", retention=0.5, max_supply_mw=5, initial_soc_mwh=0)
    )
    assert api.soc(past(20)) == pytest.approx({"a": before["a"], "new": 7})
    assert classes_of(api.dispatch(past(0), [1200] * 24))["a"]["soc_mwh"][0] == 40
    assert max(api.plan(2)["a"]["power_mw"]) == pytest.approx(5, abs=1e-3)


def test_a_class_removed_and_added_again_starts_afresh(api):
    api.area()
    api.dispatch()
    ok(api.report({"class": "b", "time": past(1), "soc_mwh": 99}))
    ok(api.declare("b", past(3), max_absorb_mw=[0]))
    api.area(battery("a"))
    api.area(battery("a"), battery("b", initial_soc_mwh=-3))
    assert (api.state()["b"]["source"], api.state()["b"]["last_reading"]) == ("initial", None)
    b = classes_of(api.dispatch(past(3)))["b"]
    assert b["soc_mwh"][0] == -3
    assert b["power_mw"][0] < -1


def test_each_dispatch_keeps_its_owners(api):
    api.area(battery("a", aggregator="old"))
    api.dispatch()
    api.area(battery("a", aggregator="new"))
    api.dispatch(past(3))

    def owned(aggregator, after):
        return [
            each["id"] for each in api.read(f"aggregators/{aggregator}/setpoints", after=after)["classes"]
        ]

    assert [owned("old", 0), owned("new", 0), owned("old", 1), owned("new", 1)] == [["a"], [], [], ["a"]]
    left = api.read("aggregators/old/setpoints")
    assert (left["power_mw"], left["advisory"]["power_mw"]) == ([0] * 3, [0] * 21)


def test_deleting_an_area(api):
    api.area()
    api.dispatch(live())
    token = api.token("aggregator", "x", "a")
    ok(api.get("/v1/areas/x/aggregators/a/setpoints", headers=token), 200)
    refused(api.delete("/v1/areas/x"), 409, "dispatch_in_force")
    ok(api.delete("/v1/areas/x?force=true"), 204)
    refused(api.get("/v1/areas/x"), 404, "unknown_area")
    api.area()
    refused(api.get("/v1/areas/x/aggregators/a/setpoints", headers=token), 401)
    ok(api.get("/v1/areas/x/aggregators/a/setpoints"), 204)
    assert api.dispatch()["sequence"] == 1
    ok(api.delete("/v1/areas/x"), 204)


def test_areas_are_listed_in_pages(api):
    for name in "cab":
        api.area(id=name)
    first = ok(api.get("/v1/areas?limit=2"))
    second = ok(api.get("/v1/areas", params={"limit": 2, "cursor": first["next"]}))
    assert ([each["id"] for each in first["items"] + second["items"]], second["next"]) == (
        ["a", "b", "c"],
        None,
    )


def test_a_count_may_be_written_with_a_zero_fraction(api):
    assert api.area(step_seconds=600.0)["step_seconds"] == 600
    for wrong in (600.5, 1e300, True, "600"):
        refused(api.put("/v1/areas/x", json={"step_seconds": wrong, "classes": [battery()]}), 422)
