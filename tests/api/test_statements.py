"""Statements, and periods that are closed."""

import csv
import io

import pytest

from tests.harness import battery, live, ok, past, refused

PLANT = {"retention": 0, "capacity_mwh": 1000, "max_supply_mw": 24, "max_absorb_mw": 12, "soc_weight": 0}
SWING = [2000, 2000, 0] + [1000] * 21  # The classes supply 24 MW twice, and then absorb 12.


def swung(api, start=None, **settings):
    paid = battery("a", aggregator="p", supply_cost_per_mwh=100, absorb_cost_per_mwh=10, **PLANT)
    api.area(paid, battery("b", aggregator="q", **PLANT), **settings)
    api.dispatch(start, SWING, params={"force": True})


def power(step, mw, class_id="a"):
    return {"class": class_id, "time": past(step), "power_mw": mw}


def supply(account):
    return [account[f"{name}_mwh"] for name in ("dispatched", "measured", "unmeasured", "credited")] + [
        account["payment"]
    ]


def near(*values):
    return pytest.approx(list(values), abs=1e-3)


def test_what_was_dispatched_measured_and_credited_stays_apart(api):
    swung(api)
    ok(api.report(power(1, 36), power(3, -6)))
    total = api.read("aggregators/p/statement")["total"]
    assert (supply(total), supply(total["absorbed"])) == (near(4, 3, 2, 2, 200), near(1, 0.5, 0, 0.5, 5))
    assert supply(api.read("aggregators/q/statement")["total"]) == near(4, 0, 4, 0, 0)

    ok(api.report(power(2, -12)))  # the wrong way
    total = api.read("aggregators/p/statement")["total"]
    assert (supply(total), supply(total["absorbed"])) == (near(4, 3, 0, 2, 200), near(1, 1.5, 0, 0.5, 5))
    p, q = api.read("performance")["aggregators"]
    shown = [p[name] for name in ("measured_supplied_mwh", "measured_absorbed_mwh", "delivered_share")]
    assert shown == near(3, 1.5, (36 - 12 + 6) / 60)
    assert (q["unmeasured_mwh"], q.get("delivered_share")) == (pytest.approx(5, abs=1e-3), None)


def test_each_step_counts_for_its_owner_at_its_price_on_its_local_day(api):
    swung(api, past(-2), timezone="America/Los_Angeles")
    api.area(battery("a", aggregator="q", supply_cost_per_mwh=1, **PLANT), timezone="America/Los_Angeles")
    api.dispatch(past(1), SWING)
    ok(api.report(power(-1, 24), power(2, 24)))
    old, new = (api.read(f"aggregators/{name}/statement") for name in "pq")
    assert [(each["day"], each["payment"]) for each in old["days"]] == [
        ("2023-08-31", pytest.approx(200)),
        ("2023-09-01", 0),
    ]
    assert [(each["id"], each["payment"]) for each in new["classes"]] == [("a", pytest.approx(2)), ("b", 0)]


def test_spans_that_meet_share_no_step_and_none_counts_before_it_has_ended(api):
    swung(api, live())
    api.now += 450
    assert api.read("aggregators/p/statement", to=live(20))["total"]["dispatched_mwh"] == pytest.approx(2)
    api.now += 450
    parts = [api.read("aggregators/p/statement", **{bound: live(0.5)})["total"] for bound in ("to", "from")]
    assert [each["dispatched_mwh"] for each in parts] == near(2, 2)
    assert api.read("aggregators/p/statement", **{"from": live(9)})["start"] is None
    refused(api.get("/v1/areas/x/aggregators/p/statement", params={"from": live(2), "to": live(1)}), 422)


def test_the_band_that_was_held_and_the_calls_on_it_are_in_the_statement(api):
    api.area(battery("a", max_regulation_mw=50), regulation_mw=24)
    api.dispatch(values=[1000] * 24)
    ok(api.post("/v1/areas/x/regulation", json={"time": past(), "power_mw": 12, "valid_seconds": 300}))
    total = api.read("aggregators/a/statement")["total"]
    shown = [total[name] for name in ("regulation_up_mw_hours", "regulation_down_mw_hours", "dispatched_mwh")]
    assert shown == near(6, 6, 1)


def test_the_csv_has_the_same_figures_and_no_formula(api):
    swung(api, currency="=1+2")
    ok(api.report(power(1, 36)))
    path = "/v1/areas/x/aggregators/p/statement"
    answer = api.get(path, params={"format": "csv"})
    assert answer.headers["content-type"].startswith("text/csv")
    assert answer.text == api.get(path, headers={"Accept": "text/csv"}).text
    (row,) = csv.DictReader(io.StringIO(answer.text))
    assert (row["day"], row["class"], row["currency"]) == ("2023-09-01", "a", "'=1+2")
    assert float(row["payment"]) == ok(api.get(path))["total"]["payment"]
    assert not any(cell.startswith(tuple("=+-@")) for cell in row.values())


def test_two_currencies_are_not_added_up(api):
    swung(api)
    swung(api, past(3), currency="EUR")
    refused(api.get("/v1/areas/x/aggregators/p/statement"), 422, "mixed_currencies")
    assert api.read("aggregators/p/statement", to=past(3))["currency"] == "USD"


def test_a_closed_period_changes_only_by_a_correction_that_is_listed(api):
    swung(api)
    own = api.token("aggregator", "x", "p")
    ok(api.report(power(1, 12), headers=own))
    refused(api.post("/v1/areas/x/close", json={"until": past(4)}), 422, "not_over")
    for until in (2, 1):
        assert ok(api.post("/v1/areas/x/close", json={"until": past(until)})) == {"closed_until": past(2)}
    closed = api.read("aggregators/p/statement", to=past(2))

    for options in ({"headers": own}, {"headers": own, "params": {"force": True}}, {}):
        said = refused(api.report(power(3, 1), power(2, 24), **options), 409, "period_closed")
        assert "readings[1].time" in said
    refused(api.forecast(past(1), SWING), 409, "period_closed")
    refused(api.declare("a", past(1), own, max_supply_mw=[0]), 409, "period_closed")
    ok(api.report(power(3, -12), {"class": "a", "time": past(2), "soc_mwh": 0}, headers=own))
    api.area(battery("a", aggregator="z", supply_cost_per_mwh=7, **PLANT), timezone="Asia/Tokyo")
    assert api.read("aggregators/p/statement", to=past(2)) == closed

    ok(api.report(power(1, 24), power(2, 6), params={"force": True}))
    after = api.read("aggregators/p/statement", to=past(2))
    assert after["total"]["payment"] == pytest.approx(250)
    listed = [
        (each["class_id"], each["time"], each["before_mw"], each["after_mw"]) for each in after["corrections"]
    ]
    assert listed == [("a", past(1), 12, 24), ("a", past(2), None, 6)]
    assert api.read("aggregators/q/statement")["corrections"] == []
    (change,) = ok(api.get("/v1/changes", params={"action": "correction"}))["items"]
    assert "2 readings" in change["detail"]
