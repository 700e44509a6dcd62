"""`derdispatch serve`."""

import gc
import os
import sys
from contextlib import closing, suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from derdispatch_client.errors import InputError

DEFAULT_DATABASE = "sqlite:///derdispatch.db"


class LogLevel(StrEnum):
    debug = "debug"
    info = "info"
    warning = "warning"
    error = "error"


def _flag(name: str, meaning: str, **checks: Any) -> Any:
    return typer.Option(envvar=f"DERDISPATCH_{name.upper()}", help=meaning, **checks)


DatabaseFlag = Annotated[
    str, _flag("database", "sqlite:///FILE, or postgresql://USER@HOST/NAME with PGPASSWORD.")
]


def command(
    host: Annotated[str, _flag("host", "The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, _flag("port", "The port to listen on.", min=0, max=65535)] = 8000,
    database: DatabaseFlag = DEFAULT_DATABASE,
    operator_token_file: Annotated[
        Path | None, _flag("operator_token_file", "Holds the first operator's token; made if missing.")
    ] = None,
    solve_seconds: Annotated[
        float, _flag("solve_seconds", "From a forecast's arrival to its fallback.", min=0, max=3600)
    ] = 30,
    solve_workers: Annotated[int, _flag("solve_workers", "The most solver processes.", min=1)] = 4,
    solve_queue: Annotated[int, _flag("solve_queue", "The most forecasts waiting or under way.", min=1)] = 64,
    keep_plans: Annotated[
        int, _flag("keep_plans", "How many of each area's newest plans to keep.", min=1)
    ] = 336,
    keep_plans_mb: Annotated[
        float,
        _flag("keep_plans_mb", "Keep fewer where an area's plans would pass this size.", min=0, max=1e9),
    ] = 2000,
    keep_signal_hours: Annotated[
        float, _flag("keep_signal_hours", "How long single regulation signals are kept.", min=0, max=1e6)
    ] = 48,
    rate_limit: Annotated[
        float, _flag("rate_limit", "Requests a second for a viewer's or aggregator's token; 0 is any.", min=0)
    ] = 500,
    operator_rate_limit: Annotated[
        float, _flag("operator_rate_limit", "The same for an operator's.", min=0)
    ] = 0,
    poll_limit: Annotated[
        int, _flag("poll_limit", "Open polls for a viewer's or aggregator's token.", min=1)
    ] = 32,
    tls_certificate: Annotated[
        Path | None, _flag("tls_certificate", "Serve HTTPS with this PEM chain.")
    ] = None,
    tls_key: Annotated[Path | None, _flag("tls_key", "Its private key, if in a file of its own.")] = None,
    public_url: Annotated[
        str | None, _flag("public_url", "The address by which clients reach it, with any path prefix.")
    ] = None,
    trusted_proxies: Annotated[
        str | None,
        _flag("trusted_proxies", "Addresses or networks, with commas, whose X-Forwarded- headers count."),
    ] = None,
    log_level: Annotated[
        LogLevel, _flag("log_level", "`debug` also logs reads that succeed.")
    ] = LogLevel.info,
    database_seconds: Annotated[
        float, _flag("database_seconds", "The longest wait for a connection or a lock.", min=0.5, max=3600)
    ] = 15,
    webhook_hosts: Annotated[
        str | None, _flag("webhook_hosts", "The only hosts that it may call, with commas: HOST or HOST:PORT.")
    ] = None,
    webhook_seconds: Annotated[
        float, _flag("webhook_seconds", "The longest wait for a webhook's answer.", min=0.5, max=60)
    ] = 10,
) -> None:
    """Run the service.

    The first operator's token is DERDISPATCH_OPERATOR_TOKEN, or else is made at first start and shown once.
    """
    from derdispatch.api import server
    from derdispatch.api.address import Address
    from derdispatch.api.logs import log, log_as_json
    from derdispatch.api.openadr.notifications import dispatch_calls
    from derdispatch.api.service import Service
    from derdispatch.api.throttle import Throttle
    from derdispatch.cli import uploads
    from derdispatch.control.access import ensure_operator
    from derdispatch.control.background import Background
    from derdispatch.control.callbacks import Callbacks
    from derdispatch.control.context import Context
    from derdispatch.control.courier import Courier
    from derdispatch.control.jobs import JOBS
    from derdispatch.control.queue import SolveQueue
    from derdispatch.solvers.pool import SolverPool
    from derdispatch.store.schema import open_database

    address = Address.of(public_url, trusted_proxies)
    callbacks = Callbacks.of(webhook_hosts, webhook_seconds)
    server.check_tls(tls_certificate, tls_key)
    listener = server.listen(host, port)
    configured = _configured_token(operator_token_file)
    log_as_json(log_level)
    if configured and len(configured) < 16:
        log.warning("the operator's token is short enough to guess; use 32 random characters")
    _allow_many_connections()
    with (
        closing(open_database(database, database_seconds)) as store,
        closing(SolverPool(solve_workers)) as pool,
    ):
        context = Context(
            store,
            pool.solve,
            solve_seconds,
            keep_plans,
            SolveQueue(solve_queue),
            keep_signal_hours=keep_signal_hours,
            keep_plans_mb=keep_plans_mb,
            callbacks=callbacks,
            compile_failure=lambda: pool.compile_failure,
        )
        if made := ensure_operator(context, configured):
            print(f"The operator's token, shown only this once: {made}", flush=True)
        throttle = Throttle(rate_limit, poll_limit, operator_rate_limit)
        service = Service(context, throttle, address)
        service.readers = uploads
        _collect_garbage_briefly()
        with (
            closing(Courier(context, dispatch_calls)) as courier,
            Background(context, [*JOBS, courier.job]).running(),
        ):
            server.serve(service, listener, tls_certificate, tls_key)


def _configured_token(file: Path | None) -> str | None:
    from derdispatch.control.access import new_secret

    token = os.environ.get("DERDISPATCH_OPERATOR_TOKEN", "").strip()
    if file and not token:
        if not file.parent.is_dir():
            raise InputError(f"there is no folder for {file}; make it first")
        if not file.exists():
            # Written aside and then linked, so that replicas which start together agree on one whole token.
            aside = file.with_name(f".{file.name}.{os.urandom(8).hex()}")
            aside.touch(0o600)
            aside.write_text(new_secret())
            with suppress(FileExistsError):
                file.hardlink_to(aside)
            aside.unlink()
        token = file.read_text(errors="replace").strip()
        if not token:
            raise InputError(f"{file} is empty; put a token in it, or delete it to have one made")
    if not (token.isascii() and token.isprintable()):
        raise InputError("the operator's token must be printable ASCII, since it travels in a header")
    return token or None


def _collect_garbage_briefly() -> None:
    """A full collection halts every thread, a stop's too. Python would make several in each large upload."""
    gc.freeze()  # What has been loaded by now is never garbage.
    young, middle, _ = gc.get_threshold()
    gc.set_threshold(young, middle, 100)


def _allow_many_connections() -> None:
    """Each waiting aggregator holds a socket, and the usual soft limit is 1,024."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 65_536)), hard))
