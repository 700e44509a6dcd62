"""Connections and transactions. All that differs between SQLite and PostgreSQL is here."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, exc, make_url, select, update
from sqlalchemy.dialects import postgresql, sqlite

from derdispatch.store.tables import service
from derdispatch_client.errors import DerdispatchError

_WAIT_SECONDS = 15  # for a lock or a connection

# A replica that freezes or loses its network must not keep a lock, or a thread, for long.
_POSTGRESQL_DEFAULTS = {
    "connect_timeout": "5",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "options": f"-c lock_timeout={_WAIT_SECONDS}s -c idle_in_transaction_session_timeout=60s",
}

_EPOCH = select(service.c.epoch)
_NEXT_EPOCH = update(service).values(epoch=service.c.epoch + 1)


class StoreError(DerdispatchError):
    """The store cannot be used as asked."""


class StoreUnavailable(StoreError):
    """The database is down, full or locked. It may come back."""


class Database:
    def __init__(self, url: str) -> None:
        self.url = _parsed(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self._engine = _sqlite_engine(self.url) if self.is_sqlite else _postgresql_engine(self.url)
        self._writer = threading.Lock()

    def __str__(self) -> str:
        """The URL without anything that could be a password."""
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """One consistent snapshot. It holds up no writer."""
        with self._connection() as db:
            if self.is_sqlite:
                db.exec_driver_sql("BEGIN")
            else:
                db.execution_options(isolation_level="REPEATABLE READ")
            yield db

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends. Lock an area before changing its rows."""
        with self._turn() if self.is_sqlite else nullcontext(), self._connection() as db:
            if self.is_sqlite:
                db.exec_driver_sql("BEGIN IMMEDIATE")
            yield db
            db.commit()

    def epoch(self) -> int:
        with self._connection() as db:
            epoch: int = db.execute(_EPOCH).scalar_one()
            return epoch

    def use_write_ahead_log(self) -> None:
        """So that SQLite's readers and its writer never wait for each other. The file remembers it."""
        deadline = time.monotonic() + _WAIT_SECONDS
        while self.is_sqlite:
            try:
                with self._connection() as db:
                    db.exec_driver_sql("PRAGMA journal_mode = WAL")
                return
            except StoreUnavailable:  # SQLite does not wait for this lock, which another process may hold.
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """SQLite has one writer, and would make the others sleep and retry instead of queueing."""
        if not self._writer.acquire(timeout=_WAIT_SECONDS):
            raise StoreUnavailable("other writers kept the database locked")
        try:
            yield
        finally:
            self._writer.release()

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            with self._engine.connect() as db:
                yield db
        except exc.TimeoutError as error:
            raise StoreUnavailable("every connection to the database is busy") from error
        except exc.DBAPIError as error:
            # A plain DatabaseError is how SQLite says that a file is damaged or is no database.
            lost = isinstance(error, exc.OperationalError | exc.InterfaceError | exc.InternalError)
            if lost or error.connection_invalidated or type(error) is exc.DatabaseError:
                raise StoreUnavailable(str(error.orig).strip().partition("\n")[0]) from error
            raise


def next_epoch(db: Connection) -> None:
    """Tell every replica to forget what it keeps in memory. To avoid deadlock, lock no area after this."""
    db.execute(_NEXT_EPOCH)


def upsert(db: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that takes ON CONFLICT."""
    return sqlite.insert(table) if db.dialect.name == "sqlite" else postgresql.insert(table)


def _parsed(text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        url = URL.create("unknown")
    if url == URL.create("sqlite", database=url.database) and url.database not in (None, "", ":memory:"):
        return url
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url
    raise StoreError("the database must be sqlite:///FILE or postgresql://USER:PASSWORD@HOST:PORT/NAME")


def _sqlite_engine(url: URL) -> Engine:
    # With isolation_level None the driver starts no transaction of its own; `read` and `write` do.
    connect_args = {"isolation_level": None, "timeout": _WAIT_SECONDS}
    engine = create_engine(url, connect_args=connect_args, pool_size=8, max_overflow=-1, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.executescript("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON")

    return engine


def _postgresql_engine(url: URL) -> Engine:
    return create_engine(
        url.set(drivername="postgresql+psycopg", query={**_POSTGRESQL_DEFAULTS, **url.query}),
        pool_size=10,
        max_overflow=10,
        pool_timeout=_WAIT_SECONDS,
        pool_pre_ping=True,
        hide_parameters=True,
    )
