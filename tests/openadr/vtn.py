"""Shorthand for calling the VTN in process."""

from datetime import datetime, timedelta

from pydantic import TypeAdapter

from tests.harness import bearer, ok

VTN = "/openadr3/3.1.0"


def credentials(api, aggregator="a", area="x", role="aggregator"):
    made = ok(api.post("/v1/tokens", json={"role": role, "area": area, "aggregator": aggregator}))
    return {"grant_type": "client_credentials", "client_id": made["id"], "client_secret": made["token"]}


def rejected(response, status):
    """The problem's detail."""
    assert response.status_code == response.json()["status"] == status, response.text
    return response.json()["detail"]


def steps_of(event):
    """(start, seconds, kW) for each interval."""
    return [
        (
            datetime.fromisoformat(each["intervalPeriod"]["start"]).timestamp(),
            TypeAdapter(timedelta).validate_python(each["intervalPeriod"]["duration"]).total_seconds(),
            each["payloads"][0]["values"][0],
        )
        for each in event["intervals"]
    ]


def interval(id=0, period=None, **payloads):
    listed = [{"type": kind, "values": v if isinstance(v, list) else [v]} for kind, v in payloads.items()]
    return {"id": id, "payloads": listed} | ({"intervalPeriod": period} if period else {})


def report_on(event, *intervals, resource="a", period=None, units="KW", **fields):
    return {
        "eventID": event["id"],
        "clientName": "test",
        "payloadDescriptors": [{"payloadType": "DELTA_USAGE", "units": units}],
        "resources": [{"resourceName": resource, "intervalPeriod": period, "intervals": list(intervals)}],
    } | fields


class Ven:
    def __init__(self, api, *args, **who):
        self.api, self.credentials = api, credentials(api, *args, **who)
        self.sign_in()

    def sign_in(self):
        self.headers = bearer(ok(self.api.post(f"{VTN}/auth/token", data=self.credentials))["access_token"])

    def call(self, method, path, **options):
        return self.api.request(method, f"{VTN}/{path}", headers=self.headers, **options)

    def read(self, path, **params):
        return ok(self.call("GET", path, params=params), 200)

    def names(self, **params):
        return [each["eventName"] for each in self.read("events", **params)]

    def report(self, *args, **fields):
        return self.call("POST", "reports", json=report_on(*args, **fields))
