"""Running `derdispatch` as its users do, and calling it over real connections."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from derdispatch.cli.local import local_service
from tests.harness import Api, bearer

TOKEN = "the-operator's-token-of-real-processes"
COMMAND = [sys.executable, "-m", "derdispatch"]


class Caller(httpx.Client):
    """With the shorthand of the in-process harness, for the area `x`."""

    area, forecast, dispatch, read, token = Api.area, Api.forecast, Api.dispatch, Api.read, Api.token

    def __init__(self, url, service=None, secret=TOKEN, **options):
        super().__init__(base_url=url, headers=bearer(secret), timeout=60, trust_env=False, **options)
        self.service = service

    def poll(self, after, wait=0, **options):
        return self.get(
            "/v1/areas/x/aggregators/a/setpoints", params={"after": after, "wait": wait}, **options
        )

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.get("/readyz").is_success
        return False

    def await_polls(self, count):
        eventually(lambda: f"derdispatch_open_polls {count}.0" in self.get("/metrics").text)


@contextmanager
def served_on(request, folder):
    """A caller of a real service, on an empty database of the kind that the fixture's parameter names."""
    url = f"sqlite:///{folder / 'store.db'}"
    if request.param == "postgresql":
        url = request.getfixturevalue("postgres").new_database()
    with (
        local_service(url, TOKEN) as service,
        Caller(service.url, service) as api,
    ):
        yield api


def eventually(happened, seconds=90):
    deadline = time.monotonic() + seconds
    while not happened():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def environment(**settings):
    """Each setting becomes its DERDISPATCH_ variable, and none is inherited."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("DERDISPATCH_")}
    return inherited | {f"DERDISPATCH_{name.upper()}": str(value) for name, value in settings.items()}


def run(*args, folder, **settings):
    command = [*COMMAND, *map(str, args)]
    return subprocess.run(
        command, cwd=folder, env=environment(**settings), capture_output=True, text=True, timeout=90
    )


@contextmanager
def started(*args, folder, **settings):
    """Its standard output and error go to the files `process.out` and `process.err`."""
    out, err = (folder / f"{time.monotonic_ns()}.{name}" for name in ("out", "err"))
    with out.open("w") as stdout, err.open("w") as stderr:
        command, env = [*COMMAND, *map(str, args)], environment(**{"solve_workers": 1} | settings)
        process = subprocess.Popen(command, cwd=folder, env=env, stdout=stdout, stderr=stderr)
    process.out, process.err = out, err
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def await_ready(process, caller):
    eventually(lambda: process.poll() is not None or caller.is_ready())
    assert process.poll() is None, process.err.read_text()


def children(pid):
    """On Linux."""
    return [
        int(each) for path in Path(f"/proc/{pid}/task").glob("*/children") for each in _text(path).split()
    ]


def is_running(pid):
    """On Linux. One that has ended, and that no one has waited for, does not count."""
    with suppress(OSError):
        states = [
            _text(each / "stat").rpartition(") ")[2][:1] for each in Path(f"/proc/{pid}/task").iterdir()
        ]
        return states not in ([], ["Z"])  # Its first thread can end well before the others.
    return False


def _text(path):
    with suppress(OSError):
        return path.read_text()
    return ""
