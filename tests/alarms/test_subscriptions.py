"""OpenADR's subscriptions, and a fetched or delivered event as an acknowledgement.

DERDISPATCH_TEST_OPENADR_SPEC may name the standard's OpenAPI file, to check every body against it too.
"""

import base64
import hashlib
import hmac
import os
import random
from pathlib import Path

import jsonschema_rs
import pytest
import yaml
from sqlalchemy import event

from tests.harness import live, ok, past, running
from tests.openadr.vtn import Ven, rejected, steps_of

CHANGES = ["CREATE", "UPDATE", "DELETE"]


@pytest.fixture(scope="module")
def conform():
    path = os.environ.get("DERDISPATCH_TEST_OPENADR_SPEC")
    components = path and _with_nulls(yaml.safe_load(Path(path).read_text())["components"]["schemas"])

    def check(name, body):
        if components:
            schema = {"$ref": f"#/components/schemas/{name}", "components": {"schemas": components}}
            jsonschema_rs.validate(schema, body, draft=jsonschema_rs.Draft4)
        return body

    return check


def _with_nulls(schema):
    """From OpenAPI 3.0's dialect to JSON Schema."""
    if isinstance(schema, list):
        return [_with_nulls(each) for each in schema]
    if not isinstance(schema, dict):
        return schema
    plain = {key: _with_nulls(each) for key, each in schema.items() if key not in ("example", "default")}
    return {"anyOf": [plain, {"type": "null"}]} if schema.get("nullable") else plain


def request(url, operations=CHANGES, objects=("EVENT",), **fields):
    callback = {"objects": objects, "operations": operations, "callbackUrl": url, "bearerToken": "mine"}
    return {"clientName": "test", "objectOperations": [callback]} | fields


def subscribe(ven, url, **fields):
    return ok(ven.call("POST", "subscriptions", json=request(url, **fields)), 201)


def told(receiver):
    """And forgotten."""
    calls, receiver.taken = receiver.taken, []
    return [
        f"{each.body['operation']} {each.body['object']['eventName'].removeprefix('dispatch ')}"
        for each in calls
    ]


def acknowledged(api):
    return {each["id"]: each["acknowledged_sequence"] for each in api.read("aggregators")["items"]}


def test_a_dispatch_a_revision_and_a_stop(api, receiver, conform):
    api.area()
    ven = Ven(api)
    conform("subscription", subscribe(ven, receiver.url))
    api.dispatch(live())
    api.deliver()
    assert acknowledged(api) == {"a": 1, "b": None}
    assert [each.body["object"] for each in receiver.taken] == ven.read("events")
    assert told(receiver) == ["CREATE 1, optimal, binding", "CREATE 1, optimal, advisory"]
    api.dispatch(live(1))
    api.deliver()
    assert receiver.taken[0].body["object"] == ven.read("events")[0]
    assert told(receiver) == [
        "UPDATE 1, optimal, binding",
        "DELETE 1, optimal, advisory",
        "CREATE 2, optimal, binding",
        "CREATE 2, optimal, advisory",
    ]
    api.now += 300
    ok(api.post("/v1/areas/x/stop"))
    api.deliver()
    assert told(receiver)[:3] == [
        "DELETE 2, optimal, binding",
        "DELETE 2, optimal, advisory",
        "CREATE 3, stopped, binding",
    ]
    key = hashlib.sha256(ven.credentials["client_secret"].encode()).digest()
    for call in receiver.attempts:
        assert conform("notification", call.body)["object"]["targets"] == ["a"]
        signed = f"{call.headers['webhook-id']}.{call.headers['webhook-timestamp']}.".encode() + call.content
        assert base64.b64decode(call.headers["webhook-signature"][3:]) == hmac.digest(key, signed, "sha256")
        assert call.headers["authorization"] == "Bearer mine"


def test_a_stop_replaces_what_is_waiting_in_its_area_and_does_not_wait_for_the_back_off(api, receiver):
    api.area()
    api.area(id="y")
    subscribe(Ven(api, None, None, "operator"), receiver.url, targets=["a"])
    api.dispatch(live())
    api.deliver()
    told(receiver)
    receiver.answer = lambda call: 503
    api.dispatch(live(), id="y")
    for step in (1, 2):
        api.dispatch(live(step))
    api.deliver()
    receiver.answer = lambda call: 200
    api.now += 0.5
    ok(api.post("/v1/areas/x/stop"))
    ok(api.post("/v1/areas/x/resume"))
    api.dispatch(live(3))
    api.deliver()
    api.now += 60
    api.deliver()
    created = [each.body["object"] for each in receiver.taken if each.body["operation"] == "CREATE"]
    assert [(each["programID"], each["eventName"]) for each in created if each["priority"] == 1] == [
        ("x", "dispatch 4, stopped, binding"),
        ("y", "dispatch 1, optimal, binding"),
        ("x", "dispatch 5, optimal, binding"),
    ]
    assert told(receiver)[:2] == ["DELETE 1, optimal, binding", "DELETE 1, optimal, advisory"]


@pytest.mark.parametrize("seed", range(3))
def test_a_subscriber_ends_up_holding_what_a_poll_shows(api, receiver, seed):
    """Whatever is refused, or taken with the answer lost, among dispatches, revisions and stops."""
    api.area()
    ven, chance, held = Ven(api), random.Random(seed), {}
    subscribe(ven, receiver.url)

    def answer(call):
        status = chance.choice([200, 200, 200, 500, 504]) if is_flaky else 200
        if status != 500:
            held[call.body["object"]["id"]] = (
                None if call.body["operation"] == "DELETE" else call.body["object"]
            )
        return status

    def to_come(events):
        return sorted(step for each in filter(None, events) for step in steps_of(each) if step[0] >= api.now)

    receiver.answer, step = answer, 0
    for turn in range(24):
        is_flaky = turn % 8 < 7
        if chance.random() < 0.25:
            ok(api.post("/v1/areas/x/stop", json={"ramp_steps": 2}))
            ok(api.post("/v1/areas/x/resume"))
        else:
            api.dispatch(live(step + chance.randrange(6)))
        if chance.random() < 0.5 or not is_flaky:
            step, api.now = step + 1, api.now + 300
            api.deliver()
        if not is_flaky:
            ven.sign_in()
            assert to_come(held.values()) == to_come(ven.read("events", active=True))
    sequences = [int(each.headers["dispatch-sequence"]) for each in receiver.attempts]
    assert sequences == sorted(sequences)


def test_an_event_is_withdrawn_though_its_plan_was_pruned_meanwhile(api, receiver, conform):
    api.area()
    subscribe(Ven(api), receiver.url)
    api.dispatch(past())
    api.deliver()
    told(receiver)
    with running(api.database_url, keep_plans=1) as forgetful:
        for step in (5, 10):
            forgetful.dispatch(past(step))
    api.deliver()
    conform("notification", receiver.taken[0].body)
    assert told(receiver)[:2] == ["DELETE 1, optimal, advisory", "CREATE 2, optimal, binding"]


def test_a_stops_work_does_not_grow_with_what_is_waiting(api, receiver):
    api.area()
    subscribe(Ven(api), receiver.url)
    with api.context.database.read() as db:
        engine = type(db.engine)
    rows_written = []

    def count(_, cursor, statement, *rest):
        if "outbox" in statement:
            rows_written.append(cursor.rowcount)

    for _ in range(5):
        api.dispatch(live())
    event.listen(engine, "after_cursor_execute", count)
    try:
        ok(api.post("/v1/areas/x/stop"))
    finally:
        event.remove(engine, "after_cursor_execute", count)
    assert len(rows_written) == 1
    assert ok(api.get("/v1/webhooks"))["items"][0]["waiting"] == 6


def test_no_one_is_told_of_anothers_events(api, receiver):
    api.area()
    api.area(id="y")
    for area, aggregator in ("xa", "xb", "ya"):
        subscribe(Ven(api, aggregator, area), f"{receiver.url}/{area}{aggregator}", operations=["POST"])
    for _ in range(2):
        api.dispatch(past())
    api.deliver()
    heard = [
        (each.path[-2:], each.body["object"]["programID"], *each.body["targets"]) for each in receiver.taken
    ]
    assert sorted(heard) == [("xa", "x", "a")] * 4 + [("xb", "x", "b")] * 4


def test_a_subscription_is_its_clients_alone_and_ends_with_its_token(api, receiver, conform):
    api.area()
    ven, twin = Ven(api), Ven(api)
    made = subscribe(ven, receiver.url, programID="x")
    path = f"subscriptions/{made['id']}"
    assert subscribe(ven, receiver.url, programID="x") == ven.read(path) == made
    assert ven.read("subscriptions", objects="EVENT", programID="x", clientName="test") == [made]
    assert ven.read("subscriptions", objects="VEN") == twin.read("subscriptions") == []
    for method in ("GET", "PUT", "DELETE"):
        rejected(twin.call(method, path, json=request(receiver.url)), 404)
    rejected(Ven(api, None, role="viewer").call("POST", "subscriptions", json=request(receiver.url)), 403)

    receiver.answer = lambda call: 200 if call.path.endswith("new") else 404
    api.dispatch(live())
    api.deliver()
    moved = conform("subscription", ok(ven.call("PUT", path, json=request(f"{receiver.url}/new"))))
    api.deliver()
    assert (moved["id"], len(told(receiver))) == (made["id"], 2)

    api.now += 3601  # The access token has expired, and the token has not.
    api.dispatch(live(12))
    api.deliver()
    assert "CREATE 2, optimal, binding" in told(receiver)
    api.dispatch(live(12))
    ok(api.delete(f"/v1/tokens/{made['clientID']}"))
    api.deliver()
    assert told(receiver) == ok(api.get("/v1/webhooks"))["items"] == []

    twin.sign_in()
    other = subscribe(twin, receiver.url)
    assert ok(twin.call("DELETE", f"subscriptions/{other['id']}"), 200) == other
    assert twin.read("subscriptions") == []


def test_what_cannot_work_is_refused(api, receiver):
    api.area()
    api.area(id="y")
    ven = Ven(api)
    for fields, cause in (
        ({"programID": "y"}, "no such program"),
        ({"targets": ["b"]}, "have the target a"),
        ({"objects": ["REPORT"]}, "of an EVENT"),
        ({"operations": ["READ"]}, "of an EVENT"),
    ):
        assert cause in rejected(ven.call("POST", "subscriptions", json=request(receiver.url, **fields)), 400)
    assert receiver.challenges == []
    receiver.echo = lambda value: "something else"
    assert "?echo=" in rejected(ven.call("POST", "subscriptions", json=request(f"{receiver.url}?key=1")), 400)
    assert receiver.challenges[0].startswith("/hook?key=1&echo=")
    assert ven.read("subscriptions") == []


def test_fetching_an_event_acknowledges_it_once(api):
    api.area()
    api.dispatch(live())
    first = Ven(api, None, role="viewer").read("events", targets="b")[0]
    assert acknowledged(api) == {"a": None, "b": None}
    ven = Ven(api)
    for _ in range(3):
        ven.read("events", active=True)
    assert len(ok(api.get("/v1/changes?action=acknowledgement"))["items"]) == 1
    api.now += 31
    assert set(api.alarms()) == {("unacknowledged", "b")}
    api.dispatch(live(3))
    Ven(api, "b").read(f"events/{first['id']}")
    ven.read("events")
    assert acknowledged(api) == {"a": 2, "b": 1}
