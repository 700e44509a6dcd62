"""Record the current store format: `python -m tests.store.make_format`, once for each release of a new one.

It writes a dump of a small SQLite store that the service made, and the service's answers from it.
"""

import gzip
import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from derdispatch.control import subscribing
from derdispatch.control.access import digest
from derdispatch.control.context import SERVICE
from derdispatch.store.schema import FORMATS
from tests.harness import TOKEN, battery, classes_of, live, ok, past, running

FOLDER = Path(__file__).with_name("formats")


def fill(api):
    """Puts rows in every table. Returns the headers of an aggregator's token."""
    api.area(battery("a", model_error_mwh=2), battery("gone"), horizon_steps=8, shift_steps=2)
    token = api.token("aggregator", "x", "a")
    api.dispatch(past(0))
    api.dispatch(past(5), disturbance_mw=[20])
    ok(api.report({"class": "a", "time": past(5.5), "soc_mwh": 31, "soc_error_mwh": 3}, headers=token))
    api.area(battery("a", model_error_mwh=2), battery("b", aggregator="a"), horizon_steps=8, shift_steps=2)
    ok(api.declare("b", past(14), token, max_supply_mw=[0, None, 5], min_soc_mwh=[390]))
    api.dispatch(past(13), headers={"Idempotency-Key": "kept"})
    ok(api.post("/v1/areas/x/aggregators/a/acknowledgements", json={"sequence": 3}, headers=token))
    ok(api.post("/v1/areas/x/stop", json={"ramp_steps": 2}))
    ok(api.report({"class": "b", "time": past(16), "power_mw": -12}, headers=token))
    other = {"classes": [battery()], "horizon_steps": 8, "shift_steps": 3}
    ok(api.put("/v1/areas/y", json=other, headers={"Idempotency-Key": "lasting"}))
    api.dispatch(live(), id="y")
    api.area(battery(), id="z", step_seconds=3600, shift_steps=24, timezone="America/Los_Angeles", learn=True)
    sent = classes_of(api.dispatch(past(0), id="z"))["a"]["power_mw"]
    halves = [{"class": "a", "time": past(12 * hour), "power_mw": mw / 2} for hour, mw in enumerate(sent, 1)]
    ok(api.post("/v1/areas/z/telemetry", json={"readings": halves}))
    for start in (288, 300):
        api.dispatch(past(start), id="z")
    ok(api.post("/v1/areas/z/close", json={"until": past(12)}))
    ok(api.post("/v1/areas/z/telemetry?force=true", json={"readings": [halves[0] | {"power_mw": 1}]}))
    api.area(battery(max_regulation_mw=20), id="r", regulation_mw=10)
    api.dispatch(id="r")
    for step in (0, 1):
        ok(api.post("/v1/areas/r/regulation", json={"time": past(step), "power_mw": 4}))
    # Last, so that nothing waits for it. The service here may call no one, so its route would refuse this.
    webhook = {"url": "https://pager.example/", "area": "y", "min_severity": "critical", "bearer_token": None}
    subscribing.subscribe(
        api.context, SERVICE._replace(id="operator", digest=digest(TOKEN)), "alarms", "y", webhook
    )
    return token


def answers(api):
    of_x = [
        "",
        "/status",
        "/state",
        "/dispatches",
        "/dispatches/3/plan",
        "/dispatches/4/plan",
        "/performance",
    ]
    of_x += [
        "/timeline?classes=a,b&from=" + past(0),
        "/aggregators",
        "/classes/b/availability?from=" + past(0),
    ]
    of_x += [f"/aggregators/{name}/setpoints?after={after}" for name in ("a", "gone") for after in range(4)]
    paths = ["/v1/areas", "/v1/tokens", "/v1/changes", "/v1/areas/y/aggregators/a/setpoints?at=now"]
    paths += ["/v1/webhooks", "/v1/areas/x/alarms", "/v1/areas/z/learned"]
    return {path: ok(api.get(path)) for path in paths + [f"/v1/areas/x{each}" for each in of_x]}


def assert_holds(now, then, where):
    """An answer may gain fields. Derived numbers may differ in their last digits between processors."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where}[{index}]")
    else:
        assert now == (pytest.approx(then, rel=1e-12, abs=1e-9) if isinstance(then, float) else then), where


def assert_whole_and_goes_on(api, made):
    """The store that `fill` made gives the answers that it gave then, and takes more work."""
    for path, answer in made["answers"].items():
        assert_holds(ok(api.get(path)), answer, path)
    ok(api.get("/v1/areas/x/aggregators/a/setpoints", headers=made["token"]), 200)
    assert api.dispatch(past(13), headers={"Idempotency-Key": "kept"})["sequence"] == 3
    soc = api.soc()
    ok(api.post("/v1/areas/x/resume"))
    dispatch = api.dispatch(past(17), net_demand_mw=None)
    assert (dispatch["sequence"], dispatch["net_demand_mw"]) == (5, [940, 950])
    assert {name: each["soc_mwh"][0] for name, each in classes_of(dispatch).items()} == soc


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, closing(sqlite3.connect(f"{folder}/store.db")) as store:
        with running(f"sqlite:///{folder}/store.db", keep_plans=2) as api:
            made = {"token": fill(api), "answers": answers(api)}
        text = json.dumps(made | {"sql": "\n".join(store.iterdump())}, indent=1)
    # A recording that exists is never made again.
    with (FOLDER / f"{FORMATS[-1]}-sqlite.json.gz").open("xb") as file:
        file.write(gzip.compress(text.encode(), mtime=0))
