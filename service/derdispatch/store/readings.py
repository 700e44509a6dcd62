"""Meter readings. They are never pruned.

Filing many readings takes too long to do under a lock. So a large batch is first stored as a few blobs, in
`unfiled_readings`, and then filed a slice at a time. It counts from that first commit, because the queries
here lay unfiled readings over the filed ones. Read readings through them, and never from the table alone.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select

from derdispatch.model.estimate import NO_READINGS, Readings
from derdispatch.model.limits import Array
from derdispatch.store.arrays import pack_named, unpack_named
from derdispatch.store.database import upsert
from derdispatch.store.tables import areas, readings, unfiled_readings

SLICE_READINGS = 250
_MOST_KEYS_IN_QUERY = 200


class ReadingRow(NamedTuple):
    class_key: int
    time: float
    soc_mwh: float | None
    soc_error_mwh: float | None
    power_mw: float | None


class Slice(NamedTuple):
    """Some of a batch, ready to store."""

    first_time: float
    last_time: float
    readings: bytes


_c, _u = readings.c, unfiled_readings.c
_VALUES = ReadingRow._fields[2:]
_LATER = (_c.area_key == bindparam("area")) & (_c.time > bindparam("after"))
_BETWEEN = select(*(_c[name] for name in ReadingRow._fields)).where(_LATER, _c.time <= bindparam("until"))
_OF_CLASSES = _BETWEEN.where(_c.class_key.in_(bindparam("keys", expanding=True)))
_NEWEST = _BETWEEN.order_by(_c.time.desc()).limit(bindparam("most"))
_NEXT = select(func.min(_c.time)).where(_LATER)
_UNFILED = select(_u.id, _u.readings).where(_u.area_key == bindparam("area")).order_by(_u.id)
_OLDEST_UNFILED = _UNFILED.limit(1)
_UNFILED_LATER = (_u.area_key == bindparam("area")) & (_u.last_time > bindparam("after"))
_UNFILED_BETWEEN = _UNFILED.where(_UNFILED_LATER, _u.first_time <= bindparam("until"))
_NEXT_UNFILED = select(func.min(_u.first_time)).where(_UNFILED_LATER)


def sliced(batch: Sequence[ReadingRow]) -> list[Slice]:
    """In order of time. Readings of one time keep their order, so the later still replaces the earlier."""
    table = np.array(batch, dtype=float).reshape(-1, len(ReadingRow._fields))
    table = table[np.argsort(table[:, 1], kind="stable")]
    parts = (table[first : first + SLICE_READINGS].T for first in range(0, len(table), SLICE_READINGS))
    named = (dict(zip(ReadingRow._fields, part, strict=True)) for part in parts)
    return [Slice(float(each["time"][0]), float(each["time"][-1]), pack_named(each) or b"") for each in named]


def add(db: Connection, area_key: int, slices: Sequence[Slice]) -> int:
    """Returns how many slices are left for `file_next`."""
    if len(slices) == 1 and not has_unfiled(db, area_key):
        _file(db, area_key, slices[0].readings)
        return 0
    db.execute(insert(unfiled_readings), [{"area_key": area_key, **each._asdict()} for each in slices])
    return len(slices)


def file_next(db: Connection, area_key: int) -> bool:
    """File the area's oldest slice, if it has one."""
    row = db.execute(_OLDEST_UNFILED, {"area": area_key}).first()
    if row:
        _file(db, area_key, row.readings)
        db.execute(delete(unfiled_readings).where(_u.id == row.id))
    return row is not None


def has_unfiled(db: Connection, area_key: int) -> bool:
    return db.execute(_OLDEST_UNFILED, {"area": area_key}).first() is not None


def areas_with_unfiled(db: Connection) -> list[str]:
    return list(db.execute(select(areas.c.id).where(areas.c.key.in_(select(_u.area_key)))).scalars())


def between(
    db: Connection,
    area_key: int,
    after: float,
    until: float,
    columns: Mapping[int, int],
    *,
    any_unfiled: bool = True,
) -> Readings:
    """Those timed in (after, until], for the classes whose keys `columns` maps.

    `any_unfiled` may be the answer of `has_unfiled`, to save a query.
    """
    span = {"area": area_key, "after": after, "until": until}
    if len(columns) <= _MOST_KEYS_IN_QUERY:
        rows = db.execute(_OF_CLASSES, span | {"keys": list(columns)}).all()
    else:
        rows = db.execute(_BETWEEN, span).all()
    if not any_unfiled:
        return _as_readings(rows, columns)
    merged = {(each.class_key, each.time): ReadingRow(*each) for each in rows}
    for stored in db.execute(_UNFILED_BETWEEN, span).all():
        for new in _rows(stored.readings):
            if after < new.time <= until:
                old = merged.get(new[:2], new)
                kept = {name: getattr(old, name) for name in _VALUES if getattr(new, name) is None}
                merged[new[:2]] = new._replace(**kept)
    return _as_readings(list(merged.values()), columns)


def newest_between(
    db: Connection, area_key: int, after: float, until: float, columns: Mapping[int, int], most: int
) -> Readings:
    """A bounded sample of `between`: the newest that are filed, with one SoC for each class at most."""
    rows = db.execute(_NEWEST, {"area": area_key, "after": after, "until": until, "most": most}).all()
    found = _as_readings(rows, columns)
    with_soc = np.flatnonzero(~np.isnan(found.soc_mwh))
    newest = with_soc[np.unique(found.column[with_soc], return_index=True)[1]]
    soc = np.full(len(found.time), np.nan)
    soc[newest] = found.soc_mwh[newest]
    return found._replace(soc_mwh=soc)


def next_time(db: Connection, area_key: int, after: float) -> float | None:
    """A time before which none comes after `after`; None if none does at all."""
    span = {"area": area_key, "after": after}
    times = [db.execute(query, span).scalar_one() for query in (_NEXT, _NEXT_UNFILED)]
    return min((max(each, after) for each in times if each is not None), default=None)


def _file(db: Connection, area_key: int, blob: bytes) -> None:
    """In order: each replaces what was stored of the same kind for its class and time."""
    statement = upsert(db, readings)
    replaced = {name: func.coalesce(statement.excluded[name], _c[name]) for name in _VALUES}
    db.execute(
        statement.on_conflict_do_update(index_elements=list(readings.primary_key), set_=replaced),
        [{"area_key": area_key, **each._asdict()} for each in _rows(blob)],
    )


def _rows(blob: bytes) -> Iterator[ReadingRow]:
    named = unpack_named(blob)
    values = (np.where(np.isnan(named[name]), np.array(None), named[name]).tolist() for name in _VALUES)
    return map(ReadingRow, named["class_key"].astype(int).tolist(), named["time"].tolist(), *values)


def _as_readings(rows: Sequence[Sequence[float | None]], columns: Mapping[int, int]) -> Readings:
    known = [(columns[key], *values) for key, *values in rows if key in columns]  # type: ignore[index]
    if not known:
        return NO_READINGS
    table: Array = np.array(known, dtype=float)
    column, time, soc, error, power = table.T
    return Readings(column.astype(np.intp), time, soc, error, power)
