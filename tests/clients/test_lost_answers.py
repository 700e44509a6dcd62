"""A write whose answer is lost is sent again, and must not undo what someone did in between."""

from datetime import datetime

import httpx
import pytest

from derdispatch_client import Area, Availability, OperatorClient, Reading
from tests.harness import TOKEN, battery, live, ok, refused

NOW = datetime.fromisoformat(live())
AREA = Area(classes=[battery("a")], horizon_steps=24, ramp_weight=1)


@pytest.fixture
def losing(api, pauses):
    """Makes a client whose first answer is lost, after which `meanwhile` happens."""
    api.area()

    def client(meanwhile):
        pending = [meanwhile]

        def forward(request):
            answer = api.request(
                request.method,
                request.url.raw_path.decode(),
                content=request.content,
                headers=dict(request.headers),
            )
            if pending:
                ok(answer)
                pending.pop()()
                raise httpx.ReadError("reset")
            return httpx.Response(answer.status_code, content=answer.content)

        return OperatorClient("http://127.0.0.1:1", TOKEN, transport=httpx.MockTransport(forward))

    return client


def test_telemetry(api, losing):
    client = losing(lambda: ok(api.report({"class": "a", "time": live(), "soc_mwh": 2})))
    assert client.post_telemetry("x", [Reading(class_id="a", time=NOW, soc_mwh=1)]).accepted == 1
    assert api.soc(live())["a"] == 2


def test_availability(api, losing):
    client = losing(lambda: ok(api.declare("a", live(), max_supply_mw=[2])))
    client.post_availability("x", "a", Availability(start=NOW, max_supply_mw=[1]))
    assert api.read("classes/a/availability")["max_supply_mw"] == [2]


def test_clearing_availability(api, losing):
    losing(lambda: ok(api.declare("a", live(), max_supply_mw=[2]))).clear_availability("x", "a")
    assert api.read("classes/a/availability")["max_supply_mw"] == [2]


def test_a_change_of_an_area(api, losing):
    assert losing(lambda: api.area(ramp_weight=2)).put_area("x", AREA) == AREA
    assert ok(api.get("/v1/areas/x"))["ramp_weight"] == 2


def test_a_change_of_an_area_that_is_then_deleted(api, losing):
    losing(lambda: ok(api.delete("/v1/areas/x"))).put_area("x", AREA)
    assert ok(api.get("/v1/areas"))["items"] == []


def test_a_deletion_of_an_area_that_is_then_made_anew(api, losing):
    losing(api.area).delete_area("x")
    ok(api.get("/v1/areas/x"))


def test_a_repeat_gets_the_first_answer_and_another_request_cannot_share_its_key(api):
    headers, body = {"Idempotency-Key": "one", "If-None-Match": "*"}, {"classes": [battery()]}
    first, again = (api.put("/v1/areas/x", json=body, headers=headers) for _ in range(2))
    assert (ok(first, 201), first.headers["etag"]) == (ok(again, 201), again.headers["etag"])
    refused(api.delete("/v1/areas/x", headers=headers), 422, "idempotency_key_reused")
    for _ in range(2):
        ok(api.delete("/v1/areas/x", headers={"Idempotency-Key": "two"}), 204)
