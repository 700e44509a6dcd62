"""Connections that say nothing, or never finish, against a real service."""

import re
import socket
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlencode

import pytest

from tests.harness import ok, past
from tests.operations.processes import eventually

MB = 2**20


@pytest.fixture
def api(serve, tmp_path):
    api = serve(f"sqlite:///{tmp_path / 'store.db'}")
    api.area()
    with ExitStack() as stack:

        def connect(text=""):
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", api.base_url.port), 40))
            connection.sendall(text.encode())
            return connection

        api.connect = connect
        yield api


def post(path, length, authorization=""):
    framing = f"Content-Length: {length}" if length else "Transfer-Encoding: chunked"
    return f"POST {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: {authorization}\r\n{framing}\r\n\r\n"


def until_closed(connection):
    received = b""
    with suppress(ConnectionError):
        while piece := connection.recv(MB):
            received += piece
    return received


def test_silent_connections_are_closed_and_a_waiting_poll_is_not(api):
    token, telemetry = api.headers["authorization"], "/v1/areas/x/telemetry"
    poll = api.connect(
        f"GET /v1/areas/x/aggregators/a/setpoints?wait=60 HTTP/1.1\r\nAuthorization: {token}\r\n\r\n"
    )
    second_head = api.connect("GET /healthz HTTP/1.1\r\n\r\n")
    assert second_head.recv(MB).startswith(b"HTTP/1.1 200")
    second_head.sendall(b"GET /")
    silent, half_a_head, trickle = api.connect(), api.connect("GET /healthz"), api.connect("GET /")
    no_token, stalled = api.connect(post(telemetry, 100)), api.connect(post(telemetry, 100, token) + "{")
    with pytest.raises(ConnectionError):  # noqa: PT012
        for _ in range(80):
            trickle.sendall(b"a")
            time.sleep(0.5)
    assert until_closed(silent) == until_closed(half_a_head) == b""
    assert b"HTTP/1.1" not in until_closed(second_head)
    assert until_closed(no_token).startswith(b"HTTP/1.1 401")
    assert stalled.recv(MB).startswith(b"HTTP/1.1 422")
    ok(api.post("/v1/areas/x/stop"), 201)
    assert poll.recv(MB).startswith(b"HTTP/1.1 200")


def test_a_long_read_ends_with_its_connection(api):
    api.dispatch()
    span = urlencode({"from": past(-50_000), "to": past(50_000)})
    head = f"GET /v1/areas/x/performance?{span} HTTP/1.1\r\nAuthorization: {api.headers['authorization']}"
    api.connect(f"{head}\r\n\r\n").close()
    eventually(lambda: '"status":422' in api.service.log.read_text())
    assert api.read("performance", **{"from": past(-5), "to": past(5)})["aggregators"]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_unfinished_bodies_take_little_memory(api):
    def resident():
        status = Path(f"/proc/{api.service.process.pid}/status").read_text()
        return int(re.search(r"VmRSS:\s+(\d+)", status)[1]) * 1024

    token, other = (api.token("aggregator", "x", each) for each in "ab")
    before, piece = resident(), b" " * (6 * MB)
    heads = [
        post("/openadr3/3.1.0/auth/token", None) + f"{7 * MB:x}\r\n",
        post("/openadr3/3.1.0/reports", 7 * MB),
        post("/v1/areas/x/telemetry", 7 * MB, token["Authorization"]),
    ]
    for head in heads * 20:
        connection = api.connect(head)
        connection.settimeout(0.1)
        with suppress(TimeoutError, ConnectionError):
            connection.sendall(piece)
    assert resident() - before < 50 * MB  # Up to 360 MB were sent.
    ok(api.post("/v1/areas/x/telemetry", content='{"readings": []}'.ljust(MB), headers=other))
