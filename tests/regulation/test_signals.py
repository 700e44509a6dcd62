"""Signals in the service: what is answered, what aggregators get, and what the history then says."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import Engine, event

from derdispatch.engine.times import iso
from tests.harness import NOW, PAST, battery, classes_of, live, ok, past, refused, running
from tests.operations.processes import eventually

FLAT = [1000] * 24  # at the reference, so the plan is zero power
HOUR = 3600


def banded(api, **settings):
    """Bands of 30 and 10 MW for 15 minutes, and a class with none. Nothing leaks."""
    offers = {"a": 60, "b": 20, "c": 0}
    classes = [battery(name, retention=1, max_regulation_mw=most) for name, most in offers.items()]
    api.area(*classes, **{"regulation_mw": 40} | settings)


def post(api, power_mw=None, at=None, key=None, **fields):
    body = {"power_mw": power_mw, "time": at} | fields
    return api.post("/v1/areas/x/regulation", json=body, headers=key and {"Idempotency-Key": key})


def signal(api, *given, **fields):
    return ok(post(api, *given, **fields), 200)


def call(api, aggregator="a", **params):
    return api.read(f"aggregators/{aggregator}/regulation", **params)


def total_soc(api, at):
    return sum(api.soc(at).values())


def near(value):
    return pytest.approx(value, abs=0.02)


def test_bands_are_shown_where_a_class_offers_one_also_after_pruning(database_url):
    with running(database_url, keep_plans=1) as api:
        banded(api)
        made = api.dispatch(past(), FLAT)
        assert made["regulation_up_mw"] == made["regulation_down_mw"] == near([40] * 3)
        assert classes_of(made)["b"]["regulation_up_mw"] == near([10] * 3)
        assert api.plan(1)["a"]["regulation_down_mw"] == near([30] * 24)
        own = api.read("aggregators/a/setpoints")
        assert own["advisory"]["classes"][0]["regulation_up_mw"] == near([30] * 21)
        assert "regulation" not in str([api.read("aggregators/c/setpoints"), classes_of(made)["c"]])
        api.dispatch(past(6), FLAT)
        assert api.read("aggregators/a/setpoints", after=0) == own | {"advisory": None}
        assert api.read("dispatches/1") == made


def test_a_signal_is_shared_by_the_bands_and_the_rest_is_unmet(api):
    banded(api)
    api.dispatch(past(), FLAT)
    assert call(api) is None
    first = signal(api, 20, past())
    assert (first["number"], first["signal"], first["power_mw"], first["unmet_mw"]) == near((1, 0.5, 20, 0))
    assert call(api) == {
        **{name: first[name] for name in ("number", "sequence", "time", "signal")},
        "valid_until": iso(PAST + 10),
        "power_mw": near(15),
        "classes": [{"id": "a", "power_mw": near(15)}],
    }
    assert call(api, "c")["power_mw"] == 0
    assert call(api, after=1) is None
    refused(api.get("/v1/areas/x/aggregators/a/regulation?after=2"), 409, "number_ahead")
    second = signal(api, at=past(1), net_demand_mw=900)
    assert (second["signal"], second["power_mw"], second["unmet_mw"]) == near((-1, -40, -60))
    assert call(api, "b", after=0)["power_mw"] == near(-10)
    assert api.read("regulation")["items"] == [second, first]


def test_signals_that_are_refused(api):
    api.area()
    refused(post(api, 1), 409, "no_band")
    api.dispatch(past(), FLAT)
    refused(post(api, 1, past()), 409, "no_band")
    banded(api)
    api.dispatch(past(1), FLAT)
    refused(post(api, 1), 422, "time_required")
    for fields in ({"net_demand_mw": 1}, {"valid_seconds": 3601}, {"valid_seconds": 0}):
        refused(post(api, 1, past(1), **fields), 422)
    refused(post(api, None, past(1)), 422)
    refused(post(api, 1, past(25)), 409, "no_band")
    assert call(api) is None


def test_an_old_or_repeated_signal_never_overrides_a_newer_one(api):
    banded(api)
    api.dispatch(live(), FLAT)
    timed = signal(api, 1, live())
    api.now += 2
    keyed = signal(api, 2, key="k")
    api.now += 2
    newest = signal(api, 3)
    assert (signal(api, 1, live()), signal(api, 2, key="k")) == (timed, keyed)
    refused(post(api, 9, key="k"), 422, "idempotency_key_reused")
    refused(post(api, 9, iso(NOW + 3)), 409, "old_signal")
    refused(post(api, 9, iso(NOW + 60)), 422, "signal_ahead")
    api.now += 30
    refused(post(api, 9, iso(NOW + 5)), 409, "signal_expired")
    assert call(api)["number"] == newest["number"] == 3


def test_calls_count_everywhere_and_outlast_a_restart_and_the_signals(database_url):
    with running(database_url, keep_signal_hours=1) as api:
        banded(api, peak_charge_per_mw=10)
        api.dispatch(past(), FLAT, price_per_mwh=[50] * 24)
        signal(api, 40, past(), valid_seconds=HOUR)
        signal(api, -20, past(1.5), valid_seconds=300)
        api.now += 2 * HOUR
        api.background.run_due()
        assert api.read("regulation")["items"] == []
    with running(database_url) as api:
        steps = api.read("timeline")
        assert (steps["call_mw"], steps["fleet"]["power_mw"]) == (near([40, 10, -10]),) * 2
        assert steps["generation_mw"] == near([960, 990, 1010])
        assert steps["regulation_up_mw"] == near([40] * 3)
        assert api.soc(past(3)) == near({"a": -2.5, "b": -2.5 / 3, "c": 0})
        done = api.read("performance")
        a = done["aggregators"][0]
        assert (a["called_up_mwh"], a["called_down_mwh"]) == near((3.75, 1.25))
        assert (done["savings"]["energy"], done["savings"]["peak"]) == pytest.approx(
            (50 * 40 / 12, -100), abs=0.5
        )
        assert 'derdispatch_call_mw{area="x",clock="replay"} -20' in api.get("/metrics").text
        assert classes_of(api.dispatch(past(3), FLAT))["a"]["soc_mwh"][0] == near(-2.5)
        assert api.read("dispatches/2/plan")["peak_so_far_mw"] == near(1010)


def test_actual_demand_shows_in_the_history_so_generation_is_as_it_was(api):
    banded(api)
    api.dispatch(past(), FLAT)
    signal(api, at=past(), net_demand_mw=1050, valid_seconds=300)
    steps = api.read("timeline")
    assert (steps["disturbance_mw"], steps["generation_mw"]) == (near([50, 0, 0]), near([1010, 1000, 1000]))


def test_calls_use_up_a_daily_limit(api):
    api.area(battery(retention=1, max_regulation_mw=40, daily_supply_mwh=50), regulation_mw=40)
    api.dispatch(past(), FLAT)
    signal(api, 40, past(), valid_seconds=600)
    api.dispatch(past(13), FLAT)
    assert api.plan(2)["a"]["allowance_mwh"] == near(50 - 40 / 6)


def test_a_side_is_cut_until_a_new_dispatch_makes_room(api):
    banded(api)
    api.dispatch(past(), FLAT)
    assert signal(api, 50, past(), valid_seconds=HOUR)["valid_until"] == past(3)
    assert signal(api, 10, past(4))["unmet_mw"] == 10
    assert total_soc(api, past(5)) == near(-10)
    api.dispatch(past(5), FLAT)
    assert signal(api, 50, past(5), valid_seconds=HOUR)["valid_until"] == past(8)


@pytest.mark.parametrize("at", [past, live])
def test_a_new_dispatch_takes_over_without_a_jump_or_counting_twice(api, at):
    banded(api)
    api.dispatch(at(), FLAT)
    signal(api, 30, at(), valid_seconds=900)
    api.now += 450
    start = 1 if at is live else 2  # The live one comes half way through its first step.
    made = api.dispatch(at(start), FLAT, disturbance_mw=[20] * 3)
    setpoint = sum(each["power_mw"][0] for each in made["aggregators"])
    again = api.read("regulation")["items"][0]
    assert setpoint > 10
    assert (again["number"], again["sequence"], again["valid_until"]) == (2, 2, at(3))
    assert setpoint + again["power_mw"] == near(30)
    called = api.read("timeline", to=at(3))["call_mw"]
    assert called[start] == near(15 + again["power_mw"] / 2 if at is live else again["power_mw"])


def test_a_dispatch_posted_ahead_takes_over_with_no_request(api):
    banded(api)
    api.dispatch(live(), FLAT)
    assert signal(api, 40, valid_seconds=1200)["valid_until"] == live(3)
    made = api.dispatch(live(2), FLAT)
    assert classes_of(made)["a"]["soc_mwh"][0] == near(-5)
    api.now = NOW + 599.99
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(call, api, after=1, wait=20)
        eventually(lambda: api.service.feed.waiting)
        api.now = NOW + 600
        taken = waiting.result()
    assert (taken["number"], taken["sequence"], taken["time"], taken["valid_until"]) == (
        2,
        2,
        live(2),
        live(4),
    )
    api.now += 60
    before = api.read("timeline")["call_mw"]
    assert signal(api, 40, valid_seconds=540)["number"] == 3
    assert api.read("regulation")["items"][1]["signal"] == taken["signal"]
    assert api.read("timeline")["call_mw"] == near(before)


def test_calls_that_a_solve_did_not_know_of_count_against_its_bands_and_in_soc(api):
    banded(api)
    api.dispatch(live(), FLAT)
    solve = api.solve

    def with_a_signal_meanwhile(problem, solver):
        signal(api, 40, valid_seconds=600)
        return solve(problem, solver)

    api.solve = with_a_signal_meanwhile
    api.dispatch(live(13), FLAT)  # It passes a checkpoint.
    assert total_soc(api, live(13)) == near(-40 / 6)
    api.now = NOW + 13 * 300
    ends = signal(api, 50, valid_seconds=HOUR)["valid_until"]
    assert iso(NOW + 14 * 300 - 1) < ends < iso(NOW + 14 * 300 + 1)


def test_a_stop_ends_the_call_at_once_and_what_was_called_still_counts(database_url):
    with running(database_url, keep_plans=1) as api:
        banded(api)
        api.dispatch(live(), FLAT)
        api.now = NOW + 1500  # in an advisory step
        signal(api, 40, valid_seconds=600)
        api.now += 150
        ok(api.post("/v1/areas/x/stop"))
        ended = call(api)
        assert (ended["number"], ended["sequence"], ended["power_mw"]) == (2, 2, 0)
        refused(post(api, 1), 409, "stopped")
        ok(api.post("/v1/areas/x/resume"))
        refused(post(api, 1), 409, "no_band")
        api.now += 150
        api.dispatch(live(6), FLAT)
        refused(api.get("/v1/areas/x/dispatches/1/plan"), 404)
        assert total_soc(api, live(6)) == near(-40 / 24)


@pytest.mark.parametrize(("seconds", "warned"), [(5, True), (15, False)])
def test_a_stop_counts_the_call_that_it_ends_in_its_large_step(api, seconds, warned):
    banded(api, regulation_mw=80)
    api.dispatch(live(), FLAT)
    signal(api, 80, valid_seconds=10)
    api.now += seconds
    details = [
        each["detail"] for each in ok(api.post("/v1/areas/x/stop", json={"ramp_steps": 6}))["warnings"]
    ]
    assert ["rise by 80 MW, from 920 MW" in each for each in details] == [True] * warned


def test_a_signal_from_a_clock_that_was_fast_does_not_hold_up_later_ones(api):
    banded(api)
    api.dispatch(live(), FLAT)
    api.now += 1800
    signal(api, 10)
    api.now = NOW
    assert signal(api, 20)["time"] == live()


def test_a_signal_reaches_another_replica_and_leaves_its_setpoints_cached(api):
    banded(api)
    api.dispatch(live(), FLAT)
    with running(api.database_url) as other, ThreadPoolExecutor(1) as pool:
        other.read("aggregators/a/setpoints")
        epoch = other.portal.call(other.service.feed.current)
        waiting = pool.submit(call, other, wait=20)
        eventually(lambda: other.service.feed.waiting)
        signal(api, 20)
        assert waiting.result()["power_mw"] == near(15)
        assert other.portal.call(other.service.feed.current) is epoch


def test_a_signal_reads_nothing_by_class_and_an_area_without_bands_reads_no_call(api):
    def tables_read(action):
        seen = []

        def note(db, cursor, statement, *rest):
            seen.extend(statement.split())

        event.listen(Engine, "before_cursor_execute", note)
        try:
            action()
        finally:
            event.remove(Engine, "before_cursor_execute", note)
        return set(seen)

    api.area()
    plain = tables_read(lambda: (api.dispatch(past(), FLAT), api.read("performance")))
    assert not plain & {"budgets", "step_calls", "signals", "standing_calls.number,"}
    banded(api)
    api.dispatch(past(1), FLAT)
    read = tables_read(lambda: signal(api, 1, past(1)))
    assert "budgets" in read
    assert not read & {"plans", "slices", "revisions", "dispatches.power_mw,"}


def test_flexibility_keeps_the_bands_and_heeds_what_came_after_the_dispatch(api):
    def supply(**params):
        return api.read("flexibility", **params)["supply_mw"][0]

    classes = [battery("a", retention=1, max_regulation_mw=40, group="inner"), battery("b", retention=1)]
    groups = [{"id": "outer", "max_export_mw": 250}, {"id": "inner", "parent": "outer"}]
    api.area(*classes, regulation_mw=40, groups=groups)
    refused(api.get("/v1/areas/x/flexibility"), 404)
    api.dispatch(live(), FLAT)
    assert (supply(), supply(group="outer"), supply(aggregator="b")) == near((510, 210, 300))
    assert supply(minutes=120, aggregator="a") == near((400 - 10) / 2)
    ok(api.report({"class": "a", "time": live(), "soc_mwh": -300}))
    ok(api.declare("b", live(6), max_supply_mw=[25]))
    assert (supply(aggregator="a"), supply(aggregator="b")) == near((90, 25))
    assert supply(minutes=28, aggregator="b") == near(300)
    api.now += 600
    later = api.read("flexibility")
    assert (later["start"], len(later["absorb_mw"])) == (live(2), 22)
    for wrong in ("group=none", "aggregator=none", "minutes=0"):
        refused(api.get(f"/v1/areas/x/flexibility?{wrong}"), 422)


def test_supply_that_a_class_has_lost_comes_off_the_fleets_flexibility(api):
    api.area(battery("a", retention=1), battery("b", retention=1))
    planned = classes_of(api.dispatch(past(), [1100] * 24))
    before = api.read("flexibility", minutes=5, aggregator="a")["supply_mw"][0]
    ok(api.declare("b", past(), max_supply_mw=[0]))
    assert api.read("flexibility", minutes=5)["supply_mw"][0] == near(before - planned["b"]["power_mw"][0])


def test_a_band_that_no_longer_fits_calls_for_a_new_plan(api):
    banded(api)
    api.dispatch(live(), FLAT)
    ok(api.declare("a", live(2), max_supply_mw=[20]))
    assert api.read("state")["replan_needed"]


@pytest.mark.parametrize("seed", range(3))
def test_no_run_of_signals_and_dispatches_breaks_a_soc_limit(tmp_path, seed):
    """The plan rides the limits, and dispatches come ahead of their start and part way through a step."""
    draw, side = random.Random(seed), (-1) ** seed
    figures = {"capacity_mwh": 60, "soc_weight": 0.01, "max_regulation_mw": 40}
    with running(f"sqlite:///{tmp_path / 'store.db'}") as api:
        api.area(battery("a", retention=1, **figures), battery("b", **figures), regulation_mw=60)
        api.dispatch(live(), [1000 + 200 * side] * 24)
        for _ in range(40):
            api.now += draw.uniform(0, 300)
            if draw.random() < 0.25:
                start = (api.now - NOW) // 300 + draw.randrange(3)
                api.dispatch(live(start), [1000 + 200 * side] * 24)
            else:
                post(api, side * draw.choice([99, 99, 20, -99]), valid_seconds=draw.choice([60, HOUR]))
        steps = api.read("timeline", classes="a,b", **{"from": live()})
    assert max(map(abs, steps["call_mw"])) > 10
    assert 45 < max(abs(soc) for each in steps["classes"] for soc in each["soc_mwh"]) < 60.001
