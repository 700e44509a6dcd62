"""The real service as a child process on loopback, for the demo."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from derdispatch_client import DerdispatchError, OperatorClient

_START_SECONDS = 90


@dataclass(frozen=True)
class LocalService:
    url: str
    token: str
    process: subprocess.Popen[bytes]
    log: Path


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
        return port


@contextmanager
def local_service(
    database_url: str, token: str | None = None, port: int | None = None, args: Sequence[str] = ()
) -> Iterator[LocalService]:
    """Yields once the service is ready, and shuts it down afterwards. It has one solver process."""
    token, port = token or secrets.token_urlsafe(32), port or free_port()
    # Settings meant for a production service on this machine must not reach this one.
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("DERDISPATCH_")}
    settings = {"DERDISPATCH_OPERATOR_TOKEN": token, "DERDISPATCH_DATABASE": database_url}
    command = [sys.executable, "-m", "derdispatch", "serve", f"--port={port}", "--solve-workers=1", *args]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        log = Path(folder, "service.log")
        with log.open("wb") as output:
            process = subprocess.Popen(command, env=inherited | settings, stdout=output, stderr=output)
        try:
            service = LocalService(f"http://127.0.0.1:{port}", token, process, log)
            _await_ready(service)
            yield service
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(15)
            process.kill()
            process.wait()


def _await_ready(service: LocalService) -> None:
    deadline = time.monotonic() + _START_SECONDS
    with OperatorClient(service.url, service.token, timeout=5) as client:
        while service.process.poll() is None and time.monotonic() < deadline:
            if client.ready():
                return
            time.sleep(0.05)
    raise DerdispatchError(
        f"the service did not start: {service.log.read_text(errors='replace')[-2000:].strip()}"
    )
