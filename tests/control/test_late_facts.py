"""Readings and availability that come late, or in bulk."""

import random
from dataclasses import replace

import pytest
from sqlalchemy import delete, func, select

from derdispatch.control import telemetry
from derdispatch.control.background import Background, Job
from derdispatch.control.history import AreaHistory
from derdispatch.store import backlog, readings, tables
from derdispatch.store.database import StoreUnavailable
from tests.harness import PAST, battery, classes_of, live, ok, past, refused, running

END = 120


def count(api, table):
    with api.context.database.read() as db:
        return db.scalar(select(func.count()).select_from(table))


def from_scratch(api, at):
    with api.context.database.write() as db:
        for table in (tables.checkpoints, tables.totals):
            db.execute(delete(table))
    return api.soc(at)


def ten_hours(api, **settings):
    """Classes that forget nothing, so that an old reading still tells."""
    fields = {"retention": 1, "model_error_mwh": 1, "daily_supply_mwh": settings.pop("daily", None)}
    api.area(battery("a", **fields), battery("b", **fields), **settings)
    for step in range(0, END + 1, 20):
        api.dispatch(past(step), [1010] * 24)


def codes(dispatch):
    return {each["code"] for each in dispatch["warnings"]}


@pytest.fixture
def little_patience(monkeypatch):
    monkeypatch.setattr("derdispatch.control.dispatching.FORECAST_WORK", 3)
    monkeypatch.setattr("derdispatch.control.catch_up._STEP_WORK", 2)


def test_a_forecast_uses_an_older_estimate_and_says_so_until_the_work_is_done(api, little_patience):
    ten_hours(api)
    before = api.soc(past(END))
    ok(api.report({"class": "a", "time": past(2), "soc_mwh": 300}))
    ok(api.report({"class": "b", "time": past(END - 1), "power_mw": 0}))
    after = api.soc(past(END))
    hurried = api.dispatch(past(END))
    assert "the SoC of a does" in hurried["warnings"][-1]["detail"]
    assert classes_of(hurried)["a"]["soc_mwh"][0] == pytest.approx(before["a"]) != after["a"]
    assert classes_of(hurried)["b"]["soc_mwh"][0] == pytest.approx(after["b"]) != before["b"]
    api.background.run_due()
    settled = api.dispatch(past(END))
    assert "older_estimate" not in codes(settled)
    assert classes_of(settled)["a"]["soc_mwh"][0] == pytest.approx(after["a"])
    assert from_scratch(api, past(END)) == pytest.approx(after)


def test_only_the_classes_that_a_late_fact_touches_are_walked(api, monkeypatch):
    ten_hours(api)
    ok(api.declare("b", past(3), max_supply_mw=[0] * 9))
    widths, between = set(), readings.between

    def noted(db, key, after, until, columns, **options):
        widths.add(len(columns))
        return between(db, key, after, until, columns, **options)

    monkeypatch.setattr(readings, "between", noted)
    api.background.run_due()
    assert widths == {1}
    assert api.soc(past(END)) == pytest.approx(from_scratch(api, past(END)))


@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_facts_forecasts_and_background_work_ends_the_same(api, little_patience, seed):
    chance = random.Random(seed)
    api.area(*(battery(name, retention=0.999, model_error_mwh=2) for name in "abc"), clock="replay")
    for step in range(0, 241, 20):
        for _ in range(chance.randrange(3)):
            name, when = chance.choice("abc"), past(chance.randrange(-90, step + 9))
            reading = {"class": name, "time": when, "soc_mwh": chance.uniform(-99, 99), "soc_error_mwh": 30}
            ok(api.report(reading) if chance.random() < 0.7 else api.declare(name, when, retention=[0.5]))
        if chance.random() < 0.3:
            api.background.run_due()
        expected = api.soc(past(step))
        dispatch = api.dispatch(past(step))
        if "older_estimate" not in codes(dispatch):
            used = {name: each["soc_mwh"][0] for name, each in classes_of(dispatch).items()}
            assert used == pytest.approx(expected)
    times = [past(step) for step in range(0, 241, 48)]
    meanwhile = [api.soc(time) for time in times]
    api.background.run_due()
    with api.context.database.read() as db:
        assert backlog.waiting_areas(db) == []
    settled = [api.soc(time) for time in times]
    for time, one, other in zip(times, meanwhile, settled, strict=True):
        assert from_scratch(api, time) == pytest.approx(one) == other


def test_a_first_forecast_after_a_long_upload_is_in_time(api, little_patience):
    api.area()
    ok(api.report(*({"class": "a", "time": live(-12 * hour), "soc_mwh": hour + 7} for hour in range(100))))
    dispatch = api.dispatch(live())
    assert ("older_estimate" in codes(dispatch), classes_of(dispatch)["a"]["soc_mwh"][0]) == (True, 7)
    api.background.run_due()
    assert "older_estimate" not in codes(api.dispatch(live()))


def test_the_guard_on_age_cannot_be_walked_round(api):
    api.area()
    api.dispatch(live())
    api.now += 90 * 86_400
    token = api.token("aggregator", "x", "a")
    ok(api.report({"class": "a", "time": live(288 * (90 - 27)), "soc_mwh": 1}, headers=token))
    for days in (54, 80):
        when = live(288 * (90 - days))
        refused(api.report({"class": "a", "time": when, "soc_mwh": 1}, headers=token), 422, "too_late")
        refused(api.declare("a", when, token, max_supply_mw=[1]), 422, "too_late")


def test_a_large_batch_counts_whole_even_if_its_filing_is_cut_short(api, monkeypatch):
    def fail(*_):
        raise StoreUnavailable("as the test asks")

    api.area(battery(retention=1), clock="replay")
    api.dispatch()
    batch = [{"class": "a", "time": past(step), "power_mw": 0.12} for step in range(1, 601)]
    refused(api.report(*batch, {"class": "a", "time": past(0.5), "power_mw": 1}), 422, "off_grid")
    assert count(api, tables.unfiled_readings) == 0
    with monkeypatch.context() as patch:
        patch.setattr(telemetry, "file_some", fail)
        ok(api.report(*batch))
        assert (count(api, tables.readings), api.soc(past(600))["a"]) == (0, pytest.approx(-6))
        ok(api.report({"class": "a", "time": past(600), "power_mw": 12.12}))
        assert api.soc(past(600))["a"] == pytest.approx(-7)
    api.background.run_due()
    assert (count(api, tables.readings), count(api, tables.unfiled_readings)) == (600, 0)
    assert api.soc(past(600))["a"] == pytest.approx(-7)


PORTFOLIO = {"peak_charge_per_mw": 1, "daily": 5000}


def totals_used(api):
    dispatch = api.dispatch(past(END))
    plan = api.read(f"dispatches/{dispatch['sequence']}/plan")
    return plan["peak_so_far_mw"], 5000 - plan["classes"][0]["allowance_mwh"], codes(dispatch)


def totals_walked(api):
    with api.context.reading("x") as area:
        history, span = AreaHistory(area), (int(PAST), int(PAST) + 300 * END)
        return pytest.approx(history.peak_mw(*span)[0]), pytest.approx(history.supplied_mwh(*span)[0])


def test_the_peak_and_the_supply_follow_late_facts_without_walking_the_past(api, little_patience):
    ten_hours(api, **PORTFOLIO)
    peak, supplied, warned = totals_used(api)
    assert (peak, supplied, "older_estimate" in warned) == (*totals_walked(api), False)
    for late, highest in (
        (lambda: api.report({"class": "a", "time": past(24), "power_mw": -200}), (1200, 1210)),
        (lambda: api.report({"class": "a", "time": past(24), "power_mw": 200}), (peak, peak)),
        (lambda: api.declare("a", past(50), max_supply_mw=[0]), (1000, 1010)),
    ):
        ok(late())
        used = totals_used(api)[:2]
        assert used == totals_walked(api)
        assert highest[0] <= used[0] <= highest[1]


def test_totals_that_are_switched_on_late_are_filled_in_the_background(api, little_patience):
    ten_hours(api)
    assert count(api, tables.totals) == 0
    ok(api.report({"class": "a", "time": past(2), "power_mw": -200}))
    api.background.run_due()
    api.area(*(battery(name, retention=1, daily_supply_mwh=5000) for name in "ab"), peak_charge_per_mw=1)
    assert "older_estimate" in totals_used(api)[2]
    api.background.run_due()
    peak, supplied, warned = totals_used(api)
    assert (peak, supplied, "older_estimate" in warned) == (*totals_walked(api), False)
    api.area()
    assert count(api, tables.totals) == 0


def test_one_replica_at_a_time_runs_a_job(database_url):
    ran = []
    job = Job("test", 1, lambda db, now: ["x"], lambda context, _: bool(ran.append(context.keep_plans)))
    with running(database_url) as api:
        one, other = (Background(replace(api.context, keep_plans=number), [job]) for number in (1, 2))
        for replica, seconds in ((one, 0), (other, 20), (one, 0), (other, 20), (other, 20), (one, 0)):
            api.now += seconds
            replica.run_due()
        assert ran == [1, 1, 2]
        api.now -= 3600  # A lease from a fast clock does not outlast its correction.
        one.run_due()
        assert ran[-1] == 1
