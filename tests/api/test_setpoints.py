import time
from concurrent.futures import ThreadPoolExecutor

from derdispatch.api.throttle import Throttle
from derdispatch_client.wire.dispatch import Setpoints
from tests.harness import battery, bearer, classes_of, live, ok, past, refused, running

POLL = "/v1/areas/x/aggregators/a/setpoints"


def until_waiting(api, polls):
    deadline = time.monotonic() + 20
    while api.service.feed.waiting != polls:
        assert time.monotonic() < deadline
        time.sleep(0.005)


def test_setpoints_are_the_aggregators_part_of_the_plan(api):
    api.area(battery("c", aggregator="a"), battery("b"), battery("d", aggregator="a", soc_weight=4))
    ok(api.get(POLL), 204)
    dispatch, plan = api.dispatch(), api.plan(1)
    part = ok(api.get(POLL), 200)
    assert Setpoints.model_validate(part).status == "optimal"
    assert {"id": "a", "power_mw": part["power_mw"], "classes": part["classes"]} == dispatch["aggregators"][0]
    assert part["advisory"]["classes"] == [
        {"id": name, "power_mw": plan[name]["power_mw"][3:]} for name in "cd"
    ]
    refused(api.get("/v1/areas/x/aggregators/nobody/setpoints"), 404, "unknown_aggregator")


def test_after_misses_none(api):
    api.area()
    for step in range(3):
        api.dispatch(past(step))
    assert [ok(api.get(POLL, params={"after": n}))["sequence"] for n in range(3)] == [1, 2, 3]
    ok(api.get(POLL, params={"after": 3, "wait": 0.01}), 204)
    refused(api.get(POLL, params={"after": 4}), 409, "sequence_ahead")
    for bad in ({"wait": 61}, {"wait": "nan"}, {"after": -1}, {"after": 1, "at": "now"}, {"at": "today"}):
        assert refused(api.get(POLL, params=bad), 422).split(":")[0] in bad


def test_a_client_that_starts_late_gets_the_dispatch_in_force(api):
    api.area()
    api.dispatch(live(1))
    ok(api.get(POLL, params={"at": "now"}), 204)
    api.now += 400
    api.dispatch(live(4))
    assert (ok(api.get(POLL))["sequence"], ok(api.get(POLL, params={"at": "now"}))["sequence"]) == (2, 1)
    api.now += 800
    assert ok(api.get(POLL, params={"at": "now"}))["sequence"] == 2


def test_etags_follow_the_content(api):
    api.area()
    api.dispatch()
    etag = api.get(POLL).headers["etag"]
    for header in (etag, f'"other", W/{etag}'):
        unchanged = api.get(POLL, headers={"If-None-Match": header})
        assert (unchanged.status_code, unchanged.headers["etag"], unchanged.content) == (304, etag, b"")
    ok(api.delete("/v1/areas/x"))
    api.area()
    api.dispatch(values=[1100] * 24)
    assert ok(api.get(POLL, headers={"If-None-Match": etag}), 200)["sequence"] == 1


def test_a_waiting_poll_is_woken_by_its_dispatch_alone(api):
    api.area()
    api.area(id="other")
    with ThreadPoolExecutor() as threads:
        poll = threads.submit(api.get, POLL, params={"after": 0, "wait": 60})
        until_waiting(api, 1)
        api.dispatch(id="other")
        until_waiting(api, 1)
        dispatch = api.dispatch(values=[1100] * 24)
        assert ok(poll.result(20))["classes"] == [classes_of(dispatch)["a"]]


def test_a_revocation_ends_a_waiting_poll(api):
    api.area()
    made = ok(api.post("/v1/tokens", json={"role": "aggregator", "area": "x", "aggregator": "a"}))
    with ThreadPoolExecutor() as threads:
        poll = threads.submit(api.get, POLL, params={"wait": 60}, headers=bearer(made["token"]))
        until_waiting(api, 1)
        ok(api.delete(f"/v1/tokens/{made['id']}"), 204)
        refused(poll.result(20), 401)


def test_two_posts_and_twenty_polls_at_once(api):
    api.area()
    with ThreadPoolExecutor(22) as threads:
        polls = [threads.submit(api.get, POLL, params={"wait": 60}) for _ in range(20)]
        posts = [threads.submit(api.dispatch, values=[level] * 24) for level in (900, 1100)]
    made = {each.result()["sequence"]: each.result() for each in posts}
    assert sorted(made) == [1, 2]
    for part in (ok(each.result()) for each in polls):
        assert part["classes"] == [classes_of(made[part["sequence"]])["a"]]


def test_open_polls_and_request_rates_are_limited_for_each_token(database_url):
    with (
        running(database_url, throttle=Throttle(rate=0, open_polls=2)) as api,
        ThreadPoolExecutor(8) as threads,
    ):
        api.area()
        token, wait = api.token("aggregator", "x", "a"), {"wait": 60}
        polls = [
            threads.submit(api.get, POLL, params=wait, headers=each) for each in [token] * 2 + [None] * 3
        ]
        until_waiting(api, 5)
        refused(api.get(POLL, params=wait, headers=token), 429, "too_many_polls")
        api.dispatch()
        assert [each.result().status_code for each in polls] == [200] * 5
        ok(api.get(POLL, params={"after": 1, "wait": 0.01}, headers=token), 204)
    with running(database_url, throttle=Throttle(rate=0.001)) as api:
        ok(api.get(POLL, headers=token))
        limited = api.get(POLL, headers=token)
        refused(limited, 429, "rate_limited")
        assert int(limited.headers["retry-after"]) > 0
        for headers in (api.token("viewer"), None, None):
            ok(api.get(POLL, headers=headers))
