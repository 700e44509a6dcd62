"""SoC follows the times in the data."""

import pytest

from tests.harness import battery, classes_of, live, ok, past, refused, running


def first_soc(dispatch):
    return classes_of(dispatch)["a"]["soc_mwh"][0]


@pytest.mark.parametrize(
    "step", [0, 1, 3, 10, 24], ids=["revision", "early", "on time", "late", "at the horizon"]
)
def test_the_next_dispatch_starts_from_the_plan_at_its_start(api, step):
    api.area(battery(initial_soc_mwh=50))
    api.dispatch()
    assert first_soc(api.dispatch(past(step))) == pytest.approx(api.plan(1)["a"]["soc_mwh"][step])


def test_power_is_zero_past_the_horizon_however_long_the_wait(api):
    api.area(battery(retention=0.99), battery("b", retention=1))
    api.dispatch(values=[1100] * 24)
    end = {name: each["soc_mwh"][-1] for name, each in api.plan(1).items()}
    assert api.soc(past(24 + 100)) == pytest.approx({"a": end["a"] * 0.99**100, "b": end["b"]})
    assert api.soc("8999-01-01T00:00:00Z") == pytest.approx({"a": 0, "b": end["b"]})
    assert classes_of(api.dispatch(past(200_000)))["b"]["soc_mwh"][0] == pytest.approx(end["b"])


def test_the_same_post_twice_advances_soc_once_and_an_older_one_is_refused(api):
    api.area()
    api.dispatch()
    once, twice = api.dispatch(past(3)), api.dispatch(past(3))
    assert first_soc(once) == first_soc(twice) != 0
    assert api.soc()["a"] == pytest.approx(classes_of(twice)["a"]["soc_mwh"][-1])
    assert past(3) in refused(api.forecast(past(2)), 409, "start_passed")


def test_the_first_dispatch_settles_the_clock(api):
    for name, start, clock in (("now", live(), "live"), ("old", live(-289), "replay")):
        api.area(id=name)
        api.dispatch(start, id=name)
        assert ok(api.get(f"/v1/areas/{name}"))["clock"] == clock
    api.area()
    refused(api.forecast(live(-287)), 409, "start_passed")
    assert api.area(clock="replay")["clock"] == "replay"
    assert api.dispatch(live(-287))["sequence"] == 1


def test_a_live_start_may_be_under_way_or_up_to_a_day_ahead(api):
    api.area()
    api.now += 299
    under_way = api.dispatch(live(0))
    assert api.soc(live(1))["a"] == pytest.approx(classes_of(under_way)["a"]["soc_mwh"][1])
    api.now += 1
    refused(api.forecast(live(0)), 409, "start_passed")
    refused(api.forecast(live(290)), 422, "start_too_far")
    assert api.dispatch(live(289))["sequence"] == 2


def test_a_higher_sequence_cancels_a_later_start(api):
    api.area()
    api.dispatch(live(0))
    api.dispatch(live(18), [1100] * 24)
    assert [api.read("aggregators/a/setpoints", at=live(t))["sequence"] for t in (17.9, 18)] == [1, 2]
    api.dispatch(live(2))
    assert [api.read("aggregators/a/setpoints", at=live(t))["sequence"] for t in (1, 2, 18, 99)] == [
        1,
        3,
        3,
        3,
    ]
    assert api.soc(live(25))["a"] == pytest.approx(api.plan(3)["a"]["soc_mwh"][23])


def test_the_default_time_of_state(api):
    api.area(battery(initial_soc_mwh=30))
    assert api.read("state")["at"] == live()
    assert (api.state()["a"]["source"], api.soc()) == ("initial", {"a": 30})
    dispatch = api.dispatch()
    assert (api.read("state")["at"], api.state()["a"]["source"]) == (past(3), "estimated")
    assert api.soc()["a"] == pytest.approx(classes_of(dispatch)["a"]["soc_mwh"][-1])
    assert api.soc(past(-50)) == api.soc(past(0)) == {"a": 30}
    api.area(id="empty", clock="replay")
    assert ok(api.get("/v1/areas/empty/state"))["at"] is None


def test_soc_within_a_step(api):
    api.area(battery(retention=1))
    power = classes_of(api.dispatch())["a"]["power_mw"]
    assert api.soc(past(1.25))["a"] == pytest.approx(-(power[0] + power[1] / 4) / 12)


def test_a_restart_loses_nothing(database_url):
    def seen(api):
        return [api.read(path) for path in ("state", "dispatches", "timeline", "aggregators/a/setpoints")]

    with running(database_url) as api:
        api.area()
        for step in range(0, 30, 3):
            api.dispatch(past(step))
        ok(api.report({"class": "a", "time": past(28.5), "soc_mwh": 77}))
        before, soc = seen(api), api.soc()
    with running(database_url) as api:
        assert seen(api) == before
        assert first_soc(api.dispatch(past(30))) == soc["a"] != 0
