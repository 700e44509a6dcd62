"""What an area's checkpoints have yet to take in.

A late fact deletes nothing. It adds an *arrival*, which says from when each class's checkpoints are out of
date. Whoever saves checkpoints folds the arrivals that it saw into the area's one row of `backlogs`.
Writers hold the area's lock.
"""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select, union

from derdispatch.model.limits import Array
from derdispatch.store.arrays import pack_named, unpack_named
from derdispatch.store.database import replace_rows
from derdispatch.store.tables import areas, arrivals, backlogs


class Backlog(NamedTuple):
    version: int  # moved by each saving of checkpoints
    last_arrival: int | None
    has_news: bool  # something has arrived that the latest dispatch did not see
    outdated_from: Array  # by column: a class's checkpoints at or after this time are out of date


_ARRIVED = arrivals.c.area_key == bindparam("area")
_ARRIVALS = select(arrivals).where(_ARRIVED).order_by(arrivals.c.id)
_EARLIEST = select(func.min(arrivals.c.earliest)).where(_ARRIVED)
_ANY = select(arrivals.c.id).where(_ARRIVED).limit(1)
_SEEN = delete(arrivals).where(_ARRIVED, arrivals.c.id <= bindparam("last"))
_ROW = select(backlogs).where(backlogs.c.area_key == bindparam("area"))
_WAITING = union(select(arrivals.c.area_key), select(backlogs.c.area_key).where(backlogs.c.is_behind))


def note(db: Connection, area_key: int, earliest: Mapping[int, float]) -> None:
    """Record facts that change the estimates of some classes, by key, each from its own time on."""
    values = {"earliest": min(earliest.values()), "more": _packed(earliest)}
    db.execute(insert(arrivals), {"area_key": area_key, **values})


def read(db: Connection, area_key: int, columns: Mapping[int, int]) -> Backlog:
    """For the classes whose keys `columns` maps."""
    row = db.execute(_ROW, {"area": area_key}).first()
    arrived = db.execute(_ARRIVALS, {"area": area_key}).all()
    outdated_from = np.full(len(columns), inf)
    # Format 1 names no classes in an arrival, and had already deleted the checkpoints that it outdated.
    for blob in filter(None, [row.outdated if row else None, *(each.more for each in arrived)]):
        named = unpack_named(blob)
        column = np.array([columns.get(int(key), -1) for key in named["class_key"].tolist()])
        np.minimum.at(outdated_from, column[column >= 0], named["time"][column >= 0])
    return Backlog(
        version=row.version if row else 0,
        last_arrival=arrived[-1].id if arrived else None,
        has_news=bool(arrived or (row and row.has_news)),
        outdated_from=outdated_from,
    )


def has_news(db: Connection, area_key: int) -> bool:
    row = db.execute(_ROW, {"area": area_key}).first()
    return bool((row and row.has_news) or db.execute(_ANY, {"area": area_key}).first())


def version(db: Connection, area_key: int) -> int:
    row = db.execute(_ROW, {"area": area_key}).first()
    return row.version if row else 0


def fold(
    db: Connection,
    area_key: int,
    seen: Backlog,
    left: Mapping[int, float],
    *,
    is_behind: bool,
    has_news: bool,
) -> None:
    """Replace what `read` gave with what is left of it. Later arrivals stay."""
    if seen.last_arrival is not None:
        db.execute(_SEEN, {"area": area_key, "last": seen.last_arrival})
    values = {
        "version": seen.version + 1,
        "has_news": has_news,
        "is_behind": is_behind or bool(left),
        "outdated": _packed(left) if left else None,
    }
    replace_rows(db, backlogs, [{"area_key": area_key, **values}])


def earliest_arrival(db: Connection, area_key: int) -> float:
    """The first instant that an arrival bears on, of those that have not been folded in."""
    earliest: float | None = db.execute(_EARLIEST, {"area": area_key}).scalar()
    return inf if earliest is None else earliest


def waiting_areas(db: Connection) -> list[str]:
    return list(db.execute(select(areas.c.id).where(areas.c.key.in_(_WAITING))).scalars())


def _packed(times: Mapping[int, float]) -> bytes | None:
    return pack_named({"class_key": np.array([*times], float), "time": np.array([*times.values()], float)})
