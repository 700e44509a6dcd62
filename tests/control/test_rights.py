"""Who may write, as classes change hands, tokens end and areas are deleted."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from anyio import to_thread
from sqlalchemy import select

from derdispatch import control
from derdispatch.api import guard
from derdispatch.store import tables
from tests.harness import battery, bearer, live, ok, past, refused
from tests.openadr.vtn import VTN, Ven, credentials, interval, rejected

AVAILABILITY = "/v1/areas/x/classes/a/availability"


@pytest.fixture
def moved(api):
    """The class `a` is `old`'s for six steps, and `new`'s from then on. Returns their headers."""
    api.area(battery(aggregator="old"))
    old, new = (api.token("aggregator", "x", name) for name in ("old", "new"))
    api.dispatch(live())
    ok(api.declare("a", live(), old, max_supply_mw=list(range(10))))
    api.now += 6 * 300
    api.area(battery(aggregator="new"))
    api.dispatch(live(6))
    api.now += 6 * 300
    return old, new


def test_readings_belong_to_the_owner_at_their_time(api, moved):
    for kind, step, allowed in (
        ("soc_mwh", -1, [200, 403]),
        ("soc_mwh", 5.5, [200, 403]),
        ("soc_mwh", 6, [200, 200]),
        ("soc_mwh", 6.5, [403, 200]),
        ("power_mw", 6, [200, 403]),
        ("power_mw", 7, [403, 200]),
    ):
        reading = {"class": "a", "time": live(step), kind: 1}
        assert [api.report(reading, headers=each).status_code for each in moved] == allowed
        ok(api.report(reading))


def test_availability_belongs_to_the_owner_at_its_time(api, moved):
    old, new = moved
    since = {"from": live()}
    shown = [ok(api.get(AVAILABILITY, params=since, headers=each))["max_supply_mw"] for each in moved]
    assert shown == [[0, 1, 2, 3, 4, 5], [6, 7, 8, 9]]
    for start, allowed in ((4, [200, 403]), (5, [403, 403]), (6, [403, 200]), (20, [403, 200])):
        answers = [api.declare("a", live(start), each, max_absorb_mw=[1, 1]) for each in moved]
        assert [each.status_code for each in answers] == allowed
    refused(api.get(AVAILABILITY, headers=old), 403, "not_your_class")
    for each in moved:
        refused(api.delete(AVAILABILITY, params=since, headers=each), 403, "not_your_class")
    ok(api.delete(AVAILABILITY, params={"from": live(6)}, headers=new))
    assert ok(api.get(AVAILABILITY, params=since))["max_supply_mw"] == [0, 1, 2, 3, 4, 5]


def test_a_new_owner_can_prepare_its_first_dispatch(api):
    api.area(battery(aggregator="old"))
    api.dispatch()
    api.area(battery(aggregator="new"))
    new = api.token("aggregator", "x", "new")
    ok(api.report({"class": "a", "time": past(3), "soc_mwh": 1}, headers=new))
    ok(api.declare("a", past(3), new, max_supply_mw=[1]))
    assert ok(api.get(AVAILABILITY, headers=new))["start"] == past(3)
    refused(api.report({"class": "a", "time": past(3), "power_mw": 1}, headers=new), 403)


def test_openadr_reports_belong_to_the_owner_at_their_time(api, moved):
    old, new = Ven(api, "old"), Ven(api, "new")
    first, second = (
        next(
            each for each in ven.read("events") if each["eventName"] == f"dispatch {number}, optimal, binding"
        )
        for ven, number in ((old, 1), (new, 2))
    )
    for resource in ("a", "AGGREGATED_REPORT"):
        ok(old.report(first, interval(0, DELTA_USAGE=1), resource=resource))
    for ven, event, step in ((old, first, 7), (new, second, 2)):
        stolen = interval(0, {"start": live(step), "duration": "PT5M"}, DELTA_USAGE=1)
        assert "intervals[0]" in rejected(ven.report(event, stolen), 403)


WRITES = {
    "telemetry": lambda api, token: api.report({"class": "a", "time": live(), "soc_mwh": 1}, headers=token),
    "availability": lambda api, token: api.declare("a", live(), token, max_supply_mw=[1]),
    "forecast": lambda api, token: api.forecast(live(), headers=token),
    "stop": lambda api, token: api.post("/v1/areas/x/stop", json={}, headers=token),
    "area": lambda api, token: api.put("/v1/areas/x", json={"classes": [battery()]}, headers=token),
}


@pytest.mark.parametrize("how", ["revoked", "made anew"])
def test_a_token_that_ends_while_its_body_arrives_stores_nothing(api, monkeypatch, how):
    authenticate, arrived, go = guard.authenticate, threading.Event(), threading.Event()

    async def authenticate_and_wait(request):
        found = await authenticate(request)
        if found[1].area:
            arrived.set()
            await to_thread.run_sync(go.wait, 60)
        return found

    monkeypatch.setattr(guard, "authenticate", authenticate_and_wait)
    api.area()
    for write in WRITES.values():
        made = ok(api.post("/v1/tokens", json={"role": "operator", "area": "x"}))
        arrived.clear()
        go.clear()
        with ThreadPoolExecutor(1) as thread:
            answer = thread.submit(write, api, bearer(made["token"]))
            assert arrived.wait(60)
            ok(api.delete(f"/v1/tokens/{made['id']}" if how == "revoked" else "/v1/areas/x"))
            api.area()
            changes = ok(api.get("/v1/changes"))
            go.set()
        refused(answer.result(), 401, "wrong_token")
        assert ok(api.get("/v1/changes")) == changes


def test_only_the_context_opens_a_write():
    service = Path(control.__file__).parents[1]
    opening = {path.name for path in service.rglob("*.py") if "database.write(" in path.read_text("utf-8")}
    assert opening == {"context.py", "schema.py"}


def test_an_area_is_deleted_during_other_writes(api):
    for _ in range(5):
        api.area()
        api.dispatch(live())
        client = credentials(api)
        token = bearer(client["client_secret"])
        calls = [
            lambda client=client: api.post(f"{VTN}/auth/token", data=client),
            lambda token=token: WRITES["telemetry"](api, token),
            lambda: api.post("/v1/tokens", json={"role": "viewer", "area": "x"}),
            lambda: api.delete("/v1/areas/x?force=true"),
            lambda: api.post("/v1/areas/x/stop"),
            lambda client=client: api.delete(f"/v1/tokens/{client['client_id']}"),
        ]
        with ThreadPoolExecutor(12) as threads:
            statuses = list(threads.map(lambda call: call().status_code, calls * 2))
        assert max(statuses) < 500
        assert len(ok(api.get("/v1/tokens"))["items"]) == 1


def test_a_deleted_area_is_gone_at_once_and_its_rows_follow(api, monkeypatch):
    monkeypatch.setattr("derdispatch.control.areas._PURGES_IN_REQUEST", 1)
    monkeypatch.setattr("derdispatch.store.removal._ROWS_AT_ONCE", 2)
    api.area()
    api.dispatch()
    ok(api.report(*({"class": "a", "time": past(step), "soc_mwh": 1} for step in range(9))))
    ok(api.delete("/v1/areas/x"))
    assert ok(api.get("/v1/areas"))["items"] == []
    api.area()
    assert api.soc(past(9))["a"] == 0
    api.background.run_due()
    with api.context.database.read() as db:
        assert (len(db.execute(select(tables.areas)).all()), db.execute(select(tables.readings)).all()) == (
            1,
            [],
        )
