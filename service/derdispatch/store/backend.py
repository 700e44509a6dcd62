"""What `Database` asks of SQLite and of PostgreSQL."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Literal, Protocol

from sqlalchemy import Connection, Row

# Each lane has connections of its own, so that no other work can leave stops, or polls, without one.
Lane = Literal["common", "stops", "feed"]
AnyRow = Row[*tuple[Any, ...]]


class Backend(Protocol):
    def read(self, lane: Lane) -> AbstractContextManager[Connection]:
        """A snapshot, begun."""

    def write(self, lane: Lane) -> AbstractContextManager[Connection]:
        """A transaction, begun. It is undone unless it is committed within the block."""

    def one_row(self, lane: Lane, query: str) -> Sequence[Any]:
        """The answer to a quick query, outside any transaction."""

    def close(self) -> None: ...
