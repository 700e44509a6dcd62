"""Saved estimates, and the arrivals that outdate them.

A checkpoint has taken in every fact up to and including its time. Writers hold the area's lock.
"""

from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, insert, select

from derdispatch.model.estimate import Estimate
from derdispatch.store import format_1
from derdispatch.store.arrays import pack_rows, unpack_rows
from derdispatch.store.database import upsert
from derdispatch.store.tables import arrivals, checkpoints


class Checkpoint(NamedTuple):
    time: int
    revision_key: int  # says which class each column is
    estimate: Estimate


_c = checkpoints.c
_IN_AREA = _c.area_key == bindparam("area")
_LATEST = select(checkpoints).where(_IN_AREA, _c.time <= bindparam("time")).order_by(_c.time.desc()).limit(1)
_DISCARD = delete(checkpoints).where(_IN_AREA, _c.time >= bindparam("time"))
_ARRIVED = arrivals.c.area_key == bindparam("area")
_LAST_ARRIVAL = select(func.max(arrivals.c.id)).where(_ARRIVED)
_SEEN = delete(arrivals).where(_ARRIVED, arrivals.c.id <= bindparam("last"))
_EARLIEST_UNSEEN = select(func.min(arrivals.c.earliest)).where(_ARRIVED)


def latest(db: Connection, area_key: int, time: float) -> Checkpoint | None:
    row = db.execute(_LATEST, {"area": area_key, "time": int(time // 1)}).first()
    if row is None:
        return None
    return Checkpoint(row.time, row.revision_key, Estimate(**unpack_rows(row.estimate, format_1.ESTIMATE)))


def add(db: Connection, area_key: int, new: Iterable[Checkpoint]) -> None:
    rows = [
        each._asdict()
        | {"area_key": area_key, "estimate": pack_rows(each.estimate._asdict(), format_1.ESTIMATE)}
        for each in new
    ]
    if rows:
        db.execute(upsert(db, checkpoints).on_conflict_do_nothing(), rows)


def discard(db: Connection, area_key: int, time: float) -> int:
    """Those at or after a time. Returns how many there were."""
    return db.execute(_DISCARD, {"area": area_key, "time": -int(-time // 1)}).rowcount


def note_arrival(db: Connection, area_key: int, earliest: float) -> int:
    """Record facts that change estimates from `earliest` on. Returns how many checkpoints that cost."""
    db.execute(insert(arrivals), {"area_key": area_key, "earliest": earliest})
    return discard(db, area_key, earliest)


def last_arrival(db: Connection, area_key: int) -> int | None:
    """None if nothing has arrived that the latest dispatch did not see."""
    return db.execute(_LAST_ARRIVAL, {"area": area_key}).scalar()


def add_as_seen(db: Connection, area_key: int, new: list[Checkpoint], last_seen: int | None) -> None:
    """Add checkpoints from an earlier snapshot, less those that arrivals since then have outdated."""
    if last_seen is not None:
        db.execute(_SEEN, {"area": area_key, "last": last_seen})
    if new:
        outdated_from = db.execute(_EARLIEST_UNSEEN, {"area": area_key}).scalar()
        add(db, area_key, (each for each in new if outdated_from is None or each.time < outdated_from))
