"""Regulation signals against dispatches, on loopback: `python -m benchmarks.signals [sqlite|postgresql]`."""

import asyncio
import math
import sys
import time
import uuid
from contextlib import closing
from datetime import datetime, timedelta
from itertools import count
from statistics import median

import orjson

from benchmarks.fleets import unlike_area
from benchmarks.serving import START, Connection, new_store, post, put_warm, serving_on
from derdispatch.engine.presets import PRESETS
from derdispatch.store.database import Database

AGGREGATORS, EVERY_SECONDS, BAND_MW = 1000, 2, 500
DISPATCHES, SIGNALS_EACH = 5, 5


def banded(classes, **settings):
    area = unlike_area(classes) | {"regulation_mw": BAND_MW} | settings
    for each in area["classes"]:
        each["max_regulation_mw"] = each["max_supply_mw"]
    return area


def signal(client, area, forecast, number):
    """The one with this number after a forecast's start. Returns its answer, and the seconds that it took."""
    at = START + timedelta(minutes=30 * forecast, seconds=EVERY_SECONDS * number)
    body = orjson.dumps({"time": at, "power_mw": BAND_MW * math.sin(number / 7)})
    began = time.perf_counter()
    response = client.post(
        f"/v1/areas/{area}/regulation", content=body, headers={"Idempotency-Key": str(uuid.uuid4())}
    )
    seconds = time.perf_counter() - began
    return response.raise_for_status().json(), seconds


class Waiting:
    """A connection for each aggregator, on one of the two routes."""

    def __init__(self, route, field, after):
        self.route, self.field, self.after = route, field, after

    async def open(self, url, tokens):
        self.connections = {name: await Connection.open(url, token) for name, token in tokens.items()}
        self.ask()
        return self

    def ask(self):
        async def receive(name, connection):
            body = await connection.get(
                f"/v1/areas/x/aggregators/{name}/{self.route}?after={self.after}&wait=60"
            )
            return time.time(), body

        self.answers = asyncio.gather(*(receive(*each) for each in self.connections.items()))

    async def last_delivery(self, expected):
        times, bodies = zip(*await self.answers, strict=True)
        assert {orjson.loads(each)[self.field] for each in bodies} == {expected}
        self.after = expected
        self.ask()
        return max(times)

    async def close(self):
        self.answers.cancel()
        await asyncio.gather(self.answers, return_exceptions=True)
        for each in self.connections.values():
            each.writer.close()


async def deliveries(service, client):
    """Every aggregator waits on both routes throughout, as the client does."""

    async def all_wait():
        while f"derdispatch_open_polls {2 * AGGREGATORS}.0" not in client.get("/metrics").text:
            await asyncio.sleep(0.2)

    area, tokens = banded(AGGREGATORS), {}
    first, small = (
        put_warm(client, "x", area),
        count(put_warm(client, "small", PRESETS["california"].model_dump())),
    )
    for name in (each["id"] for each in area["classes"]):
        made = client.post("/v1/tokens", json={"role": "aggregator", "area": "x", "aggregator": name})
        tokens[name] = made.json()["token"]
    setpoints = await Waiting("setpoints", "sequence", first).open(service.url, tokens)
    calls = await Waiting("regulation", "number", 0).open(service.url, tokens)
    dispatches, signals, signal_posts, forecast_posts = [], [], [], []
    for forecast in range(first, first + DISPATCHES):
        await all_wait()
        dispatch, _ = await asyncio.to_thread(post, client, "x", forecast)
        committed = datetime.fromisoformat(dispatch["issued_at"]).timestamp()
        dispatches.append(await setpoints.last_delivery(dispatch["sequence"]) - committed)
        due = time.time()
        for number in range(SIGNALS_EACH):
            await all_wait()
            await asyncio.sleep((due := due + EVERY_SECONDS) - time.time())
            sent = time.time()
            answer, seconds = await asyncio.to_thread(signal, client, "x", forecast, number)
            signals.append(await calls.last_delivery(answer["number"]) - sent)
            signal_posts.append(seconds)
        for _ in range(3):  # A dispatch in any area makes every poll look again, so let them settle first.
            await all_wait()
            forecast_posts.append((await asyncio.to_thread(post, client, "small", next(small)))[1])
            await asyncio.sleep(0.5)
    await setpoints.close()
    await calls.close()
    compare(
        "To the last aggregator: a signal from its sending", signals, "a dispatch from its commit", dispatches
    )
    compare("  The first signal after each dispatch", signals[::SIGNALS_EACH], "a dispatch", dispatches)
    compare("A whole POST: a signal", signal_posts, "a 5-class forecast", forecast_posts)


def fleet_sizes(client):
    sizes = {"few": 5, "many": 20_000}
    for name, classes in sizes.items():
        client.put(f"/v1/areas/{name}", json=banded(classes, horizon_steps=12)).raise_for_status()
        post(client, name, 0)
    few, many = zip(*([signal(client, name, 0, n)[1] for name in sizes] for n in range(100)), strict=True)
    compare("A signal for 20,000 classes", many, "for 5", few)


def growth(url, client):
    """From an hour of signals, each with a key."""

    def size():
        with closing(Database(url)) as store, store.read() as db:
            in_sqlite = "SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()"
            query = in_sqlite if store.is_sqlite else "SELECT pg_database_size(current_database())"
            return db.exec_driver_sql(query).scalar()

    client.put("/v1/areas/day", json=banded(5)).raise_for_status()
    post(client, "day", 0)
    signal(client, "day", 0, 0)
    before, hourly = size(), 3600 // EVERY_SECONDS
    for number in range(1, hourly + 1):
        signal(client, "day", 0, number)
    grown = size() - before
    print(f"The store grows by {grown / hourly:.0f} bytes a signal, {24 * grown / 1e6:.1f} MB a day")


def compare(name, seconds, other_name, other_seconds):
    one, other = median(seconds), median(other_seconds)
    print(
        f"{name} {one * 1e3:.1f} ms, {other_name} {other * 1e3:.1f} ms, {one / other:.2f} times", flush=True
    )


if __name__ == "__main__":
    with new_store(*sys.argv[1:] or ["sqlite"]) as url, serving_on(url) as (service, client):
        growth(url, client)
        asyncio.run(deliveries(service, client))
        fleet_sizes(client)
