"""A short way to SQLite for statements that run again and again.

SQLAlchemy spends several times as long around a small query as SQLite spends on it, and a dispatch makes
dozens. So a statement object that runs a second time is compiled here, and from then on goes straight to
the driver. Callers see the same rows, errors and events. They gain by keeping a statement as a constant.
"""

import sqlite3
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Self
from weakref import WeakKeyDictionary

from sqlalchemy import Connection, Dialect, Select, UpdateBase, exc
from sqlalchemy.engine.result import IteratorResult, SimpleResultMetaData

Parameters = Mapping[str, Any]
Convert = Callable[[Any], Any]

_LONGEST_LIST = 256  # Each length of an IN list has its own SQL.

# A statement's SQL depends on which parameters are given, so it can have several forms.
_forms: WeakKeyDictionary[Any, dict[Hashable, "_Form"]] = WeakKeyDictionary()


class ReusingConnection(Connection):
    def execute(self, statement: Any, parameters: Any = None, **options: Any) -> Any:
        is_many = isinstance(parameters, list)
        rows: list[Parameters] = parameters if is_many else [parameters or {}]
        form = _form(statement, rows[0], self.dialect) if rows and not options else None
        if form is None or not self.in_transaction():
            return super().execute(statement, parameters, **options)
        values = [form.values(each) for each in rows] if is_many else form.values(rows[0])
        return _Result(form.columns, *self._run(form.sql, values, is_many=is_many))

    def __enter__(self) -> Self:
        return self

    def begin_with(self, sql: str) -> None:
        self.begin()
        self._run(sql, [], is_many=False)

    def _run(self, sql: str, values: list[Any], *, is_many: bool) -> tuple[Any, int]:
        """The rows that it finds, and the number that it changes."""
        cursor, events = self.connection.cursor(), self.engine.dispatch
        events.before_cursor_execute(self, cursor, sql, values, None, is_many)
        try:
            (cursor.executemany if is_many else cursor.execute)(sql, values)
            rows = cursor.fetchall()
        except sqlite3.Error as error:
            raise wrapped(sql, error) from error
        events.after_cursor_execute(self, cursor, sql, values, None, is_many)
        return rows, cursor.rowcount


def wrapped(sql: str, error: sqlite3.Error) -> exc.StatementError:
    """The driver's error as SQLAlchemy would raise it."""
    return exc.DBAPIError.instance(sql, None, error, sqlite3.Error)


def _form(statement: Any, parameters: Parameters, dialect: Dialect) -> "_Form | None":
    """None if the statement is to go the usual way."""
    forms = _forms.get(statement)
    if forms is None:
        if isinstance(statement, Select) or (isinstance(statement, UpdateBase) and _is_plain(statement)):
            _forms[statement] = {}
        return None
    lengths = [len(each) for each in parameters.values() if isinstance(each, list | tuple)]
    if max(lengths, default=0) > _LONGEST_LIST:
        return None
    key = (*parameters, *lengths)
    if key not in forms:
        forms[key] = _Form(statement, parameters, dialect)
    return forms[key]


def _is_plain(write: UpdateBase) -> bool:
    """It has no RETURNING."""
    return not write.exported_columns


class _Form:
    """It keeps no reference to its statement, so both are freed with the statement's last user."""

    def __init__(self, statement: Any, parameters: Parameters, dialect: Dialect) -> None:
        compiled = statement.compile(dialect=dialect, column_keys=list(parameters))
        self.sql: str = compiled.construct_expanded_state(parameters).statement
        binds = [(name, compiled.binds[name]) for name in compiled.positiontup]
        self._constants = {name: bind.effective_value for name, bind in binds if not bind.required}
        self._places: list[tuple[str, bool, Convert | None]] = [
            (name, bind.expanding, bind.type.dialect_impl(dialect).bind_processor(dialect))
            for name, bind in binds
        ]
        columns = statement.exported_columns
        readers = [each.type.dialect_impl(dialect).result_processor(dialect, None) for each in columns]
        self.columns = SimpleResultMetaData(columns.keys(), _processors=readers if any(readers) else None)

    def values(self, parameters: Parameters) -> list[Any]:
        """One for each question mark."""
        given, values = {**self._constants, **parameters}, list[Any]()
        for name, is_list, convert in self._places:
            if is_list:
                values += map(convert, given[name]) if convert else given[name]
            else:
                values.append(convert(given[name]) if convert else given[name])
        return values


class _Result(IteratorResult[*tuple[Any, ...]]):
    def __init__(self, columns: SimpleResultMetaData, rows: Any, rowcount: int) -> None:
        super().__init__(columns, iter(rows))
        self.rowcount = rowcount
