"""Saved estimates. One has taken in every fact up to and including its time, less what `backlog` says.

Writers hold the area's lock.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, bindparam, delete, func, select

from derdispatch.model.estimate import Estimate
from derdispatch.store import format_1
from derdispatch.store.arrays import pack_rows, unpack_rows
from derdispatch.store.database import replace_rows
from derdispatch.store.tables import checkpoints


class Checkpoint(NamedTuple):
    time: int
    revision_key: int  # says which class each column is
    estimate: Estimate


_c = checkpoints.c
_IN_AREA = _c.area_key == bindparam("area")
_LATEST = select(checkpoints).where(_IN_AREA, _c.time <= bindparam("time")).order_by(_c.time.desc()).limit(1)
_NEXT = select(checkpoints).where(_IN_AREA, _c.time > bindparam("time")).order_by(_c.time).limit(1)
_LAST_TIME = select(func.max(_c.time)).where(_IN_AREA)
_DISCARD = delete(checkpoints).where(_IN_AREA, _c.time >= bindparam("time"))


def latest(db: Connection, area_key: int, time: float) -> Checkpoint | None:
    """At or before a time."""
    return _checkpoint(db.execute(_LATEST, {"area": area_key, "time": int(time // 1)}).first())


def following(db: Connection, area_key: int, time: int) -> Checkpoint | None:
    return _checkpoint(db.execute(_NEXT, {"area": area_key, "time": time}).first())


def last_time(db: Connection, area_key: int) -> int | None:
    time: int | None = db.execute(_LAST_TIME, {"area": area_key}).scalar()
    return time


def put(db: Connection, area_key: int, new: Iterable[Checkpoint]) -> None:
    """Each replaces any that has its time."""
    rows = [
        each._asdict()
        | {"area_key": area_key, "estimate": pack_rows(each.estimate._asdict(), format_1.ESTIMATE)}
        for each in new
    ]
    replace_rows(db, checkpoints, rows)


def discard(db: Connection, area_key: int, time: int) -> None:
    """Those at or after a time."""
    db.execute(_DISCARD, {"area": area_key, "time": time})


def _checkpoint(row: Row[*tuple[Any, ...]] | None) -> Checkpoint | None:
    if row is None:
        return None
    return Checkpoint(row.time, row.revision_key, Estimate(**unpack_rows(row.estimate, format_1.ESTIMATE)))
