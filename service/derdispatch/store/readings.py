"""Meter readings. They are never pruned."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, func, select

from derdispatch.model.estimate import NO_READINGS, Readings
from derdispatch.store.database import upsert
from derdispatch.store.tables import readings


class ReadingRow(NamedTuple):
    class_key: int
    time: float
    soc_mwh: float | None
    soc_error_mwh: float | None
    power_mw: float | None


_c = readings.c
_LATER = (_c.area_key == bindparam("area")) & (_c.time > bindparam("after"))
_BETWEEN = select(*(_c[name] for name in ReadingRow._fields)).where(_LATER, _c.time <= bindparam("until"))
_NEXT = select(func.min(_c.time)).where(_LATER)


def add(db: Connection, area_key: int, new: Sequence[ReadingRow]) -> None:
    """In order: each replaces what was stored of the same kind for its class and time."""
    statement = upsert(db, readings)
    replaced = {name: func.coalesce(statement.excluded[name], _c[name]) for name in ReadingRow._fields[2:]}
    db.execute(
        statement.on_conflict_do_update(index_elements=list(readings.primary_key), set_=replaced),
        [{"area_key": area_key, **each._asdict()} for each in new],
    )


def between(
    db: Connection, area_key: int, after: float, until: float, columns: Mapping[int, int]
) -> Readings:
    """Those timed in (after, until], for the classes whose keys `columns` maps."""
    rows = db.execute(_BETWEEN, {"area": area_key, "after": after, "until": until}).all()
    known = [(columns[key], *values) for key, *values in rows if key in columns]
    if not known:
        return NO_READINGS
    column, time, soc, error, power = np.array(known, dtype=float).T
    return Readings(column.astype(np.intp), time, soc, error, power)


def next_time(db: Connection, area_key: int, after: float) -> float | None:
    time: float | None = db.execute(_NEXT, {"area": area_key, "after": after}).scalar_one()
    return time
