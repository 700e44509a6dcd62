"""Limits that classes share, and the order in which limits give way."""

import pytest

from tests.harness import ok, refused
from tests.portfolios.hourly import MONDAY, codes, later, portfolio, power, priced, store


def mw(values):
    return pytest.approx(values, abs=1e-3)


def groups_of(api, sequence=1):
    return {each["id"]: each for each in api.read(f"dispatches/{sequence}/plan")["groups"]}


def test_a_group_that_the_fleet_cannot_save_gets_full_effort_and_the_rest_is_dispatched(local):
    feeder = {"id": "feeder", "demand_share": 0.5, "max_import_mw": 20}
    portfolio(local, store(group="feeder", max_supply_mw=4), store("b"), steps=2, groups=[feeder])
    dispatch = priced(local, [10, 110])
    assert (power(dispatch), power(dispatch, "b")) == (mw([4, 4]), mw([-10, 10]))
    assert codes(dispatch) == ["group_overload"]
    assert "feeder is past its limits by up to 26 MW" in dispatch["warnings"][0]["detail"]
    assert groups_of(local)["feeder"]["overload_mw"] == mw([26, 26])


def test_a_feeder_holds_and_the_depots_target_falls_short(local):
    depot = store(group="feeder", initial_soc_mwh=-10, calendar=[{"from": "03:00", "min_soc_mwh": 10}])
    portfolio(local, depot, groups=[{"id": "feeder", "max_import_mw": 3}])
    dispatch = priced(local, [50] * 4)
    assert (power(dispatch), codes(dispatch)) == (mw([-3] * 4), ["soc_shortfall"])
    assert "shared limits come first" in dispatch["warnings"][0]["detail"]
    assert local.plan(1)["a"]["shortfall_mwh"] == mw([0, 0, 0, 8])
    assert not local.read("state")["replan_needed"]


def test_the_margin_gives_way_to_a_group_in_silence(local):
    feeder = {"id": "feeder", "demand_share": 0.5, "max_import_mw": 45}
    portfolio(local, store(group="feeder", model_error_mwh=1), steps=2, groups=[feeder], soc_margin=3)
    dispatch = priced(local, [50, 50])
    assert (power(dispatch), codes(dispatch)) == (mw([5, 5]), [])


def test_a_shadow_price_is_what_one_more_mwh_of_room_would_save(local):
    feeder = {"id": "feeder", "max_import_mw": 3, "max_export_mw": 4}
    portfolio(local, store(group="feeder"), steps=3, groups=[feeder])
    assert power(priced(local, [10, 110, 90])) == mw([-3, 4, 4])
    assert groups_of(local)["feeder"]["shadow_price"] == pytest.approx([60, -40, -20], abs=0.01)


def test_a_groups_demand_is_as_posted_or_its_share_or_its_subgroups(api):
    groups = [
        {"id": "street", "parent": "town", "demand_share": 0.1, "max_import_mw": 50},
        {"id": "town"},
        {"id": "mill", "parent": "town"},
    ]
    portfolio(api, store(group="street"), shift_steps=1, groups=groups)
    posted = [{"id": "mill", "net_demand_mw": [7, 8]}, {"id": "street", "max_import_mw": [60, 12]}]
    priced(api, [50] * 5, groups=posted, disturbance_mw=[10])
    shown = groups_of(api)
    assert {name: each["net_demand_mw"] for name, each in shown.items()} == {
        "street": mw([11, 10, 10, 10]),
        "mill": [7, 8, 0, 0],
        "town": mw([18, 18, 10, 10]),
    }
    assert (shown["street"]["max_import_mw"], shown["town"]["max_import_mw"]) == (
        [50, 12, 50, 50],
        [None] * 4,
    )
    ok(api.post("/v1/areas/x/forecasts", json={"start": later(MONDAY, 1)}))
    assert groups_of(api, 2)["street"]["max_import_mw"] == [12, 50, 50, 50]
    said = refused(api.forecast(later(MONDAY, 1), [100] * 4, groups=[{"id": "farm"}]), 422, "unknown_group")
    assert "groups[0].id" in said


def test_limits_on_generation_hold_under_either_goal(local):
    for sequence, goal in enumerate(["cost", "flatten"], 1):
        portfolio(local, goal=goal, min_generation_mw=97, max_generation_mw=102)
        generation = priced(local, [10, 200, 10, 200], [100, 100, 100, 105])["generation_mw"]
        assert min(generation) > 97 - 1e-4
        assert max(generation) == mw(102)
        assert local.read(f"dispatches/{sequence}/plan")["generation_limits"]["overload_mw"] == [0] * 4


def test_a_tighter_group_calls_for_a_new_plan_and_a_stop_says_what_it_overloads(local):
    feeder = {"id": "feeder", "demand_share": 0.5, "max_import_mw": 49}
    portfolio(local, store(group="feeder"), shift_steps=1, groups=[feeder])
    assert codes(priced(local, [50] * 4)) == []
    portfolio(local, store(group="feeder"), shift_steps=1, groups=[feeder | {"max_import_mw": 60}])
    assert not local.read("state")["replan_needed"]
    portfolio(local, store(group="feeder"), shift_steps=1, groups=[feeder | {"max_import_mw": 48}])
    assert local.read("state")["replan_needed"]
    stop = ok(local.post("/v1/areas/x/stop"))
    assert power(stop) == [0]
    assert "group_overload" in codes(stop)


def test_an_aggregator_learns_nothing_of_prices_groups_or_savings(local):
    portfolio(local, store(group="secret"), groups=[{"id": "secret", "max_import_mw": 3}])
    priced(local, [123.5] * 4)
    text = local.get("/v1/areas/x/aggregators/a/setpoints", headers=local.token("aggregator", "x", "a")).text
    assert [word for word in ("secret", "price", "123.5", "savings") if word in text] == []
