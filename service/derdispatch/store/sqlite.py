"""SQLite: any number of readers, and one writer at a time."""

import sqlite3
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, exc

from derdispatch.store.backend import Lane
from derdispatch.store.deadlines import Deadlines
from derdispatch.store.errors import StoreUnavailable
from derdispatch.store.reused_statements import ReusingConnection, wrapped


class Sqlite:
    """Connections are made as they are needed, without limit, so the lanes can share them."""

    def __init__(self, path: Path, deadlines: Deadlines) -> None:
        self._seconds = deadlines.seconds
        self._turns = _Turns()
        self._engine = create_engine(
            URL.create("sqlite", database=str(path)),
            # With isolation_level None the driver starts no transaction of its own.
            connect_args={"isolation_level": None, "timeout": deadlines.seconds},
            pool_size=8,
            max_overflow=-1,
            pool_use_lifo=True,  # A connection loses its cache of pages whenever another writes.
            hide_parameters=True,
        )
        event.listen(self._engine, "connect", _configure)

    @contextmanager
    def read(self, lane: Lane) -> Iterator[Connection]:
        with ReusingConnection(self._engine) as db:
            db.begin_with("BEGIN")
            yield db

    @contextmanager
    def write(self, lane: Lane) -> Iterator[Connection]:
        with self._turns.take(self._seconds, urgent=lane == "stops"), ReusingConnection(self._engine) as db:
            db.begin_with("BEGIN IMMEDIATE")
            yield db

    def one_row(self, lane: Lane, query: str) -> Sequence[Any]:
        """Every request asks for one, so it goes straight to the driver."""
        try:
            with closing(self._engine.raw_connection()) as connection:
                cursor = connection.cursor()
                cursor.execute(query)
                return tuple(cursor.fetchall()[0])
        except sqlite3.Error as error:
            raise wrapped(query, error) from error

    def close(self) -> None:
        self._engine.dispose()

    def use_write_ahead_log(self) -> None:
        """So that readers and the writer never wait for each other. The file remembers it."""
        deadline = time.monotonic() + self._seconds
        while True:
            try:
                self.one_row("common", "PRAGMA journal_mode = WAL")
                return
            except exc.OperationalError:  # Another process may hold this lock, and SQLite does not wait.
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.05)


def _configure(connection: sqlite3.Connection, _: object) -> None:
    connection.executescript("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA foreign_keys = ON")


class _Turns:
    """The queue of writers, with stops at its front. SQLite itself would make them sleep and try again."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._stops, self._others = deque[object](), deque[object]()
        self._is_taken = False

    @contextmanager
    def take(self, seconds: float, *, urgent: bool) -> Iterator[None]:
        queue, ticket = self._stops if urgent else self._others, object()
        with self._changed:
            queue.append(ticket)
            try:
                if not self._changed.wait_for(lambda: self._is_next(ticket), seconds):
                    raise StoreUnavailable("other writers kept the database locked")
            finally:
                queue.remove(ticket)
            self._is_taken = True
        try:
            yield
        finally:
            with self._changed:
                self._is_taken = False
                self._changed.notify_all()

    def _is_next(self, ticket: object) -> bool:
        return not self._is_taken and (self._stops or self._others)[0] is ticket
