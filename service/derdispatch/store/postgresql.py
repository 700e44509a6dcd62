"""PostgreSQL: a pool for each lane, a deadline on every wait, and an end to lock holders that go quiet.

Nothing is kept in a session. Settings last for one transaction and no statement is prepared, so PgBouncer
may stand in between, and the `options` of the URL or of PGOPTIONS stay the operator's own.
"""

import os
import threading
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import psycopg
from sqlalchemy import Connection, CursorResult, Engine, create_engine, event, exc
from sqlalchemy.engine import ExceptionContext

from derdispatch.store.backend import AnyRow, Lane
from derdispatch.store.deadlines import LONG_SECONDS, Deadlines

T = TypeVar("T")
Result = CursorResult[*tuple[Any, ...]]

CONNECTIONS: dict[Lane, int] = {"common": 24, "stops": 8, "feed": 4}
_KEPT_OPEN: dict[Lane, int] = {"common": 10, "stops": 2, "feed": 4}

# Sessions that make another wait for a lock while they themselves wait for their client. The server's own
# time-outs miss some: none runs between the statements of a pipeline, or while a result cannot be sent.
_QUIET_HOLDERS = """
    SELECT pid, query_start FROM pg_stat_activity
    WHERE datname = current_database() AND usename = session_user AND wait_event_type = 'Client'
        AND query_start < now() - make_interval(secs => {seconds})
        AND pid IN (
            SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity
            WHERE datname = current_database() AND wait_event_type = 'Lock'
        )
"""


class Postgresql:
    def __init__(self, parameters: dict[str, str], deadlines: Deadlines) -> None:
        self._parameters, self._deadlines = _defaults(parameters, deadlines) | parameters, deadlines
        self._closed = threading.Event()
        self._pools = {lane: self._pool(_KEPT_OPEN[lane], most) for lane, most in CONNECTIONS.items()}
        # A connection for the look-out of stops, and one for that of other writes.
        self._spare = self._pool(1, 2)
        self._lookouts = {
            "common": _Lookout(self._ask, deadlines.quiet_holder, deadlines.look),
            "stops": _Lookout(self._ask, deadlines.quiet_holder_before_stop, deadlines.look),
        }

    @contextmanager
    def read(self, lane: Lane) -> Iterator[Connection]:
        limits = _limits(statement=self._deadlines.read, pause=self._deadlines.read)
        with self._open(self._pools[lane], f"BEGIN ISOLATION LEVEL REPEATABLE READ; {limits}") as (db, _):
            yield db

    @contextmanager
    def write(self, lane: Lane) -> Iterator[Connection]:
        limits = _limits(statement=self._deadlines.seconds, pause=self._deadlines.quiet_holder)
        with self._open(self._pools[lane], f"BEGIN ISOLATION LEVEL READ COMMITTED; {limits}") as (db, _):
            _driver(db).while_waiting = self._lookouts[lane].look
            yield db

    def one_row(self, lane: Lane, query: str) -> AnyRow:
        with self._open(self._pools[lane], query) as (_, result):
            return result.one()

    def close(self) -> None:
        """Also ends every wait that is under way."""
        self._closed.set()
        for pool in (*self._pools.values(), self._spare):
            pool.dispose()

    def _ask(self, query: str) -> list[AnyRow]:
        with self._open(self._spare, query) as (_, result):
            return list(result)

    @contextmanager
    def _open(self, pool: Engine, first: str) -> Iterator[tuple[Connection, Result]]:
        """A connection that has just answered `first`, which must be quick and safe to repeat."""
        with pool.connect() as db:
            try:
                result = _greet(db, first, self._deadlines.greeting)
            except exc.DBAPIError as error:
                if not error.connection_invalidated:
                    raise
                # The pool now drops all its older connections, which are likely to have fared the same.
                db.rollback()
                result = _greet(db, first, self._deadlines.silence)
            _driver(db).silence_seconds = self._deadlines.silence
            yield db, result

    def _pool(self, kept_open: int, most: int) -> Engine:
        pool = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            pool_size=kept_open,
            max_overflow=most - kept_open,
            pool_timeout=self._deadlines.seconds,
            use_native_hstore=False,
            hide_parameters=True,
        )
        event.listen(pool, "handle_error", _drop_if_read_only)
        return pool

    def _connect(self) -> "_Watched":
        parameters: dict[str, Any] = self._parameters
        connection = _Watched.connect(autocommit=True, prepare_threshold=None, **parameters)
        connection.silence_seconds, connection.closing = self._deadlines.silence, self._closed
        return connection


def allow_long_statements(db: Connection) -> None:
    """For the rest of this transaction, which has work that grows with history."""
    db.exec_driver_sql(f"SET LOCAL statement_timeout = '{LONG_SECONDS}s'")
    _driver(db).silence_seconds = LONG_SECONDS


class _Watched(psycopg.Connection[Any]):
    """Closes itself when the server owes an answer and stays silent.

    TCP's time-outs cannot do this: a frozen server, or a proxy, still acknowledges every packet.
    """

    silence_seconds: float
    closing: threading.Event
    while_waiting: Callable[[float], None] | None = None  # is told for how long nothing has been heard

    def wait(self, gen: Generator[Any, Any, T], *args: Any, **kwargs: Any) -> T:
        return super().wait(self._watched(gen), *args, **kwargs)

    def _watched(self, exchange: Generator[Any, Any, T]) -> Generator[Any, Any, T]:
        """psycopg sends in what the socket is ready for, and "nothing" ten times a second otherwise."""
        heard, ready = time.monotonic(), None
        while True:
            try:
                awaited = exchange.send(ready)
            except StopIteration as done:
                result: T = done.value
                return result
            if ready := (yield awaited):
                heard = time.monotonic()
            elif (silent := time.monotonic() - heard) > self.silence_seconds or self.closing.is_set():
                self.pgconn.finish()
                with suppress(psycopg.Error):
                    exchange.close()
                raise psycopg.OperationalError(f"it did not answer within {silent:.1f} seconds")
            elif self.while_waiting:
                self.while_waiting(silent)


class _Lookout:
    """While a write waits, ends sessions of our own role that hold a lock and have gone quiet."""

    def __init__(self, ask: Callable[[str], list[AnyRow]], quiet_seconds: float, interval: float) -> None:
        self._ask, self._interval = ask, interval
        self._query = _QUIET_HOLDERS.format(seconds=quiet_seconds)
        self._looking = threading.Lock()
        self._looked_at = 0.0
        self._suspects: set[AnyRow] = set()

    def look(self, waited: float) -> None:
        # On a thread of its own, since the look may itself meet a silent connection.
        is_due = min(waited, time.monotonic() - self._looked_at) >= self._interval
        if is_due and self._looking.acquire(blocking=False):
            threading.Thread(target=self._end_quiet_holders, daemon=True).start()

    def _end_quiet_holders(self) -> None:
        """One sighting is not enough: a healthy writer that has just got its lock looks the same."""
        try:
            with suppress(exc.SQLAlchemyError):  # The write that waits has its own deadline.
                seen = set(self._ask(self._query))
                for pid, _ in seen & self._suspects:
                    self._ask(f"SELECT pg_terminate_backend(pid) FROM ({self._query}) q WHERE pid = {pid:d}")
                self._suspects = seen
        finally:
            self._looked_at = time.monotonic()
            self._looking.release()


def _driver(db: Connection) -> _Watched:
    connection = db.connection.driver_connection
    assert isinstance(connection, _Watched)
    return connection


def _greet(db: Connection, statement: str, seconds: float) -> Result:
    driver = _driver(db)
    driver.silence_seconds, driver.while_waiting = seconds, None
    return db.exec_driver_sql(statement)


def _limits(statement: float, pause: float) -> str:
    return (
        f"SET LOCAL statement_timeout = {round(1000 * statement)}; "
        f"SET LOCAL idle_in_transaction_session_timeout = {round(1000 * pause)}"
    )


def _drop_if_read_only(context: ExceptionContext) -> None:
    """After a failover, new connections may find the server that takes writes."""
    if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True


def _defaults(given: dict[str, str], deadlines: Deadlines) -> dict[str, str]:
    """The URL and libpq's variables both go before these."""
    defaults = {
        "client_encoding": "utf8",  # also where the database has SQL_ASCII, which then stores it as it comes
        "fallback_application_name": "derdispatch",
        "tcp_user_timeout": "10000",
        "keepalives_idle": "5",
        "keepalives_interval": "2",
    }
    if "PGCONNECT_TIMEOUT" not in os.environ:
        defaults["connect_timeout"] = str(max(2, round(deadlines.seconds / 3)))
    if "," in given.get("host", os.environ.get("PGHOST", "")) and "PGTARGETSESSIONATTRS" not in os.environ:
        defaults["target_session_attrs"] = "read-write"
    return defaults
