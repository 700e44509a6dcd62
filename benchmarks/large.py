"""What a dispatch of 20,000 classes stores and holds: `python -m benchmarks.large [CLASSES]`. Linux only.

Each row is a new server on SQLite. Memory is the most that a process has had resident.
"""

import re
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks.fleets import unlike_area
from benchmarks.serving import START, new_store, post, put_warm, serving_on

MOST_GROWTH = 1.01


def peak_mb(process):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) * 1024 / 1e6


def stored_mb(url):
    with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as db:
        pages, size = (db.execute(f"PRAGMA {name}").fetchone()[0] for name in ("page_count", "page_size"))
    return pages * size / 1e6


def row(name, area, declared):
    with new_store("sqlite") as url, serving_on(url, ["--solve-seconds=600"]) as (service, client):
        client.timeout = 600
        put_warm(client, "small", unlike_area(5))
        client.put("/v1/areas/large", json=area).raise_for_status()
        if declared:
            path = f"/v1/areas/large/classes/{area['classes'][0]['id']}/availability"
            client.post(path, json={"start": START.isoformat(), **declared}).raise_for_status()
        before = stored_mb(url)
        post(client, "large", 0)
        server = psutil.Process(service.process.pid)
        solver = max(map(peak_mb, server.children()))
        stored = stored_mb(url) - before
        print(f"| {name} | {stored:.2f} | {peak_mb(server):.0f} | {solver:.0f} |", flush=True)
        return stored


def main(classes=20_000):
    area = unlike_area(int(classes))
    half = {name: [value / 2] * 2 for name, value in area["classes"][0].items() if name != "id"}
    power = {name: half[name] for name in ("max_supply_mw", "max_absorb_mw")}
    soc = {"min_soc_mwh": [-each for each in half["capacity_mwh"]], "max_soc_mwh": half["capacity_mwh"]}
    print("| One class declares, for two steps | Stored, MB | Server, MB | Solver, MB |\n|---|--:|--:|--:|")
    plain = row("Nothing", area, {})
    row("Its supply", area, {"max_supply_mw": half["max_supply_mw"]})
    sys.exit(row("All four limits", area, power | soc) > MOST_GROWTH * plain)


if __name__ == "__main__":
    main(*sys.argv[1:])
