"""Each alarm is raised and cleared. A dispatch period here is three steps, or 15 minutes."""

import re
from dataclasses import replace

import pytest

from derdispatch.control.alarms.watch import ALL_RULES
from derdispatch.solvers import Unsolved
from tests.harness import NOW, battery, classes_of, live, ok, past, running
from tests.needs import ROOT

RISE = [900 + 10 * step for step in range(24)]


@pytest.fixture
def api(tmp_path):
    """The rules do not depend on the database. `test_record.py` runs their queries on both."""
    with running(f"sqlite:///{tmp_path / 'store.db'}") as api:
        yield api


def codes(api, kind="area"):
    return {code for (code, _), each in api.alarms().items() if each["subject_kind"] == kind}


def acknowledge(api, sequence, *aggregators):
    for each in aggregators:
        ok(api.post(f"/v1/areas/x/aggregators/{each}/acknowledgements", json={"sequence": sequence}))


def deliver(api, dispatch, first, share, when=past, name="a"):
    sent = classes_of(dispatch)[name]["power_mw"]
    readings = [
        {"class": name, "time": when(first + n), "power_mw": share * mw} for n, mw in enumerate(sent, 1)
    ]
    ok(api.report(*readings))


def test_overdue_and_then_the_plan_ends(api):
    api.area()
    api.dispatch(live())
    api.now = NOW + 900 + 30
    assert codes(api) == set()
    api.now += 1
    assert f"dispatch 1 ended at {live(3)}" in api.alarms()["overdue", "x"]["detail"]
    api.now = NOW + 24 * 300
    assert codes(api) == {"overdue", "plan_ended"}
    api.dispatch(live(25))
    assert api.alarms()["plan_ended", "x"]["detail"].endswith(f"power. Dispatch 2 takes over at {live(25)}.")
    api.dispatch(live(24))
    assert codes(api) == set()
    (ended,) = api.read("alarms", code="overdue")["items"]
    assert (ended["start"], ended["end"], ended["active"]) == ("2026-06-01T12:15:31Z", live(24), False)


@pytest.mark.parametrize(("clock", "raised"), [(None, True), ("live", True), ("replay", False)])
def test_never_dispatched(api, clock, raised):
    api.area(clock=clock)
    assert codes(api) == set()
    api.now += 901
    assert codes(api) == ({"never_dispatched"} if raised else set())
    api.dispatch(past() if clock == "replay" else live(3))
    assert codes(api) == set()


def test_stopped_then_resumed_with_no_forecast(api):
    api.area()
    api.dispatch(live())
    ok(api.post("/v1/areas/x/stop"))
    api.now += 3600
    assert codes(api) == {"stopped"}
    ok(api.post("/v1/areas/x/resume"))
    assert codes(api) == set()
    api.now += 31
    assert codes(api) == {"not_dispatching"}
    api.now += 900
    assert codes(api) == {"not_dispatching", "overdue"}
    api.dispatch(live(15))
    assert codes(api) == set()


def test_a_first_dispatch_that_is_far_off(api):
    api.area()
    api.dispatch(live(12))
    assert f"in force until {live(12)}" in api.alarms()["not_dispatching", "x"]["detail"]
    api.now += 3600
    assert codes(api) == set()


def unsolved(api):
    def fail(*_):
        raise Unsolved("no time was left")

    api.solve = fail


def changed_solution(**changes):
    def change(api):
        solve = api.solve
        api.solve = lambda *args: replace(solve(*args), **changes)

    return change


def not_compiled(api):
    api.service.context = replace(api.context, compile_failure=lambda: "no LLVM here")


def target(api):
    ok(api.declare("a", live(), min_soc_mwh=[399]))


# What is changed in the service, the area, and the forecast.
OF_DISPATCHES = {
    "fallback": (unsolved, {}, {}),
    "solver_rejected": (changed_solution(rejected=("ecos broke a limit",)), {}, {}),
    "slow_solve": (changed_solution(seconds=11), {}, {}),
    "solver_not_compiled": (not_compiled, {}, {}),
    "soc_shortfall": (target, {}, {}),
    "group_overload": (None, {"max_generation_mw": 100}, {}),
    "regulation_shortfall": (None, {"regulation_mw": 50}, {}),
    "short_forecast": (None, {}, {"values": RISE[:12]}),
    "short_horizon": (None, {}, {"reference_mw": None}),
    "implausible_forecast": (None, {}, {"values": [*RISE[:23], 0], "params": {"force": True}}),
}


@pytest.mark.parametrize("code", OF_DISPATCHES)
def test_what_a_dispatch_warns_of(api, code):
    spoil, settings, forecast = OF_DISPATCHES[code]
    solve = api.solve
    api.area(**settings)
    if spoil:
        spoil(api)
    api.dispatch(live(), **forecast)
    assert codes(api) == {code}
    assert re.fullmatch(r"In dispatch 1, .*[^.]\.", api.alarms()[code, "x"]["detail"])
    api.solve, api.service.context = solve, api.context
    api.area()
    api.now += 900
    api.dispatch(live(3), params={"force": True}, values=RISE[3:] + [RISE[-1]] * 3)
    if code == "implausible_forecast":  # That one differed from the stored forecast.
        api.dispatch(live(3), values=RISE[3:] + [RISE[-1]] * 3)
    assert codes(api) == set()


def test_clock_corrected(api):
    api.area()
    api.now += 3600
    ok(api.post("/v1/areas/x/stop"))
    api.now = NOW
    assert codes(api) == {"stopped", "clock_corrected"}
    ok(api.post("/v1/areas/x/resume"))
    api.dispatch(live())
    assert codes(api) == set()


def test_replan_needed(api):
    api.area()
    api.dispatch(live())
    assert codes(api) == set()
    ok(api.declare("a", live(), max_absorb_mw=[0, 0, 0]))
    assert codes(api) == {"replan_needed"}
    api.dispatch(live())
    assert codes(api) == set()


def test_an_aggregator_that_does_not_answer(api):
    api.area()
    api.dispatch(live())
    acknowledge(api, 1, "b")
    api.now += 29
    assert api.alarms() == {}
    api.now += 2
    assert set(api.alarms()) == {("unacknowledged", "a")}
    api.dispatch(live())  # A newer dispatch is no excuse.
    assert set(api.alarms()) == {("unacknowledged", "a")}
    api.now = NOW + 1801
    acknowledge(api, 2, "b")
    assert codes(api, "aggregator") == {"silent", "never_reported"}
    assert {each["id"]: each["silent"] for each in api.read("aggregators")["items"]} == {
        "a": True,
        "b": False,
    }
    assert "has never been heard from" in api.alarms()["silent", "a"]["detail"]
    acknowledge(api, 2, "a")
    ok(api.report(*({"class": each, "time": live(6), "soc_mwh": 0} for each in "ab")))
    assert codes(api, "aggregator") == set()


def test_an_aggregator_that_stops_reporting(api):
    api.area(battery())
    api.dispatch(live())
    ok(api.report({"class": "a", "time": live(), "soc_mwh": 0}))
    api.now += 1801
    acknowledge(api, 1, "a")
    assert codes(api, "aggregator") == {"unreported"}
    ok(api.report({"class": "a", "time": live(6), "soc_mwh": 0}))
    assert codes(api, "aggregator") == set()


def test_an_aggregator_is_judged_only_while_it_is_dispatched(api):
    api.area()
    api.dispatch(live())
    api.now += 1801
    assert {subject for _, subject in api.alarms(code="silent")} == {"a", "b"}
    api.area(battery("a"), battery("new"))
    assert {subject for _, subject in api.alarms(code="silent")} == {"a"}


def test_a_replay_judges_silence_by_its_own_time(api):
    api.area(drop_silent=True)
    for sequence in (1, 2, 3):
        api.dispatch(past(3 * sequence))
        acknowledge(api, sequence, "b")
    api.now += 86_400
    assert set(api.alarms()) == {("silent", "a"), ("dropped_silent", "x")}
    assert api.alarms()["silent", "a"]["start"] == past(9)
    acknowledge(api, 3, "a")
    api.dispatch(past(12))
    assert api.alarms() == {}


def test_a_replay_with_no_one_listening_is_no_fault(api):
    api.area()
    for step in range(0, 15, 3):
        api.dispatch(past(step), RISE[: 24 - step])
    api.now += 86_400
    assert api.alarms() == {}
    assert api.read("alarms")["items"] == []


def under_delivery(api):
    """With no background work: the readings' own request judges them."""
    return [each["detail"] for each in api.read("alarms", code="under_delivery", active=True)["items"]]


@pytest.mark.parametrize("values", [[1100] * 24, [900] * 24], ids=["supply", "absorption"])
@pytest.mark.parametrize(("share", "raised"), [(0.79, True), (0.8, False), (1.3, False), (-1, True)])
def test_under_delivery_over_twelve_steps(api, values, share, raised):
    api.area(battery(capacity_mwh=4000))
    for first in (0, 3, 6, 9):
        assert under_delivery(api) == []
        deliver(api, api.dispatch(past(first), values), first, share)
    assert [f"a delivered {share:.0%} of" in each for each in under_delivery(api)] == [True] * raised
    for first in (12, 15, 18, 21):
        deliver(api, api.dispatch(past(first), values), first, 1)
    assert under_delivery(api) == []


def test_delivery_that_hovers_at_the_limit_is_one_alarm(api):
    api.area(battery(capacity_mwh=4000), shift_steps=12)
    dispatch = api.dispatch(past(), [1100] * 24)
    for share in (0.78, 0.82, 0.79, 0.84):  # each a correction of the last
        deliver(api, dispatch, 0, share)
        assert len(under_delivery(api)) == 1
    deliver(api, dispatch, 0, 0.86)
    assert [each["active"] for each in api.read("alarms")["items"]] == [False]


def test_measured_steps_may_lie_far_apart(api):
    api.area(battery(capacity_mwh=40_000))
    for first in range(0, 12 * 30, 30):
        sent = classes_of(api.dispatch(past(first), [1100] * 24))["a"]["power_mw"][0]
        ok(api.report({"class": "a", "time": past(first + 1), "power_mw": sent / 2}))
    assert "50%" in under_delivery(api)[0]


def test_a_tiny_setpoint_tells_nothing(api):
    api.area(battery(), shift_steps=12)
    deliver(api, api.dispatch(past(), [1001] * 24), 0, 0)
    assert under_delivery(api) == []


def test_a_lull_does_not_clear_under_delivery(api):
    api.area(battery(capacity_mwh=4000), shift_steps=12)
    deliver(api, api.dispatch(past(), [1100] * 24), 0, 0.5)
    deliver(api, api.dispatch(past(12), [1004] * 24), 12, 0.5)
    assert len(under_delivery(api)) == 1


def test_delivery_is_judged_against_what_was_sent_to_the_classes_that_were_read(api):
    classes = [battery(name, aggregator="a", capacity_mwh=4000, expected_delivery=0.7) for name in "ab"]
    api.area(*classes, shift_steps=12)
    dispatch = api.dispatch(past(), [1100] * 24)
    deliver(api, dispatch, 0, 1)
    assert under_delivery(api) == []
    deliver(api, dispatch, 0, 0.7)
    assert "70%" in under_delivery(api)[0]


def test_a_regulation_call_is_part_of_what_was_asked(api):
    api.area(
        battery(capacity_mwh=4000, max_regulation_mw=100),
        shift_steps=12,
        regulation_mw=60,
        regulation_minutes=60,
    )
    dispatch = api.dispatch(past(), [1100] * 24)
    signal = {"time": past(), "power_mw": -50, "valid_seconds": 3600}
    assert ok(api.post("/v1/areas/x/regulation", json=signal))["power_mw"] == pytest.approx(-50)
    deliver(api, dispatch, 0, 0.5)
    assert under_delivery(api) == []
    deliver(api, dispatch, 0, 0.25)
    assert len(under_delivery(api)) == 1


def test_a_new_owner_is_not_blamed_for_the_last_ones_steps(api):
    api.area(battery(aggregator="old", capacity_mwh=4000), shift_steps=12)
    first = api.dispatch(past(), [1100] * 24)
    api.area(battery(aggregator="new", capacity_mwh=4000), shift_steps=12)
    api.dispatch(past(12), [1100] * 24)
    deliver(api, first, 0, 0.5)
    assert under_delivery(api) == []


def test_the_manual_lists_every_code():
    listed = re.findall(
        r"^\| `(\w+)` \| (critical|warning|note) ", (ROOT / "docs/alarms.md").read_text(), re.M
    )
    assert dict(listed) == {code: kind.severity for rules in ALL_RULES for code, kind in rules.kinds.items()}
