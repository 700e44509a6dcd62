import pytest
from sqlalchemy import select

from derdispatch.control.access import ensure_operator
from derdispatch.store.tables import metadata
from tests.harness import TOKEN, battery, bearer, ok, past, refused

# Who gets past the guard: an operator, viewer or aggregator, as O, V, A. A lower-case letter is that role
# confined to another area, and X is another aggregator of this area.
PUBLIC = {"/", "/docs", "/openapi.json", "/healthz", "/readyz", "/static", "/static/dashboard"}
ALLOWED = {
    "GET /metrics": "OV",
    "GET /v1/presets/{name}": "OVov",
    "POST /v1/files/fleet": "Oo",
    "POST /v1/sizing": "OVAovaX",
    "POST /v1/sizing/battery": "OVAovaX",
    "POST /v1/sizing/vehicles": "OVAovaX",
    "GET /v1/tokens/self": "OVAovaX",
    "GET /v1/tokens": "O",
    "POST /v1/tokens": "O",
    "DELETE /v1/tokens/{token_id}": "O",
    "GET /v1/webhooks": "Oo",
    "POST /v1/webhooks": "Oo",
    "DELETE /v1/webhooks/{webhook_id}": "Oo",
    "GET /v1/changes": "O",
    "GET /v1/areas": "OVov",
} | {
    route.replace(" ", " /v1/areas/{area}"): who
    for route, who in {
        "GET ": "OV",
        "PUT ": "O",
        "DELETE ": "O",
        "GET /status": "OV",
        "POST /forecasts": "O",
        "POST /files/forecast": "O",
        "POST /preview": "O",
        "POST /stop": "O",
        "POST /resume": "O",
        "GET /dispatches": "OV",
        "GET /dispatches/latest": "OV",
        "GET /dispatches/{sequence}": "OV",
        "GET /dispatches/{sequence}/plan": "OV",
        "GET /state": "OV",
        "GET /timeline": "OV",
        "GET /performance": "OV",
        "GET /watch": "OV",
        "GET /traces": "OV",
        "GET /overview": "OV",
        "GET /classes/{class_id}/restraints": "OV",
        "GET /alarms": "OV",
        "POST /alarms/{alarm_id}/acknowledgement": "O",
        "POST /regulation": "O",
        "GET /regulation": "OV",
        "GET /flexibility": "OV",
        "GET /aggregators/{aggregator}/regulation": "OVA",
        "GET /aggregators": "OV",
        "GET /fit": "OV",
        "GET /classes/{class_id}/fit": "OVA",
        "GET /learned": "OV",
        "GET /aggregators/{aggregator}": "OVA",
        "GET /aggregators/{aggregator}/statement": "OVA",
        "GET /telemetry": "OVAX",
        "POST /close": "O",
        "POST /learned/{number}/undo": "O",
        "GET /aggregators/{aggregator}/setpoints": "OVA",
        "POST /aggregators/{aggregator}/acknowledgements": "OA",
        "POST /telemetry": "OA",
        "GET /classes/{class_id}/availability": "OVA",
        "POST /classes/{class_id}/availability": "OA",
        "DELETE /classes/{class_id}/availability": "OA",
    }.items()
}
BODIES = {
    "telemetry": {"readings": [{"class": "a", "time": past(), "soc_mwh": 0}]},
    "availability": {"start": past(), "max_supply_mw": [1]},
}


def test_every_route_with_every_role_and_with_none(api):
    api.area()
    api.area(id="other")
    api.dispatch()
    callers = {
        "V": api.token("viewer"),
        "A": api.token("aggregator", "x", "a"),
        "X": api.token("aggregator", "x", "b"),
        "o": api.token("operator", "other"),
        "v": api.token("viewer", "other"),
        "a": api.token("aggregator", "other", "a"),
        "O": api.token("operator"),
    }
    routes = {
        f"{method} {each.path}"
        for each in api.app.routes
        if each.path not in PUBLIC and not each.path.startswith("/openadr3/")
        for method in each.methods
    }
    assert routes == set(ALLOWED), "a route needs a line in ALLOWED"
    del api.headers["authorization"]
    for route in sorted(routes, key=lambda each: each == "DELETE /v1/areas/{area}"):
        method, template = route.split()
        path = template.format(
            area="x",
            aggregator="a",
            class_id="a",
            sequence=1,
            number=1,
            name="california",
            token_id="z",
            alarm_id=1,
            webhook_id="z",
        )
        body = BODIES.get(path.rsplit("/")[-1], {}) if method in ("POST", "PUT") else None
        for nobody in ({}, bearer("wrong"), {"Authorization": f"Basic {TOKEN}"}):
            response = api.request(method, path, json=body, headers=nobody)
            refused(response, 401)
            assert response.headers["www-authenticate"] == "Bearer"
        statuses = {
            who: api.request(method, path, json=body, headers=each).status_code
            for who, each in callers.items()
        }
        assert {who for who, status in statuses.items() if status != 403} == set(ALLOWED[route]), route
        assert max(statuses.values()) < 500


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/docs", "/openapi.json"])
def test_public_routes(api, path):
    assert api.get(path, headers={"Authorization": ""}).status_code == 200


def test_an_aggregator_cannot_tell_anothers_class_from_none(api):
    api.area(battery("a"), battery("b"))
    token = api.token("aggregator", "x", "a")

    def answers(name):
        readings = [
            {"class": "a", "time": past(), "soc_mwh": 1},
            {"class": name, "time": past(), "soc_mwh": 9999},
        ]
        asked = [
            api.report(*readings, headers=token),
            api.declare(name, past(), token, max_supply_mw=[0]),
            api.get(f"/v1/areas/x/classes/{name}/availability", headers=token),
        ]
        return [refused(each, 403).replace(f"class {name}", "") for each in asked]

    assert answers("b") == answers("z")
    assert api.state()["a"]["last_reading"] is None


@pytest.mark.parametrize("query", ["aggregator=b", "area=other", "after=0&after=1"])
def test_a_query_cannot_stand_in_for_the_path(api, query):
    api.area()
    api.dispatch()
    token = api.token("aggregator", "x", "a")
    refused(api.get(f"/v1/areas/x/aggregators/a/setpoints?{query}", headers=token), 422)


def test_a_confined_token_lists_its_own_area(api):
    api.area()
    api.area(id="other")
    assert [each["id"] for each in ok(api.get("/v1/areas", headers=api.token("viewer", "x")))["items"]] == [
        "x"
    ]


def test_tokens_are_stored_as_hashes_and_can_be_revoked(api):
    made = ok(api.post("/v1/tokens", json={"role": "viewer"}), 201)
    secret = made.pop("token")
    assert ok(api.get("/v1/tokens/self", headers=bearer(secret))) == made
    assert made in ok(api.get("/v1/tokens"))["items"]
    with api.context.database.read() as db:
        stored = str([db.execute(select(table)).all() for table in metadata.tables.values()])
    assert made["id"] in stored
    assert secret not in stored
    assert TOKEN not in stored
    ok(api.delete(f"/v1/tokens/{made['id']}"), 204)
    refused(api.get("/v1/areas", headers=bearer(secret)), 401)
    refused(api.delete(f"/v1/tokens/{made['id']}"), 404)
    refused(api.post("/v1/tokens", json={"role": "aggregator"}), 422)
    refused(api.post("/v1/tokens", json={"role": "viewer", "area": "nowhere"}), 422, "unknown_area")


def test_someone_can_always_operate(api):
    refused(api.delete("/v1/tokens/operator"), 409, "last_operator")
    assert ensure_operator(api.context, None) is None
    ok(api.get("/v1/tokens"))
    ensure_operator(api.context, "a-new-secret")
    refused(api.get("/v1/tokens"), 401)
    ok(api.get("/v1/tokens", headers=bearer("a-new-secret")))


def test_each_change_names_its_token(api):
    api.area()
    api.dispatch()
    token = api.token("aggregator", "x", "a")
    ok(api.report({"class": "a", "time": past(), "soc_mwh": 1}, headers=token))
    refused(api.report({"class": "b", "time": past(), "soc_mwh": 1}, headers=token), 403)
    own = ok(api.get("/v1/tokens/self", headers=token))["id"]
    ok(api.delete("/v1/areas/x"))
    assert [(each["action"], each["token_id"]) for each in ok(api.get("/v1/changes?area=x"))["items"]] == [
        ("delete_area", "operator"),
        ("telemetry", own),
        ("create_token", "operator"),
        ("dispatch", "operator"),
        ("create_area", "operator"),
    ]
