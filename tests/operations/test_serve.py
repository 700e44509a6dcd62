"""`derdispatch serve`, from its start to its end."""

import json
import os
import shutil
import signal
import socket
import sqlite3
import ssl
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import httpx
import pytest
import typer

from derdispatch.cli import app
from derdispatch.cli.local import free_port
from tests.harness import bearer, ok, past, refused
from tests.needs import missing
from tests.operations.compose import is_healthy
from tests.operations.processes import (
    TOKEN,
    Caller,
    await_ready,
    children,
    eventually,
    is_running,
    run,
    started,
)

linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


@contextmanager
def serving(folder, scheme="http", verify=True, **settings):
    port = free_port()
    with (
        started("serve", folder=folder, port=port, **settings) as process,
        Caller(f"{scheme}://127.0.0.1:{port}", verify=verify) as api,
    ):
        await_ready(process, api)
        yield process, api


def test_every_flag_has_its_variable():
    flags = typer.main.get_command(app).get_command(None, "serve").params
    assert {"--host", "--port", "--database"} < {each.opts[0] for each in flags}
    for each in flags:
        assert each.envvar == "DERDISPATCH_" + each.opts[0].removeprefix("--").replace("-", "_").upper()


def test_the_first_token_is_shown_once_and_a_configured_one_replaces_it(tmp_path):
    with serving(tmp_path) as (process, api):
        secret = process.out.read_text().split()[-1]
        refused(api.get("/v1/tokens"), 401)
        ok(api.get("/v1/tokens", headers=bearer(secret)))
    with serving(tmp_path) as (again, api):
        ok(api.get("/v1/tokens", headers=bearer(secret)))
    assert again.out.read_text() == ""
    assert [each for each in tmp_path.iterdir() if secret.encode() in each.read_bytes()] == [process.out]

    with serving(tmp_path, operator_token_file="token") as (process, api):
        ok(api.get("/v1/tokens", headers=bearer((tmp_path / "token").read_text().strip())))
        refused(api.get("/v1/tokens", headers=bearer(secret)), 401)
    assert process.out.read_text() == ""
    assert sys.platform == "win32" or (tmp_path / "token").stat().st_mode & 0o077 == 0


def test_logs_are_json_with_request_ids_and_no_secret(tmp_path, postgres):
    url = postgres.new_database().replace("@", ":the-database-password@")
    with serving(tmp_path, database=url, operator_token=TOKEN, log_level="debug") as (process, api):
        api.area()
        made = ok(api.post("/v1/tokens", json={"role": "viewer"}))
        secret, given = made["token"], "0f8fad5b-d9cb-469f-a165-70867728950e"
        answers = [
            api.forecast(headers={"X-Request-Id": given}),
            api.get("/v1/areas", headers=bearer(secret)),
            # Wherever a client may put a token by mistake.
            api.get("/v1/areas", params={"access_token": secret}),
            api.get("/v1/areas", headers={"Authorization": secret, "X-Request-Id": secret}),
            api.get(f"/v1/areas/{secret}"),
            api.get(f"/{secret}"),
            api.delete(f"/v1/tokens/{secret}"),
            api.post("/v1/tokens", json={"role": secret}),
            api.post("/openadr3/3.1.0/auth/token", data={"client_id": secret, "client_secret": secret}),
        ]
        with socket.create_connection(("127.0.0.1", api.base_url.port), timeout=30) as connection:
            connection.sendall(f"{secret} is not HTTP\r\n\r\n".encode())
            assert b" 400 " in connection.recv(1000)
        process.terminate()
        process.wait(30)
    text = process.err.read_text() + process.out.read_text()
    assert not [each for each in (TOKEN, secret, "the-database-password") if each in text]
    lines = [json.loads(each) for each in text.splitlines()]
    assert all({"time", "level", "message"} <= each.keys() for each in lines)
    requests = {each["request_id"]: each for each in lines if each["message"] == "request"}
    logged = [requests[each.headers["X-Request-Id"]] for each in answers]
    assert [each["status"] for each in logged] == [each.status_code for each in answers]
    assert (logged[0]["request_id"], logged[1]["token_id"]) == (given, made["id"])


def test_tls(tmp_path):
    if not shutil.which("openssl"):
        missing("openssl is not installed")
    request = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out cert.pem"
    )
    names = "-subj /CN=localhost -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        ["openssl", *request.split(), *names.split()], cwd=tmp_path, check=True, capture_output=True
    )
    trust = ssl.create_default_context(cafile=tmp_path / "cert.pem")
    settings = {"tls_certificate": "cert.pem", "tls_key": "key.pem", "operator_token": TOKEN}
    with serving(tmp_path, "https", trust, **settings) as (_, api):
        api.area()
        assert is_healthy(DERDISPATCH_PORT=str(api.base_url.port), DERDISPATCH_TLS_CERTIFICATE="cert.pem")
        with pytest.raises(httpx.TransportError):
            api.get(api.base_url.copy_with(scheme="http", path="/healthz"))


@linux
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT], ids=lambda each: each.name)
def test_a_shutdown_answers_polls_finishes_forecasts_and_leaves_nothing(tmp_path, ending):
    with serving(tmp_path, operator_token=TOKEN) as (process, api), ThreadPoolExecutor(4) as threads:
        api.area()
        api.area(id="y")
        solvers = children(process.pid)
        polls = [threads.submit(api.poll, 0, wait=50) for _ in range(3)]
        api.await_polls(3)
        # While another holds the write lock, the forecast cannot end.
        with closing(sqlite3.connect(tmp_path / "derdispatch.db")) as other:
            other.execute("BEGIN IMMEDIATE")
            forecast = threads.submit(api.dispatch, id="y")
            eventually(lambda: "derdispatch_queued_forecasts 1.0" in api.get("/metrics").text)
            process.send_signal(ending)
            assert [each.result(timeout=25).status_code for each in polls] == [204] * 3
        assert forecast.result()["status"] == "optimal"
        assert process.wait(30) == 0
    assert solvers
    eventually(lambda: not any(map(is_running, solvers)), 30)
    assert {json.loads(each)["level"] for each in process.err.read_text().splitlines()} == {"info"}
    assert [each.name for each in tmp_path.glob("derdispatch.db*")] == ["derdispatch.db"]


@linux
def test_a_killed_solver_is_replaced_and_a_killed_service_leaves_none(tmp_path):
    with serving(tmp_path, operator_token=TOKEN) as (process, api):
        api.area()
        api.dispatch()
        (solver,) = (pid for pid in children(process.pid) if b"spawn_main" in _command_line(pid))
        os.kill(solver, signal.SIGKILL)
        eventually(lambda: not is_running(solver))
        assert api.dispatch(past(3))["status"] == "optimal"
        solvers = children(process.pid)
    assert solvers
    eventually(lambda: not any(map(is_running, solvers)), 30)


def _command_line(pid):
    return Path(f"/proc/{pid}/cmdline").read_bytes()


MISTAKES = {
    "port in use": (["--port", "{busy}"], "--port"),
    "no such host": (["--host", "a..b"], "--host"),
    "a file for a URL": (["--database", "store.db"], "sqlite:///FILE"),
    "another driver": (["--database", "sqlite+aiosqlite:///store.db"], "sqlite:///FILE"),
    "a bad option": (["--database", "sqlite:///store.db?timeout=soon"], "sqlite:///FILE"),
    "missing folder": (["--database", "sqlite:///nowhere/store.db"], "no folder nowhere"),
    "not a database": (["--database", "sqlite:///notes.txt"], "not a database"),
    "another's database": (["--database", "sqlite:///other.db"], "another program"),
    "no server": (["--database", "postgresql://me:the-password@127.0.0.1:{closed}/d"], "127.0.0.1:{closed}"),
    "not a certificate": (["--tls-certificate", "notes.txt"], "PEM"),
    "no folder for the token": (["--operator-token-file", "nowhere/token"], "nowhere/token"),
}


@pytest.mark.parametrize(("flags", "named"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_gets_one_message_and_changes_nothing(tmp_path, flags, named):
    (tmp_path / "notes.txt").write_text("These are someone's notes.\n" * 100)
    with closing(sqlite3.connect(tmp_path / "other.db")) as other:
        other.execute("CREATE TABLE recipes (name)")
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    with socket.create_server(("127.0.0.1", 0)) as busy, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        ports = {"busy": busy.getsockname()[1], "closed": closed.getsockname()[1]}
        done = run("serve", *(each.format(**ports) for each in flags), folder=tmp_path, port=0)
    assert (done.returncode, done.stdout) == (1, "")
    (message,) = done.stderr.splitlines()
    assert named.format(**ports) in message
    assert "the-password" not in message
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before
