"""Connections and transactions, alike for SQLite and PostgreSQL."""

import copy
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Self

from sqlalchemy import Connection, Table, exc, update
from sqlalchemy.dialects import postgresql, sqlite

from derdispatch.store import urls
from derdispatch.store.backend import Backend, Lane
from derdispatch.store.deadlines import Deadlines
from derdispatch.store.errors import StoreError, StoreUnavailable
from derdispatch.store.sqlite import Sqlite
from derdispatch.store.tables import service

__all__ = ["Database", "StoreError", "StoreUnavailable", "next_epoch", "replace_rows", "upsert"]

# An area's version only rises, and deleting an area moves `service.epoch`, so no pair comes twice.
# Adding up the versions spares the writers of different areas a row that they would all have to lock.
_EPOCH = (
    "SELECT epoch, (SELECT coalesce(sum(version), 0) FROM areas), "
    "(SELECT coalesce(sum(number), 0) FROM standing_calls) FROM service"
)
_NEXT_EPOCH = update(service).values(epoch=service.c.epoch + 1)


class Database:
    def __init__(self, url: str, seconds: float = Deadlines().seconds) -> None:
        self.location, self.deadlines = urls.parse(url), Deadlines(seconds)
        self._backend = _backend(self.location, self.deadlines)
        self._lane: Lane = "common"
        self._short_work: dict[object, float] = {}  # when each began

    def __str__(self) -> str:
        """The URL without anything that could be a password."""
        return str(self.location)

    @property
    def is_sqlite(self) -> bool:
        return isinstance(self._backend, Sqlite)

    @property
    def is_stuck(self) -> bool:
        """Whether work that others depend on has outlived all its deadlines, as on a disk that hangs."""
        now = time.monotonic()
        return now - min(self._short_work.copy().values(), default=now) > self.deadlines.stuck

    def for_feed(self) -> Self:
        """The same database, read through the connections kept for authentication, polls and probes."""
        view = copy.copy(self)
        view._lane = "feed"
        return view

    @contextmanager
    def read(self, *, urgent: bool = False) -> Iterator[Connection]:
        """One consistent snapshot. It holds up no writer. `urgent` is for stops alone."""
        lane: Lane = "stops" if urgent else self._lane
        with self._attempt(is_short=lane != "common"), self._backend.read(lane) as db:
            yield db

    @contextmanager
    def write(self, *, urgent: bool = False) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends. Lock an area before changing its rows.

        `urgent` is for stops alone. They have their own connections, and go first on SQLite.
        """
        with (
            self._attempt(is_short=urgent or self.is_sqlite),
            self._backend.write("stops" if urgent else "common") as db,
        ):
            yield db
            db.commit()

    def epoch(self) -> tuple[int, int, int]:
        """It differs after every commit that outdates what replicas keep in memory; last come the signals."""
        with self._attempt(is_short=True):
            epoch, versions, signals = self._backend.one_row(self._lane, _EPOCH)
            return epoch, int(versions), int(signals)

    def use_write_ahead_log(self) -> None:
        if isinstance(self._backend, Sqlite):
            self._backend.use_write_ahead_log()

    def close(self) -> None:
        self._backend.close()

    @contextmanager
    def _attempt(self, *, is_short: bool) -> Iterator[None]:
        """Turns the drivers' many ways of saying that the database is out of reach into one."""
        work = object()
        if is_short:
            self._short_work[work] = time.monotonic()
        try:
            yield
        except exc.TimeoutError as error:
            raise StoreUnavailable("every connection to the database is busy") from error
        except exc.DBAPIError as error:
            # A plain DatabaseError is how SQLite says that a file is damaged or is no database.
            lost = isinstance(error, exc.OperationalError | exc.InterfaceError | exc.InternalError)
            if lost or error.connection_invalidated or type(error) is exc.DatabaseError:
                raise StoreUnavailable(str(error.orig).strip().partition("\n")[0]) from error
            raise
        finally:
            self._short_work.pop(work, None)


def next_epoch(db: Connection) -> None:
    """Tell every replica to forget what it keeps in memory. A new version of an area does so by itself.

    To avoid deadlock, lock no area after this.
    """
    db.execute(_NEXT_EPOCH)


def upsert(db: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that takes ON CONFLICT."""
    return sqlite.insert(table) if db.dialect.name == "sqlite" else postgresql.insert(table)


def replace_rows(db: Connection, table: Table, rows: list[dict[str, Any]]) -> None:
    """Each replaces any row that has its primary key."""
    if rows:
        db.execute(_replacing(db.dialect.name, table), rows)


@cache
def _replacing(dialect: str, table: Table) -> sqlite.Insert | postgresql.Insert:
    statement = sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)
    others = {each.name: statement.excluded[each.name] for each in table.c if not each.primary_key}
    return statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=others)


def _backend(location: urls.SqliteFile | urls.PostgresqlServer, deadlines: Deadlines) -> Backend:
    if isinstance(location, urls.SqliteFile):
        return Sqlite(location.path, deadlines)
    from derdispatch.store.postgresql import Postgresql  # slow to import, and SQLite does without it

    return Postgresql(location.parameters, deadlines)
