import random
from datetime import datetime

import pytest

from derdispatch.solvers import Unsolved
from derdispatch_client import Schedule, Setpoints
from tests.harness import NOW, battery, live, ok, past, running
from tests.openadr.vtn import Ven, rejected, steps_of


def kw(event):
    return [value for _, _, value in steps_of(event)]


def test_five_megawatts_of_supply_is_minus_five_thousand_kilowatts(api):
    api.area(battery(max_supply_mw=5))
    api.dispatch(live(), [2000] * 24)
    binding, advisory = Ven(api).read("events")
    assert steps_of(binding) == [(NOW + 300 * n, 300, pytest.approx(-5000, abs=1)) for n in range(3)]
    assert [(each["payloadType"], each["units"]) for each in binding["payloadDescriptors"]] == [
        ("CONTROL_SETPOINT", "KW")
    ]
    assert binding["intervalPeriod"] == {"start": live(), "duration": "PT5M"}
    assert (advisory["intervalPeriod"]["start"], len(advisory["intervals"])) == (live(3), 21)
    assert binding["priority"] < advisory["priority"]


def test_an_aggregator_with_several_classes_gets_each_ones_share(api):
    api.area(battery("a", aggregator="both"), battery("b", aggregator="both", soc_weight=3), battery("c"))
    api.dispatch()
    native = api.read("aggregators/both/setpoints")
    for step, each in enumerate(Ven(api, "both").read("events")[0]["intervals"]):
        assert {payload["type"]: payload["values"][0] for payload in each["payloads"]} == {
            "CONTROL_SETPOINT": pytest.approx(-1000 * native["power_mw"][step]),
            "RESOURCE_SETPOINT:a": -1000 * native["classes"][0]["power_mw"][step],
            "RESOURCE_SETPOINT:b": -1000 * native["classes"][1]["power_mw"][step],
        }


def test_a_superseded_event_is_cut_and_a_revised_one_leaves_the_list(api):
    api.area()
    ven = Ven(api)
    api.dispatch(live())
    before, advisory = ven.read("events")
    api.now += 10
    api.dispatch(live(2))
    cut, second, _ = ven.read("events")
    assert (cut["id"], kw(cut)) == (before["id"], kw(before)[:2])
    assert (cut["createdDateTime"], cut["modificationDateTime"]) == (live(), live(10 / 300))
    api.dispatch(live(2), reference_mw=900)
    assert [name[:10] for name in ven.names()] == ["dispatch 1", "dispatch 3", "dispatch 3"]
    for gone in (advisory, second):
        shown = ven.read(f"events/{gone['id']}")
        assert (shown["intervals"], shown["intervalPeriod"]["duration"]) == ([], "PT0S")


def test_a_fallback_and_a_stop_arrive(api):
    def fail(*_):
        raise Unsolved("out of time")

    api.area()
    ven = Ven(api)
    api.dispatch(live())
    planned = kw(ven.read("events")[1])[:3]
    api.now, api.solve = NOW + 900, fail
    api.dispatch(live(3))
    assert (ven.names()[0], kw(ven.read("events")[0])) == (
        "dispatch 2, fallback, binding",
        pytest.approx(planned),
    )
    api.now += 400
    ok(api.post("/v1/areas/x/stop"))
    active = ven.read("events", active=True)
    assert active[0]["eventName"] == "dispatch 3, stopped, binding"
    assert {str(value) for event in active for value in kw(event)} == {"0.0"}


def test_those_in_force_come_first_and_pages_cover_the_list(api):
    api.area()
    for step in (0, 3, 6, 9, 15):
        api.dispatch(live(step))
    api.now += 7 * 300
    ven = Ven(api)
    order = [(3, "binding"), (4, "binding"), (5, "binding"), (4, "advisory"), (5, "advisory")]
    order += [(2, "binding"), (1, "binding")]
    assert ven.names() == [f"dispatch {n}, optimal, {kind}" for n, kind in order]
    assert ven.names(active=True) == ven.names()[:5]
    viewer = Ven(api, None, role="viewer")
    whole = viewer.read("events")
    assert len(whole) == 14
    assert [each for skip in range(0, 18, 3) for each in viewer.read("events", skip=skip, limit=3)] == whole
    assert viewer.read("events", limit=0) == []
    assert viewer.read("events", targets="a") == ven.read("events")
    assert viewer.read("events", targets=["a", "b", "c"]) == viewer.read("events", targets="a,b") == whole


def test_a_long_replay_with_pruned_plans_can_be_paged_through(tmp_path):
    with running(f"sqlite:///{tmp_path / 'store.db'}", keep_plans=2) as api:
        api.area()
        native = [api.dispatch(past(3 * n))["aggregators"][0]["power_mw"] for n in range(70)]
        ven = Ven(api)
        latest, advisory, *older = ven.read("events") + ven.read("events", skip=50)
        assert [kw(each) for each in (latest, *older)] == [
            [-1000 * mw for mw in each] for each in native[::-1]
        ]
        assert ven.read("events", active=True) == [latest, advisory]


@pytest.mark.parametrize("seed", range(2))
def test_events_never_overlap_and_say_what_the_native_rule_says(api, seed):
    """Through early, late, revised and cancelled dispatches, and stops."""
    chance, issued = random.Random(seed), []
    api.area()
    ven, step = Ven(api), 0
    for _ in range(12):
        step += chance.choice([0, 0, 1, 3, 5, 30])
        api.now = NOW + 300 * step + 7
        ven.sign_in()
        if chance.random() < 0.2:
            ok(api.post("/v1/areas/x/stop", json={"ramp_steps": chance.randrange(6)}))
            ok(api.post("/v1/areas/x/resume"))
        else:
            api.dispatch(live(step + chance.choice([0, 1, 2, 8, 30])), reference_mw=chance.uniform(900, 1100))
        issued.append(Setpoints(**api.read("aggregators/a/setpoints")))
        starts = [start for event in ven.read("events") for start, _, _ in steps_of(event)]
        assert len(starts) == len(set(starts))
        told = {
            start: value for event in ven.read("events", active=True) for start, _, value in steps_of(event)
        }
        for ahead in range(step, step + 60):
            at = datetime.fromisoformat(live(ahead))
            native = Schedule(each for each in issued if each.start <= at).power_mw(at)
            assert told.get(NOW + 300 * ahead, 0) == -1000 * native


def test_unknown_parameters_are_ignored_and_bad_ones_are_400(api):
    api.area()
    api.dispatch()
    ven = Ven(api)
    assert ven.read("events", targetType="VEN_NAME") == ven.read("events")
    for name, value in (("limit", 51), ("skip", -1), ("skip", "x"), ("active", "maybe")):
        assert rejected(ven.call("GET", "events", params={name: value}), 400).startswith(name)
