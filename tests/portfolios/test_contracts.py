"""Calendars, daily limits and the peak charge go by the area's local days and months."""

import pytest

from tests.harness import ok, running
from tests.portfolios.hourly import MONDAY, codes, later, portfolio, power, priced, store

PACIFIC = {"timezone": "America/Los_Angeles"}
PLANT = store(retention=0, capacity_mwh=100, max_absorb_mw=0, daily_supply_mwh=25)


def mw(values):
    return pytest.approx(values, abs=1e-3)


def closed_hours(api, start, steps, *rules, **settings):
    calendar = [rule | {"max_supply_mw": 0} for rule in rules]
    portfolio(api, store(calendar=calendar), steps=steps, **settings)
    priced(api, [50] * steps, start=start)
    return [step for step, limit in enumerate(api.plan(1)["a"]["max_supply_mw"]) if limit == 0]


def test_a_window_past_midnight_belongs_to_the_day_on_which_it_began(local):
    rule = {"from": "22:00", "to": "02:00", "days": ["mon"]}
    assert closed_hours(local, MONDAY, 72, rule) == [22, 23, 24, 25]


@pytest.mark.parametrize(
    ("start", "closed"),
    [("2023-03-12T00:00:00-08:00", [1, 2]), ("2023-11-05T00:00:00-07:00", [1, 2, 3, 4])],
    ids=["spring", "autumn"],
)
def test_a_rule_follows_the_wall_clock_when_it_changes(local, start, closed):
    assert closed_hours(local, start, 8, {"from": "01:00", "to": "04:00"}, **PACIFIC) == closed


def test_a_rule_covers_the_steps_that_start_in_its_window(local):
    rules = {"from": "07:00", "to": "08:45"}, {"to": "06:00"}
    assert closed_hours(local, MONDAY, 6, *rules, timezone="Asia/Kolkata") == [0, 2, 3]


def test_the_tightest_holds_and_a_maximum_beats_a_minimum(local):
    rules = [{"max_supply_mw": 8, "max_soc_mwh": 2}, {"from": "02:00", "to": "03:00", "min_soc_mwh": 5}]
    portfolio(local, store(calendar=rules))
    ok(local.declare("a", MONDAY, max_supply_mw=[9, 3]))
    dispatch, plan = priced(local, [50] * 4), local.plan(1)["a"]
    assert plan["max_supply_mw"] == [8, 3, 8, 8]
    assert (plan["soc_mwh"][3], plan["shortfall_mwh"]) == (mw(2), mw([0, 0, 3, 0]))
    assert codes(dispatch) == ["soc_shortfall"]
    assert local.read("timeline", classes="a")["classes"][0]["max_supply_mw"] == [8, 3, 8, 8]


def test_no_target_is_met_by_passing_a_later_maximum(local):
    rules = [{"from": "01:00", "to": "02:00", "min_soc_mwh": 9}, {"from": "02:00", "max_soc_mwh": 0}]
    portfolio(local, store(max_supply_mw=4, calendar=rules))
    priced(local, [50] * 4)
    assert local.plan(1)["a"]["soc_mwh"][2:4] == mw([4, 0])


@pytest.mark.parametrize(
    ("midnight", "hours"),
    [("2023-03-12T00:00:00-08:00", 23), ("2023-11-05T00:00:00-07:00", 25), ("2023-08-31T00:00:00-07:00", 24)],
)
def test_a_daily_limit_holds_for_each_local_day(local, midnight, hours):
    portfolio(local, PLANT, steps=30, **PACIFIC)
    supplied = power(priced(local, [100 + step for step in range(30)], start=later(midnight, -1)))
    days = supplied[:1], supplied[1 : 1 + hours], supplied[1 + hours :]
    assert [sum(each) for each in days] == mw([10, 25, 25])
    assert days[1][-3:] == mw([5, 10, 10])


def test_neither_a_revision_nor_a_restart_renews_the_days_allowance(database_url):
    evening, falling = "2023-09-04T19:00:00-07:00", [400, 300, 200, 100, 90, 80]
    with running(database_url) as api:
        portfolio(api, PLANT, steps=6, shift_steps=1, **PACIFIC)
        priced(api, falling, start=evening)
        priced(api, falling, start=evening)
        priced(api, falling, start=later(evening, 1))
        portfolio(api, store("new"), PLANT | {"supply_cost_per_mwh": 1}, steps=6, shift_steps=1, **PACIFIC)
    with running(database_url) as api:
        priced(api, falling, start=later(evening, 2))
        plan = api.plan(4)["a"]
        assert (plan["allowance_mwh"], plan["power_mw"]) == (mw(5), mw([5, 0, 0, 10, 10, 5]))
        # What a meter shows counts in place of what was asked.
        ok(api.report({"class": "a", "time": later(evening, 1), "power_mw": 7}))
        assert not api.read("state")["replan_needed"]
        assert power(priced(api, falling, start=later(evening, 2))) == mw([8])
        ok(api.report({"class": "a", "time": later(evening, 2), "power_mw": 12}))
        assert api.read("state")["replan_needed"]


def test_a_stops_ramp_keeps_the_daily_limit(local):
    portfolio(local, PLANT, steps=8, shift_steps=2)
    priced(local, [400, 300] + [10] * 6)
    ok(local.post("/v1/areas/x/stop", json={"ramp_steps": 4}))
    assert local.plan(2)["a"]["power_mw"] == mw([5] + [0] * 7)


def test_the_peak_so_far_is_that_of_the_local_month(api):
    start = "2023-08-31T20:00:00-07:00"
    portfolio(api, store(max_supply_mw=0, max_absorb_mw=0), shift_steps=1, peak_charge_per_mw=9, **PACIFIC)
    demand, peaks = [130, 150, 120, 110, 100, 105, 101, 100, 100, 100], []
    for hour in range(7):
        priced(api, [50] * 4, demand[hour : hour + 4], later(start, hour))
        peaks.append(api.read(f"dispatches/{hour + 1}/plan").get("peak_so_far_mw"))
    assert peaks == [None, 130, 150, 150, None, 100, 105]
    ok(api.report({"class": "a", "time": later(start, 5), "power_mw": -20}))
    priced(api, [50] * 4, demand[6:], later(start, 6))
    assert api.read("dispatches/8/plan")["peak_so_far_mw"] == 120


def test_a_month_that_begins_within_the_horizon_has_a_peak_of_its_own(local):
    portfolio(local, store(initial_soc_mwh=-10), peak_charge_per_mw=1000, **PACIFIC)
    dispatch = priced(local, [50] * 4, [100] * 4, "2023-08-31T22:00:00-07:00", peak_so_far_mw=200)
    assert dispatch["generation_mw"] == mw([110, 110, 90, 90])
