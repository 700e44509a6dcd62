"""Each limit of the contract, against a real service that has little memory and processor time to spare.

A refusal that came only after the work was done would break one of those caps, and end the service.
"""

import json
import os
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from derdispatch.cli.local import local_service
from tests.harness import battery, ok, past, refused
from tests.operations.processes import TOKEN, Caller

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")

MB = 2**20
SPARE_BYTES = 300 * MB
SPARE_CPU_SECONDS = 5
AREA, FORECASTS, TELEMETRY = "/v1/areas/x", "/v1/areas/x/forecasts", "/v1/areas/x/telemetry"
AVAILABILITY = "/v1/areas/x/classes/a/availability"


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    url = f"sqlite:///{tmp_path_factory.mktemp('limits') / 'store.db'}"
    args = ["--rate-limit=5", "--poll-limit=2"]
    with local_service(url, TOKEN, args=args) as service, Caller(service.url, service) as api:
        api.area()
        api.dispatch()
        pid = service.process.pid
        data = int(Path(f"/proc/{pid}/statm").read_text().split()[5]) * resource.getpagesize()
        resource.prlimit(pid, resource.RLIMIT_DATA, (data + SPARE_BYTES,) * 2)
        yield api


@pytest.fixture
def api(service):
    pid, before = service.service.process.pid, ok(service.get("/v1/changes", params={"area": "x"}))
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()[11:13]
    used = sum(map(int, ticks)) // os.sysconf("SC_CLK_TCK")
    resource.prlimit(pid, resource.RLIMIT_CPU, (used + 1 + SPARE_CPU_SECONDS, resource.RLIM_INFINITY))
    yield service
    assert ok(service.get("/v1/changes", params={"area": "x"})) == before


def fleet(count, **settings):
    return {"classes": [battery(f"c{n}") for n in range(count)], **settings}


def forecast(**fields):
    return {"start": past(), "net_demand_mw": [1000] * 24} | fields


def reading(**fields):
    return {"readings": [{"class": "a", "time": past()} | fields]}


def filling(item, before=b"[", after=b"]"):
    """A list of just under 8 MB."""
    return before + b",".join([item] * ((8 * MB - 100) // (len(item) + 1))) + after


PAST_A_LIMIT = {
    "classes": (AREA, lambda: fleet(20_001, horizon_steps=24), "classes"),
    "horizon": (AREA, lambda: fleet(1, horizon_steps=2017), "horizon_steps"),
    "classes by steps": (AREA, lambda: fleet(3001, horizon_steps=2000), "6,000,000"),
    "rating": (AREA, lambda: {"classes": [battery(max_supply_mw=1.01e8)]}, "max_supply_mw"),
    "capacity": (AREA, lambda: {"classes": [battery(capacity_mwh=1.01e9)]}, "capacity_mwh"),
    "demand series": (FORECASTS, lambda: forecast(net_demand_mw=[1] * 8065), "net_demand_mw"),
    "disturbance series": (FORECASTS, lambda: forecast(disturbance_mw=[1] * 8065), "disturbance_mw"),
    "availability series": (AVAILABILITY, lambda: {"start": past(), "retention": [1] * 8065}, "retention"),
    "demand": (FORECASTS, lambda: forecast(net_demand_mw=[-1.01e8] * 24), "net_demand_mw[0]"),
    "power reading": (TELEMETRY, lambda: reading(power_mw=1.01e8), "power_mw"),
    "SoC reading": (TELEMETRY + "?force=true", lambda: reading(soc_mwh=1.01e9), "soc_mwh"),
    "deep lists": (FORECASTS, lambda: b"[" * 50_000 + b"]" * 50_000, "body"),
    "deep objects": (AREA, lambda: b'{"classes":' * 50_000 + b"1" + b"}" * 50_000, "body"),
    "deepest lists": (FORECASTS, lambda: b"[" * (8 * MB), "body"),
    "many lists": (TELEMETRY, lambda: filling(b"[]", b'{"readings":[', b"]}"), "body"),
    "many numbers": (FORECASTS, lambda: filling(b"0.5", b'{"net_demand_mw":[', b"]}"), "net_demand_mw"),
    "many faults": (FORECASTS, lambda: filling(b'"ab"', b'{"net_demand_mw":[', b"]}"), "net_demand_mw"),
    "many fields": (FORECASTS, lambda: {f"{n:x}": 0 for n in range(600_000)}, "too many"),
    "long number": (FORECASTS, lambda: b'{"reference_mw":' + b"9" * (7 * MB) + b"}", "body"),
    "long text": (FORECASTS, lambda: forecast(start="2" * (7 * MB)), "start"),
    "long field": (FORECASTS, lambda: forecast() | {"x" * (7 * MB): 1}, "no such field"),
}


@pytest.mark.parametrize(("path", "make", "named"), PAST_A_LIMIT.values(), ids=PAST_A_LIMIT)
def test_past_a_limit_is_a_short_422(api, path, make, named):
    body = make()
    content = body if isinstance(body, bytes) else json.dumps(body)
    answer = api.request("PUT" if path == AREA else "POST", path, content=content)
    assert named in refused(answer, 422)
    assert len(answer.content) < 5000


def test_at_the_limits_is_accepted(api):
    ok(api.put("/v1/areas/wide", json=fleet(20_000, horizon_steps=300)), 201)
    api.area(battery(max_supply_mw=1e8, capacity_mwh=1e9), id="long", horizon_steps=2016)
    body = json.dumps({"start": past(), "retention": [1] * 8064}).ljust(8 * MB)
    ok(api.post("/v1/areas/long/classes/a/availability", content=body))


def test_a_large_body_is_a_413(api):
    refused(api.post(FORECASTS, content=b" " * (8 * MB + 1)), 413, "body_too_large")


def sent(api, head, piece=b""):
    """The answer to a request that goes on for more than the memory that the service has to spare."""
    with socket.create_connection(("127.0.0.1", api.base_url.port), timeout=30) as connection:
        connection.sendall(head.encode())
        with suppress(ConnectionError):
            for _ in range((SPARE_BYTES + 50 * MB) // MB if piece else 0):
                connection.sendall(piece)
        with suppress(ConnectionError):
            return connection.recv(1000)
    return b""


POST = f"POST {FORECASTS} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\n"


def test_a_large_length_is_refused_before_its_body_is_sent(api):
    assert sent(api, f"{POST}Content-Length: {10**12}\r\n\r\n").startswith(b"HTTP/1.1 413")


def test_chunks_without_end_are_a_413(api):
    chunk = b"%x\r\n%s\r\n" % (MB, b" " * MB)
    assert sent(api, f"{POST}Transfer-Encoding: chunked\r\n\r\n", chunk).startswith(b"HTTP/1.1 413")


HEADS = {
    "address": "GET /",
    "header": "GET /healthz HTTP/1.1\r\nCookie: ",
    "trailer": f"{POST}Transfer-Encoding: chunked\r\n\r\n0\r\nChecksum: ",
}


@pytest.mark.parametrize("head", HEADS.values(), ids=HEADS)
def test_a_head_without_end_is_cut_off(api, head):
    assert sent(api, head, b"a" * MB)[:10] in (b"", b"HTTP/1.1 4")
    assert "MemoryError" not in api.service.log.read_text()


def test_a_token_past_its_rate_gets_429_and_others_do_not(api):
    hasty, other = api.token("viewer"), api.token("viewer")
    answer = next(each for _ in range(2000) if not (each := api.poll(0, headers=hasty)).is_success)
    refused(answer, 429, "rate_limited")
    assert answer.headers["Retry-After"]
    ok(api.poll(0, headers=other))


def test_a_token_past_its_open_polls_gets_429(api):
    made = ok(api.post("/v1/tokens", json={"role": "viewer"}))
    headers = {"Authorization": f"Bearer {made['token']}"}
    with ThreadPoolExecutor(2) as threads:
        for _ in range(2):
            threads.submit(api.poll, 1, wait=50, headers=headers)
        api.await_polls(2)
        answer = api.poll(1, wait=50, headers=headers)
        ok(api.delete(f"/v1/tokens/{made['id']}"))
    refused(answer, 429, "too_many_polls")
    assert answer.headers["Retry-After"]
