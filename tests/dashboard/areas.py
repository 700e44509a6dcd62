"""An area of a real service for a page to show, and how the page writes numbers."""

import math
import re
import secrets
import time
from datetime import datetime

import httpx
from playwright.sync_api import expect

from derdispatch.engine.times import iso
from tests.harness import battery, bearer, ok, past

HORIZON, SHIFT = 48, 6


def wave(first=0, steps=HORIZON):
    """Net demand about a reference of 1,000 MW, above it at first."""
    return [1000 + 300 * math.cos((first + step) / 8) for step in range(steps)]


def shown(value):
    """A figure of 100 or more in size."""
    assert abs(value) >= 100
    return f"{value:,.0f}".replace("-", "−")


def figures(locator):
    """The numbers in an element's text."""
    found = re.findall(r"−?\d[\d,]*(?:\.\d+)?", locator.inner_text())
    return [float(each.replace(",", "").replace("−", "-")) for each in found]


def legend(page, figure, label):
    """The value in a figure's legend."""
    chart = page.locator("figure", has=page.locator("h3", has_text=figure))
    return chart.get_by_role("listitem").filter(has_text=label).locator("b")


def hold(page, pattern):
    """Keep requests from leaving, as a slow link would. Returns their routes, as they come."""
    held = []
    page.route(pattern, lambda route: held.append(route))
    return held


class Area(httpx.Client):
    """Calls as the operator, with paths that start at the area."""

    def __init__(self, service, id=None):
        self.service, self.id = service, id or f"area-{secrets.token_hex(4)}"
        self.url = f"{service.url}/v1/areas/{self.id}"
        super().__init__(base_url=self.url, headers=bearer(service.token), timeout=120, trust_env=False)

    def make(self, *classes, **settings):
        classes = list(classes) or [battery("heaters"), battery("coolers", max_supply_mw=20)]
        body = {"horizon_steps": HORIZON, "shift_steps": SHIFT, "classes": classes, "solver": "clarabel"}
        ok(self.put(self.url, json=body | settings))
        return self

    def replay(self, number=0, **fields):
        """Post the forecast of a replay's dispatch, counted from 0."""
        first = number * SHIFT
        body = {"start": past(first), "net_demand_mw": wave(first), "reference_mw": 1000}
        return ok(self.post("forecasts", json=body | fields))

    def go_live(self, step, values, steps_ahead=0):
        while True:
            start = iso((time.time() // step + steps_ahead) * step)
            answer = self.post("forecasts", json={"start": start, "net_demand_mw": values})
            if answer.status_code != 409 or answer.json()["code"] != "start_passed":
                return ok(answer)

    def read(self, path, **params):
        return ok(self.get(path, params=params))

    def acknowledge(self, sequence, *aggregators):
        for each in aggregators:
            ok(self.post(f"aggregators/{each}/acknowledgements", json={"sequence": sequence}))

    def deliver(self, dispatch, shares):
        """Report each binding step's power as a share of the setpoint, by aggregator; by default 1."""
        start, step = datetime.fromisoformat(dispatch["start"]).timestamp(), dispatch["step_seconds"]
        readings = [
            {"class": own["id"], "time": iso(start + t * step), "power_mw": shares.get(each["id"], 1) * power}
            for each in dispatch["aggregators"]
            for own in each["classes"]
            for t, power in enumerate(own["power_mw"], 1)
        ]
        ok(self.post("telemetry", json={"readings": readings}))

    def token(self, role, **scope):
        return ok(self.post(f"{self.service.url}/v1/tokens", json={"role": role, "area": self.id} | scope))

    def link(self, token=None):
        return f"{self.service.url}/#token={token or self.service.token}&area={self.id}"

    def show(self, page, token=None):
        page.goto(self.link(token))
        expect(page.locator("#explanation")).not_to_be_empty()
