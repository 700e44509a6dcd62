"""Record the current store format: `python -m tests.store.make_format`, once for each new migration.

For each database it writes a dump of a small store that the service made, and the service's answers from it.
"""

import gzip
import json
import re
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from derdispatch.store.schema import FORMATS
from tests.harness import battery, live, ok, past, running
from tests.postgres import Postgres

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
    api.area(id="y", horizon_steps=8)
    api.dispatch(live(), id="y")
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
    return {path: ok(api.get(path)) for path in paths + [f"/v1/areas/x{each}" for each in of_x]}


def record(kind, url, dump):
    with running(url, keep_plans=2) as api:
        made = {"token": fill(api), "answers": answers(api)}
    text = json.dumps(made | {"sql": dump()}, indent=1)
    with (FOLDER / f"{FORMATS[-1]}-{kind}.json.gz").open(
        "xb"
    ) as file:  # One that exists is never made again.
        file.write(gzip.compress(text.encode(), mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, closing(sqlite3.connect(f"{folder}/store.db")) as file:
        record("sqlite", f"sqlite:///{folder}/store.db", lambda: "\n".join(file.iterdump()))
    with Postgres() as server:
        url = server.new_database()
        command = [server.programs / "pg_dump", "--inserts", "--no-owner", url]
        # Lines that begin with a backslash are for psql alone.
        record(
            "postgresql",
            url,
            lambda: re.sub(r"(?m)^(\\|--).*", "", subprocess.check_output(command, text=True)),
        )
