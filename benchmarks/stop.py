"""A stop's time under each kind of load, and after a year: `python -m benchmarks.stop [sqlite|postgresql]`.

The year is synthetic: one real dispatch, a checkpoint and a reading from each class, copied through the past
every half hour with 5 classes, and twice a day with 1,000.
"""

import multiprocessing
import random
import sys
import threading
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

import httpx
import numpy as np
import orjson
from sqlalchemy import delete, insert

from benchmarks.fleets import unlike_area
from benchmarks.serving import DAY, new_store, serving_on
from derdispatch.control.setup import setup_of
from derdispatch.engine.times import floor_to, iso
from derdispatch.store import areas, checkpoints, dispatches, plans, tables
from derdispatch.store.schema import open_database

STOPS, MOST_STOPS = 25, 75  # Stops go on until one of the load's requests has been through all its work.
PERIOD_SECONDS = {5: 1800, 1000: 43_200}
YEAR_SECONDS = 365 * 86_400


def forecast():
    return {"start": iso(floor_to(time.time() + 10, 300)), "net_demand_mw": DAY.tolist()}


def age(url, period):
    """Give the area `old` a year of history, in place of its one dispatch."""
    with closing(open_database(url, 600)) as database, database.write() as db:
        row = areas.find(db, "old", lock=True)
        model, known = dispatches.get(db, row.key, 1), plans.estimate(db, row.key, 1)
        class_keys = setup_of(db, row.revision_key).revision.class_keys
        for table in (tables.dispatches, tables.plans, tables.slices):
            db.execute(delete(table).where(table.c.area_key == row.key))
        end = floor_to(model.header.start, 3600) - 3600
        for sequence, start in enumerate(range(end - YEAR_SECONDS, end, period), 1):
            header = model.header._replace(sequence=sequence, start=start, horizon_steps=6)
            dispatches.add(db, row.key, replace(model, header=header))
            if start % 3600 == 0:
                checkpoints.put(db, row.key, [checkpoints.Checkpoint(start, row.revision_key, known)])
            read = [{"area_key": row.key, "time": start, "class_key": key} for key in class_keys]
            db.execute(insert(tables.readings).values(soc_mwh=0, soc_error_mwh=0), read)
        areas.change(db, row, latest_sequence=sequence)


def stop_seconds(client, area):
    time.sleep(random.uniform(0.05, 0.2))  # so that stops meet every phase of a load
    began = time.perf_counter()
    response = client.post(f"/v1/areas/{area}/stop", json={"ramp_steps": 3})
    seconds = time.perf_counter() - began
    response.raise_for_status()
    return seconds


def repeat(url, connections, request, answered):
    """Send one request again and again, on several connections, until the process is ended."""

    def send():
        while True:
            with suppress(httpx.TransportError):
                if client.request(**request).is_success:
                    answered.value += 1
                else:
                    time.sleep(0.05)

    client = httpx.Client(base_url=url, timeout=120, trust_env=False)
    for _ in range(connections):
        threading.Thread(target=send).start()
    threading.Event().wait()


@contextmanager
def loaded(url, connections, request):
    """From another process, so that it shares no interpreter with the stops. Yields a count of successes."""
    answered = multiprocessing.Value("i")
    process = multiprocessing.Process(target=repeat, args=(url, connections, request, answered))
    process.start()
    try:
        time.sleep(0.5)
        yield answered
    finally:
        process.kill()
        process.join()


def loads(client, first_class):
    """Each one's name, area to stop, connections and request. Uploads leave work behind, so come last."""
    name, now = first_class["id"], floor_to(time.time(), 300)

    def sent(method, area, path, role, body=None, **headers):
        owner = first_class.get("aggregator") or name if role == "aggregator" else None
        issued = client.post("/v1/tokens", json={"role": role, "area": area, "aggregator": owner})
        headers["Authorization"] = f"Bearer {issued.raise_for_status().json()['token']}"
        content = body and orjson.dumps(body)
        return {"method": method, "url": f"/v1/areas/{area}/{path}", "headers": headers, "content": content}

    def upload(area, count, apart):
        readings = [{"class": name, "time": iso(now - apart * n), "soc_mwh": 0} for n in range(count)]
        return sent("POST", area, "telemetry", "aggregator", {"readings": readings})

    year = f"performance?from={iso(now - YEAR_SECONDS)}"
    return [
        ("resends on 30 connections", "old", 30, upload("old", 500, 300)),
        ("a long solve", "old", 1, sent("POST", "slow", "forecasts?dry_run=true", "operator", forecast())),
        ("24 reads of a year", "old", 24, sent("GET", "old", year, "viewer")),
        ("uploads of 50,000 readings over 27 days", "old", 1, upload("old", 50_000, 46)),
        ("uploads of 50,000 hourly readings", "new", 1, upload("new", 50_000, 3600)),
    ]


def measure(database, classes):
    area = unlike_area(classes)
    with new_store(database) as url, serving_on(url) as (service, client):
        client.put("/v1/areas/slow", json=unlike_area(60) | {"solver": "clarabel"}).raise_for_status()
        for name in ("old", "new"):
            client.put(f"/v1/areas/{name}", json=area).raise_for_status()
        client.post("/v1/areas/old/forecasts", json=forecast()).raise_for_status()
        age(url, PERIOD_SECONDS[classes])
        for name in ("old", "new"):
            client.post(f"/v1/areas/{name}/forecasts", json=forecast()).raise_for_status()
        # In turn, SQLite's checkpoint at every second large commit would always fall to the same area.
        at_rest = {"old": [], "new": []}
        for name in random.sample([*at_rest] * STOPS, 2 * STOPS):
            at_rest[name].append(stop_seconds(client, name))
        rest = {name: np.median(seconds) for name, seconds in at_rest.items()}
        print(f"{classes:,} classes on {database}: {rest['new'] * 1e3:.1f} ms at rest on the first day")
        print(f"  after a year: {rest['old'] / rest['new']:.2f} times", flush=True)
        for name, stopped, connections, request in loads(client, area["classes"][0]):
            with loaded(service.url, connections, request) as answered:
                seconds = []
                while len(seconds) < (STOPS if answered.value else MOST_STOPS):
                    seconds.append(stop_seconds(client, stopped))
            ratios = np.array(seconds) / rest[stopped]
            print(
                f"  under {name}: {np.median(ratios):.1f} times, and {ratios.max():.1f} at worst; "
                f"{len(ratios)} stops, {answered.value} requests",
                flush=True,
            )


if __name__ == "__main__":
    for classes in map(int, sys.argv[2:] or PERIOD_SECONDS):
        measure(sys.argv[1] if sys.argv[1:] else "sqlite", classes)
