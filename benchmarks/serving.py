"""What the service's benchmarks share: a real server, forecasts to post, and a cheap client."""

import asyncio
import re
import tempfile
import time
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import numpy as np
import orjson

from benchmarks.fleets import real_forecast
from derdispatch.cli.local import local_service
from derdispatch.solvers import prepare
from tests.postgres import Postgres

START = datetime(2021, 1, 1, tzinfo=UTC)
DAY = real_forecast(day=10)


@contextmanager
def new_store(database):
    """Yields the URL of an empty store, on `sqlite` or `postgresql`."""
    if database == "sqlite":
        with tempfile.TemporaryDirectory() as folder:
            yield f"sqlite:///{Path(folder, 'store.db')}"
    else:
        with Postgres() as server:
            yield server.new_database()


@contextmanager
def serving_on(url, args=()):
    """Yields the service and an operator's HTTP client."""
    prepare(wait=True)
    with local_service(url, args=["--solve-workers=4", *args]) as service:  # as `serve` has by default
        headers = {"Authorization": f"Bearer {service.token}"}
        with httpx.Client(base_url=service.url, headers=headers, timeout=120, trust_env=False) as client:
            yield service, client


@contextmanager
def serving(database="sqlite", args=()):
    """As `serving_on`, on a new store."""
    with new_store(database) as url, serving_on(url, args) as served:
        yield served


def demand(number):
    """One real day, repeated without end, from the start of the forecast with this number."""
    return np.roll(DAY, -6 * number)


def post(client, area, number):
    """The dispatch, and the seconds from sending the forecast to having the whole answer."""
    body = {"start": START + timedelta(minutes=30 * number), "net_demand_mw": demand(number)}
    content = orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY)
    began = time.perf_counter()
    response = client.post(f"/v1/areas/{area}/forecasts", content=content)
    seconds = time.perf_counter() - began
    dispatch = orjson.loads(response.raise_for_status().content)
    assert dispatch["status"] == "optimal", dispatch["warnings"]
    return dispatch, seconds


def put_warm(client, name, area):
    """Make an area, and wait until its solver is loaded. Returns the number of its next forecast."""
    client.put(f"/v1/areas/{name}", json=area).raise_for_status()
    wanted = area.get("solver", "auto").replace("auto", "structured")
    for number in range(1000):
        if post(client, name, number)[0]["solver"]["name"] == wanted and number:
            return number + 1
    raise RuntimeError(f"{wanted} never answered")


class Connection:
    """HTTP/1.1 GETs on one socket. httpx would cost more than the server that it measures."""

    @classmethod
    async def open(cls, url, token=""):
        self = cls()
        self.reader, self.writer = await asyncio.open_connection(httpx.URL(url).host, httpx.URL(url).port)
        self.rest = f" HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {token}\r\n\r\n".encode()
        return self

    async def get(self, path):
        self.writer.write(b"GET " + path.encode() + self.rest)
        head = await self.reader.readuntil(b"\r\n\r\n")
        assert head[9:12] == b"200", head
        return await self.reader.readexactly(int(re.search(rb"content-length: (\d+)", head)[1]))
