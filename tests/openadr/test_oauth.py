from urllib.parse import quote_plus

import pytest
from sqlalchemy import func, select

from derdispatch.api.openadr import routes, subscriptions
from derdispatch.control import oauth
from derdispatch.store.tables import tokens
from tests.harness import TOKEN, bearer, ok
from tests.openadr.vtn import VTN, Ven, credentials, rejected

URL, ANONYMOUS = f"{VTN}/auth/token", {"Authorization": ""}
GRANT = {"grant_type": "client_credentials"}


def test_discovery_and_both_ways_to_send_credentials(api):
    api.area()
    url = ok(api.get(f"{VTN}/auth/server", headers=ANONYMOUS))["tokenURL"]
    assert url == f"http://testserver{URL}"
    form = credentials(api)
    for options in (
        {"data": form | {"scope": "anything", "audience": "ignored"}},
        {"data": GRANT, "auth": (form["client_id"], form["client_secret"])},
        {"data": GRANT, "auth": ("operator", TOKEN)},
        {"data": GRANT, "auth": ("operator", quote_plus(TOKEN))},
    ):
        response = api.post(url, headers=ANONYMOUS, **options)
        granted = ok(response, 200)
        assert (granted["token_type"], response.headers["cache-control"]) == ("Bearer", "no-store")
        assert len(ok(api.get(f"{VTN}/programs", headers=bearer(granted["access_token"])))) == 1


def test_wrong_requests_get_oauths_errors(api):
    api.area()
    ven = Ven(api)
    form, access_token = ven.credentials, ven.headers["Authorization"].split()[1]
    for options, status, error in (
        ({"data": form | {"client_secret": "wrong"}}, 401, "invalid_client"),
        ({"data": form | {"client_id": "operator"}}, 401, "invalid_client"),
        ({"data": form | {"client_secret": access_token}}, 401, "invalid_client"),
        ({"data": GRANT}, 401, "invalid_client"),
        ({"data": GRANT, "headers": {"Authorization": "Basic ???"}}, 401, "invalid_client"),
        ({"data": form | {"grant_type": "password"}}, 400, "unsupported_grant_type"),
        ({"data": form | {"client_id": ["one", "two"]}}, 400, "invalid_request"),
        ({"data": form | {"scope": "x" * 20_000}}, 400, "invalid_request"),
        ({"json": form}, 400, "invalid_request"),
        ({"content": b"\xff\x00"}, 400, "invalid_request"),
    ):
        response = api.post(URL, **options)
        assert (response.status_code, response.json()["error"]) == (status, error), options


def test_an_access_token_expires(api):
    api.area()
    ven = Ven(api)
    api.now += ok(api.post(URL, data=ven.credentials))["expires_in"] - 1
    ven.read("programs")
    api.now += 1
    rejected(ven.call("GET", "programs"), 401)
    ven.sign_in()
    ven.read("programs")


@pytest.mark.parametrize("path", ["/v1/tokens/{client_id}", "/v1/areas/x"])
def test_an_access_token_ends_with_its_token(api, path):
    api.area()
    ven = Ven(api)
    ven.read("programs")
    ok(api.delete(path.format(**ven.credentials)))
    rejected(ven.call("GET", "programs"), 401)
    rejected(api.post(URL, data=ven.credentials), 401)


def test_access_tokens_do_not_pile_up(api, monkeypatch):
    monkeypatch.setattr(oauth, "_MOST_AT_ONCE", 3)
    api.area()
    ven = Ven(api)
    ven.read("programs")
    first = ven.headers

    def stored_after(seconds):
        api.now += seconds
        ven.sign_in()
        with api.context.database.read() as db:
            return db.execute(select(func.count(tokens.c.parent_id))).scalar()

    assert [stored_after(1) for _ in range(4)] == [2, 3, 3, 3]
    rejected(api.get(f"{VTN}/programs", headers=first), 401)
    assert stored_after(3600) == 1
    assert len(ok(api.get("/v1/tokens"))["items"]) == 2


def test_every_other_route_needs_a_token(api):
    for route in (*routes.router.routes, *subscriptions.router.routes):
        for method in route.methods:
            rejected(api.request(method, route.path, headers=ANONYMOUS), 401)


def test_subscriptions_with_every_role(api):
    api.area()
    callers = {role: api.token(role) for role in ("operator", "viewer")} | {
        "aggregator": api.token("aggregator", "x", "a")
    }
    for route in subscriptions.router.routes:
        (method,) = route.methods
        statuses = {
            role: api.request(method, route.path, json={}, headers=each).status_code
            for role, each in callers.items()
        }
        assert {role for role, status in statuses.items() if status == 403} == (
            set() if method == "GET" else {"viewer"}
        )
        assert max(statuses.values()) < 500
