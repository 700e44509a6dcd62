"""The service in process, with a clock and a solver that a test can replace, and shorthand for calling it."""

from contextlib import contextmanager
from datetime import datetime

from starlette.testclient import TestClient

from derdispatch import solvers
from derdispatch.api.app import create_app
from derdispatch.api.openadr.notifications import dispatch_calls
from derdispatch.api.service import Service
from derdispatch.api.throttle import Throttle
from derdispatch.cli import uploads
from derdispatch.control.access import ensure_operator
from derdispatch.control.background import Background
from derdispatch.control.context import Context
from derdispatch.control.courier import Courier
from derdispatch.control.jobs import JOBS
from derdispatch.engine.times import iso
from derdispatch.store.schema import open_database

TOKEN = "the-operator's-token-in-tests"
NOW = datetime.fromisoformat("2026-06-01T12:00:00Z").timestamp()
PAST = datetime.fromisoformat("2023-09-01T07:00:00Z").timestamp()


def past(steps=0.0):
    """A time that makes an area a replay."""
    return iso(PAST + 300 * steps)


def live(steps=0.0):
    """A time counted from where the clock starts."""
    return iso(NOW + 300 * steps)


def battery(id="a", **changes):
    return {
        "id": id,
        "retention": 0.98,
        "capacity_mwh": 400,
        "max_supply_mw": 300,
        "max_absorb_mw": 300,
    } | changes


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def ok(response, status=None):
    assert response.status_code == status if status else response.is_success, response.text
    return response.json() if response.content else None


def refused(response, status, code=None):
    """The problem document's detail."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    assert code in (None, response.json()["code"]), response.text
    return response.json()["detail"]


class Api(TestClient):
    """Calls as the operator unless given other headers. The shorthand is for the area `x`."""

    def __init__(self, database_url, throttle=None, address=None, **settings):
        self.database_url, self.now, self.solve = database_url, NOW, solvers.solve
        self.context = Context(
            open_database(database_url),
            lambda problem, solver, deadline: self.solve(problem, solver),
            clock=lambda: self.now,
            **settings,
        )
        self.background = Background(self.context, JOBS)  # It runs only when a test calls `run_due`.
        self.courier = Courier(self.context, dispatch_calls)
        ensure_operator(self.context, TOKEN)
        self.service = Service(self.context, throttle or Throttle(), address)
        self.service.readers = uploads
        super().__init__(create_app(self.service), headers=bearer(TOKEN))

    def deliver(self, wait=30):
        """Make the calls to webhooks that are due."""
        Background(self.context, [self.courier.job]).run_due()
        self.courier.wait(wait)

    def alarms(self, **filters):
        """The active ones, once all that is due has been judged, by code and subject."""
        self.background.run_due()
        return {
            (each["code"], each["subject"]): each
            for each in self.read("alarms", active=True, limit=1000, **filters)["items"]
        }

    def area(self, *classes, id="x", **settings):
        """By default two classes, a and b, over 24 steps of which 3 are binding."""
        classes = list(classes) or [battery("a"), battery("b", retention=0.95, soc_weight=2)]
        return ok(
            self.put(
                f"/v1/areas/{id}", json={"horizon_steps": 24, "shift_steps": 3, "classes": classes} | settings
            )
        )

    def forecast(self, start=None, values=None, *, id="x", params=None, headers=None, **fields):
        """By default a rise through the reference, so that classes first absorb and then supply."""
        values = [900 + 10 * step for step in range(24)] if values is None else values
        body = {"start": start or past(), "net_demand_mw": values, "reference_mw": 1000} | fields
        return self.post(f"/v1/areas/{id}/forecasts", json=body, params=params, headers=headers)

    def dispatch(self, *args, **fields):
        return ok(self.forecast(*args, **fields), 201)

    def read(self, path, **params):
        return ok(self.get(f"/v1/areas/x/{path}", params=params))

    def state(self, at=None):
        return {each["id"]: each for each in self.read("state", **({"at": at} if at else {}))["classes"]}

    def soc(self, at=None):
        return {name: each["soc_mwh"] for name, each in self.state(at).items()}

    def plan(self, sequence):
        return {each["id"]: each for each in self.read(f"dispatches/{sequence}/plan")["classes"]}

    def report(self, *readings, **options):
        return self.post("/v1/areas/x/telemetry", json={"readings": list(readings)}, **options)

    def declare(self, class_id, start, headers=None, **lists):
        path = f"/v1/areas/x/classes/{class_id}/availability"
        return self.post(path, json={"start": start, **lists}, headers=headers)

    def token(self, role, area=None, aggregator=None):
        """The headers of a new token."""
        return bearer(
            ok(self.post("/v1/tokens", json={"role": role, "area": area, "aggregator": aggregator}))["token"]
        )


@contextmanager
def running(database_url, **settings):
    api = Api(database_url, **settings)
    try:
        with api:
            yield api
    finally:
        api.context.database.close()


def classes_of(dispatch):
    return {each["id"]: each for aggregator in dispatch["aggregators"] for each in aggregator["classes"]}
