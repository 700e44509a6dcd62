"""Alarms are raised once, do not flap, are kept, and can be acknowledged."""

from concurrent.futures import ThreadPoolExecutor

from derdispatch.control.alarms import watch
from derdispatch.engine.times import iso
from tests.harness import NOW, battery, classes_of, live, ok, past, refused, running


def test_even_the_briefest_stop_is_kept(api):
    api.area()
    api.dispatch(live())
    for _ in range(3):
        ok(api.post("/v1/areas/x/stop"))
        ok(api.post("/v1/areas/x/resume"))
    first = api.read("alarms", limit=2)
    rest = api.read("alarms", cursor=first["next"], active=False, severity="critical", subject="x")
    kept = [(each["id"], each["code"], each["active"]) for each in first["items"] + rest["items"]]
    assert kept == [(number, "stopped", False) for number in (3, 2, 1)]


def test_the_first_acknowledgement_stands_and_clears_nothing(api):
    api.area()
    ok(api.post("/v1/areas/x/stop"))
    assert (
        'derdispatch_unacknowledged_alarms{area="x",clock="live",code="stopped",severity="critical"} 1.0'
        in api.get("/metrics").text
    )
    seen = ok(api.post("/v1/areas/x/alarms/1/acknowledgement"))
    assert (seen["acknowledged_by"], seen["acknowledged_at"], seen["active"]) == ("operator", live(), True)
    api.now += 5
    assert ok(api.post("/v1/areas/x/alarms/1/acknowledgement", headers=api.token("operator"))) == seen
    assert list(api.alarms().values()) == [seen]
    metrics = api.get("/metrics").text
    assert 'derdispatch_alarms{area="x",clock="live",code="stopped",severity="critical"} 1.0' in metrics
    assert (
        'derdispatch_unacknowledged_alarms{area="x",clock="live",code="stopped",severity="critical"} 0.0'
        in metrics
    )
    refused(api.post("/v1/areas/x/alarms/2/acknowledgement"), 404, "unknown_alarm")


def test_forecasts_that_are_always_late_raise_two_alarms(api):
    api.area()
    api.dispatch(live())
    for period in range(1, 7):
        api.now = NOW + 900 * period + 60
        assert api.alarms(code="overdue")
        api.dispatch(live(3 * period))
    held, cleared = api.read("alarms", code="overdue")["items"]
    assert (cleared["active"], held["active"], held["clearing_since"]) == (False, True, iso(api.now))
    for period in (7, 8):
        api.now = NOW + 900 * period
        api.dispatch(live(3 * period))
        assert api.alarms(code="overdue")
    api.now += 60
    assert not api.alarms(code="overdue")


def test_replicas_that_judge_together_raise_each_alarm_once(api):
    api.area(*(battery(f"c{number}") for number in range(230)))
    api.dispatch(live())
    with running(api.database_url) as other, ThreadPoolExecutor(4) as pool:
        api.now = other.now = NOW + 1801

        def judge(replica):
            while watch.glance(replica.context, "x"):
                pass

        list(pool.map(judge, [api, other] * 2))
    raised = api.read("alarms", limit=1000)["items"]
    assert len(raised) == len({(each["code"], each["subject"]) for each in raised}) == 231


def test_the_review_makes_up_for_a_crash_after_readings_were_stored(api, monkeypatch):
    api.area(battery(capacity_mwh=4000), shift_steps=12)
    sent = classes_of(api.dispatch(past(), [1100] * 24))["a"]["power_mw"]
    assert api.alarms() == {}
    monkeypatch.setattr(watch, "after_readings", lambda *_: None)
    ok(api.report(*({"class": "a", "time": past(n), "power_mw": mw / 2} for n, mw in enumerate(sent, 1))))
    assert set(api.alarms()) == {("under_delivery", "a")}
