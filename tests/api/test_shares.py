"""A caller that wants more than its share is the only one to wait."""

import asyncio
import json
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

from anyio import to_thread

from derdispatch.api import admission
from derdispatch.api.shares import MOST_WAITING, TOKEN_TURNS, Quota
from derdispatch.api.throttle import Throttle
from tests.harness import bearer, live, ok, refused, running
from tests.openadr.vtn import VTN, Ven
from tests.operations.processes import eventually

READING = {"class": "a", "time": live(), "soc_mwh": 1}


@contextmanager
def flooding(api, monkeypatch, *calls):
    """Each call that gets a thread keeps it until the block ends. Yields those calls, and the answers."""
    inside, admitted, release = [], [], threading.Event()
    admit = admission.AdmittedRoute.admit

    async def admit_and_hold(route, request, token, work, check_again):
        def hold():
            inside.append(token.id)
            release.wait(60)

        async def held(request):
            await to_thread.run_sync(hold)
            return await work(request)

        if is_flood := "x-flood" in request.headers:
            admitted.append(token.id)
        return await admit(route, request, token, held if is_flood else work, check_again)

    monkeypatch.setattr(admission.AdmittedRoute, "admit", admit_and_hold)
    with ThreadPoolExecutor(len(calls)) as threads:
        try:
            answers = [
                threads.submit(
                    api.request, method, f"/v1/areas/x/{path}", json=body, headers={**who, "x-flood": "1"}
                )
                for who, method, path, body in calls
            ]
            eventually(lambda: len(admitted) == len(calls) and len(inside) >= TOKEN_TURNS)
            yield inside, answers
        finally:
            release.set()


def test_wide_reads_and_resent_uploads_slow_only_their_own_callers(api, monkeypatch):
    api.area()
    api.dispatch(live())
    viewer, aggregator = api.token("viewer"), api.token("aggregator", "x", "a")
    other_viewer, other = api.token("viewer"), Ven(api, "b")
    reads = [(viewer, "GET", "performance", None)] * 24
    uploads = [(aggregator, "POST", "telemetry", {"readings": [READING]})] * 30
    with flooding(api, monkeypatch, *reads, *uploads) as (inside, answers):
        ok(api.get("/readyz"))
        ok(api.get("/v1/areas/x/performance", headers=other_viewer))
        ok(api.get("/v1/areas/x/aggregators/a/setpoints?at=now", headers=aggregator), 200)
        assert other.read("events")
        ok(api.report(READING | {"class": "b"}, headers=bearer(other.credentials["client_secret"])))
        api.dispatch(live(1))
        ok(api.post("/v1/areas/x/stop"), 201)
        assert len(inside) == 2 * TOKEN_TURNS
        assert not any(each.done() for each in answers)
    assert {each.result().status_code for each in answers} == {200}


def test_a_token_with_too_many_waiting_gets_429_and_one_revoked_meanwhile_401(api, monkeypatch):
    api.area()
    made = ok(api.post("/v1/tokens", json={"role": "viewer"}))
    viewer = bearer(made["token"])
    with flooding(api, monkeypatch, *[(viewer, "GET", "status", None)] * (TOKEN_TURNS + MOST_WAITING)) as (
        _,
        answers,
    ):
        refused(api.get("/v1/areas/x/status", headers=viewer), 429, "too_many_requests")
        ok(api.delete(f"/v1/tokens/{made['id']}"))
    assert [each.result().status_code for each in answers].count(401) == MOST_WAITING


def test_nothing_that_operators_do_holds_up_a_stop(api, monkeypatch):
    api.area()
    operators = [{}, api.token("operator"), api.token("operator")]
    kinds = ("GET", "performance", None), ("POST", "telemetry", {"readings": [READING] * 1000})
    calls = [(who, *kind) for who in operators for kind in kinds] * 10
    with flooding(api, monkeypatch, *calls) as (_, answers):
        ok(api.post("/v1/areas/x/stop"), 201)
        assert not any(each.done() for each in answers)


def test_stops_that_are_stuck_in_one_area_do_not_hold_up_anothers(api, monkeypatch):
    api.area()
    api.area(id="y")
    with flooding(api, monkeypatch, *[({}, "POST", "stop", None)] * 10) as (inside, _):
        ok(api.post("/v1/areas/y/stop"), 201)
        assert len(inside) == 2


def test_a_read_pauses_between_its_statements_while_a_stop_runs_and_a_write_does_not(api, monkeypatch):
    api.area()
    monkeypatch.setattr("derdispatch.api.priority._GIVE_WAY_SECONDS", 60)
    priority = api.service.priority
    monkeypatch.setattr(priority, "give_way", lambda: asyncio.sleep(0))  # as if both had already begun
    with ThreadPoolExecutor(1) as threads:
        with priority.stopping():
            read = threads.submit(api.read, "performance")
            ok(api.report(READING))
            assert not wait([read], timeout=0.3).done
        assert read.result()["aggregators"]


def test_a_read_ends_when_its_client_has_left_and_a_write_does_not(api, monkeypatch):
    api.area()
    api.dispatch(live())
    with monkeypatch.context() as patched:
        patched.setattr(admission, "disconnection", lambda _: asyncio.sleep(0))
        wide = {"from": live(), "to": live(50_000)}
        refused(api.get("/v1/areas/x/performance", params=wide), 422, "abandoned")
        ok(api.report(READING))
    assert api.soc(live())["a"] == 1


def test_a_stop_is_never_rate_limited(database_url):
    with running(database_url, throttle=Throttle(operator_rate=0.001)) as api:
        api.area()
        refused(api.get("/v1/areas/x"), 429)
        ok(api.post("/v1/areas/x/stop"), 201)


def test_a_body_is_parsed_only_for_a_role_that_may_send_it_and_a_large_one_off_the_loop(api, monkeypatch):
    api.area()
    viewer, parse, on_loop = api.token("viewer"), admission.parse_json, []
    loop_thread = api.portal.call(threading.get_ident)
    monkeypatch.setattr(
        admission,
        "parse_json",
        lambda body: on_loop.append(threading.get_ident() == loop_thread) or parse(body),
    )
    body = json.dumps({"readings": [READING] * 1000})
    for path in ("/v1/areas/x/telemetry", f"{VTN}/reports", f"{VTN}/vens"):
        assert api.post(path, content=body, headers=viewer).status_code == 403
        assert api.post(path, content=body, headers={"Authorization": ""}).status_code == 401
    assert on_loop == []
    assert ok(api.post("/v1/areas/x/telemetry", content=body)) == {"accepted": 1000}
    assert api.post(f"{VTN}/reports", content=body).status_code == 400
    assert on_loop == [False, False]


def test_a_quota_serves_in_order_and_loses_nothing_to_one_who_gives_up():
    async def scene():
        quota, order, done = Quota(10), [], asyncio.Event()

        async def take(name, amount):
            async with quota.hold("key", amount):
                order.append(name)
                await done.wait()

        tasks = [asyncio.create_task(take(*each)) for each in (("a", 6), ("b", 6), ("c", 1), ("d", 10))]
        await asyncio.sleep(0.01)
        assert order == ["a"]
        tasks.pop(1).cancel()
        await asyncio.sleep(0.01)
        assert order == ["a", "c"]
        done.set()
        await asyncio.gather(*tasks)
        assert (order, quota._lines) == (["a", "c", "d"], {})

    asyncio.run(scene())
