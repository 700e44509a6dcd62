"""Alarms reach operators at least once, in order and signed."""

import base64
import hmac
import threading
from dataclasses import replace

from sqlalchemy import func, select

from derdispatch.control.callbacks import Callbacks
from derdispatch.control.courier import Courier
from derdispatch.store.tables import outbox
from derdispatch_client.wire.alarms import AlarmNotification
from tests.harness import live, ok, past, refused, running
from tests.operations.processes import eventually
from tests.receiver import receiving


def hook(api, receiver, headers=None, **fields):
    return ok(api.post("/v1/webhooks", json={"url": receiver.url} | fields, headers=headers), 201)


def stop_and_resume(api, area="x"):
    for action in ("stop", "resume"):
        ok(api.post(f"/v1/areas/{area}/{action}"))


def told(receiver):
    return [(each.body["type"].removeprefix("alarm."), each.body["alarm"]["code"]) for each in receiver.taken]


def waiting(api):
    with api.context.database.read() as db:
        return db.execute(select(func.count()).select_from(outbox)).scalar()


def test_an_alarms_life_is_told_in_order_and_signed(api, receiver):
    api.area()
    made = hook(api, receiver, bearer_token="let-me-in")
    assert hook(api, receiver, bearer_token="let-me-in") == made
    ok(api.post("/v1/areas/x/stop"))
    ok(api.post("/v1/areas/x/alarms/1/acknowledgement"))
    ok(api.post("/v1/areas/x/resume"))
    api.deliver()
    assert told(receiver) == [("raised", "stopped"), ("acknowledged", "stopped"), ("cleared", "stopped")]
    assert receiver.taken[-1].body["alarm"] == api.read("alarms")["items"][0]
    key = base64.b64decode(made["secret"].removeprefix("whsec_"))
    for _, headers, content in receiver.taken:
        AlarmNotification.model_validate_json(content)
        signed = f"{headers['webhook-id']}.{headers['webhook-timestamp']}.".encode() + content
        assert (
            headers["webhook-signature"]
            == "v1," + base64.b64encode(hmac.digest(key, signed, "sha256")).decode()
        )
        assert (headers["authorization"], int(headers["webhook-timestamp"])) == ("Bearer let-me-in", api.now)
    assert len({each.headers["webhook-id"] for each in receiver.taken}) == 3
    assert waiting(api) == 0
    assert not {"let-me-in", made["secret"]} & set(api.get("/v1/webhooks").text.split('"'))


def test_each_hears_only_what_it_asked_for(api, receiver):
    for area in ("x", "y", "old"):
        api.area(id=area)
    api.dispatch(past(), id="old")
    wishes = {"all": {}, "old": {"area": "old"}, "notes": {"area": "x", "min_severity": "note"}}
    for name, wish in wishes.items():
        hook(api, receiver, url=f"{receiver.url}/{name}", **wish)
    confined = api.token("operator", "y")
    own = hook(api, receiver, confined, url=f"{receiver.url}/y")
    api.dispatch(live(), [900] * 12)
    for area in ("y", "old"):
        ok(api.post(f"/v1/areas/{area}/stop"))
    api.deliver()
    heard = sorted((each.path.removeprefix("/hook/"), each.body["alarm"]["area"]) for each in receiver.taken)
    assert heard == [("all", "y"), ("notes", "x"), ("old", "old"), ("y", "y")]
    assert [each["id"] for each in ok(api.get("/v1/webhooks", headers=confined))["items"]] == [own["id"]]
    refused(api.delete(f"/v1/webhooks/{hook(api, receiver)['id']}", headers=confined), 404)
    refused(api.post("/v1/webhooks", json={"url": receiver.url, "area": "x"}, headers=confined), 403)
    refused(api.post("/v1/webhooks", json={"url": receiver.url, "area": "nowhere"}), 422, "unknown_area")


def test_a_dead_receiver_is_retried_with_back_off_and_raises_an_alarm(api, receiver):
    api.area()
    dead = hook(api, receiver)
    receiver.answer = lambda call: 500
    stop_and_resume(api)
    began, tried_at = api.now, []
    for second in (0, 0.9, 1, 2.9, 3, 6.9, 7, 15, 31, 63, 122, 123):
        api.now, before = began + second, len(receiver.attempts)
        api.deliver()
        tried_at += [second] * (len(receiver.attempts) - before)
        assert bool(api.alarms(code="webhook_failing")) == (second >= 7)
    assert tried_at == [0, 1, 3, 7, 15, 31, 63, 123]
    assert len({each.headers["webhook-id"] for each in receiver.attempts}) == 1
    assert "answered 500" in api.alarms()["webhook_failing", dead["id"]]["detail"]
    assert ok(api.get("/v1/webhooks"))["items"][0]["failures"] == 8
    receiver.answer = lambda call: 204
    api.now += 60
    api.deliver()
    assert not api.alarms(code="webhook_failing")
    api.deliver()
    of_each = {
        code: [change for change, each in told(receiver) if each == code]
        for code in ("stopped", "webhook_failing")
    }
    assert list(of_each.values()) == [["raised", "cleared"]] * 2


def test_a_receiver_that_hangs_delays_no_one(api, receiver):
    api.area()
    released = threading.Event()
    with receiving() as hanging:
        hanging.answer = lambda call: released.wait(30) and 200
        hook(api, hanging)
        hook(api, receiver)
        ok(api.post("/v1/areas/x/stop"))
        api.deliver(wait=0)
        eventually(lambda: hanging.attempts and receiver.taken)
        ok(api.post("/v1/areas/x/resume"))
        api.dispatch(live())
        eventually(lambda: api.deliver(wait=0) or len(receiver.taken) == 2)
        assert len(hanging.attempts) == 1
        released.set()
        api.courier.wait(30)
        assert told(hanging) == told(receiver)


def test_a_call_has_a_deadline(api, receiver):
    api.area()
    released = threading.Event()
    receiver.answer = lambda call: released.wait(30) and 500
    hook(api, receiver)
    stop_and_resume(api)
    api.courier = Courier(replace(api.context, callbacks=Callbacks.of("127.0.0.1", 0.5)), None)
    api.deliver()
    released.set()
    assert "no answer in 0.5 seconds" in ok(api.get("/v1/webhooks"))["items"][0]["last_error"]


def test_another_replica_takes_over_only_when_a_claim_has_run_out(api, receiver, monkeypatch):
    api.area()
    hook(api, receiver)
    stop_and_resume(api)
    monkeypatch.setattr(api.courier, "_settle", lambda *_: None)  # as if it died once it had made the call
    api.deliver()
    with running(api.database_url, callbacks=api.context.callbacks) as other:
        other.deliver()
        assert len(receiver.taken) == 1
        other.now += 20
        other.deliver()
    assert [change for change, _ in told(receiver)] == ["raised", "raised", "cleared"]


def test_no_redirect_is_followed_and_no_proxy_used(api, receiver, monkeypatch):
    api.area()
    receiver.answer = lambda call: 307
    hook(api, receiver)
    stop_and_resume(api)
    with receiving() as proxy:
        for name in ("http_proxy", "all_proxy"):
            monkeypatch.setenv(name, proxy.url.removesuffix("/hook"))
        monkeypatch.setenv("no_proxy", "")
        api.deliver()
    assert ([each.path for each in receiver.attempts], proxy.attempts) == (["/hook"], [])
    assert "no redirect" in ok(api.get("/v1/webhooks"))["items"][0]["last_error"]


def test_a_service_with_no_hosts_calls_no_one(api, receiver):
    api.area()
    hook(api, receiver)
    stop_and_resume(api)
    with running(api.database_url) as strict:
        refused(strict.post("/v1/webhooks", json={"url": receiver.url}), 422, "host_not_allowed")
        strict.deliver()
    assert receiver.attempts == []
    assert "--webhook-hosts" in ok(api.get("/v1/webhooks"))["items"][0]["last_error"]


def test_a_webhook_ends_with_its_token_or_when_deleted(api, receiver):
    api.area()
    revoked, deleted = hook(api, receiver, api.token("operator")), hook(api, receiver)
    stop_and_resume(api)
    ok(api.delete(f"/v1/tokens/{revoked['token_id']}"))
    ok(api.delete(f"/v1/webhooks/{deleted['id']}"), 204)
    api.deliver()
    api.background.run_due()
    assert (receiver.attempts, ok(api.get("/v1/webhooks"))["items"], waiting(api)) == ([], [], 0)


def test_a_token_has_a_bounded_number(api, receiver):
    for number in range(16):
        hook(api, receiver, url=f"{receiver.url}/{number}")
    refused(api.post("/v1/webhooks", json={"url": receiver.url}), 409, "too_many_subscriptions")
