"""How far an area's records are closed, and the corrections that were forced in afterwards."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, insert, select

from derdispatch.model.limits import Array
from derdispatch.store.arrays import pack_named, unpack_named
from derdispatch.store.database import replace_rows
from derdispatch.store.tables import closings, corrections


class Corrected(NamedTuple):
    """Power readings of one batch, with what they replaced, or NaN."""

    class_key: Array
    time: Array
    before_mw: Array
    after_mw: Array


_UNTIL = select(closings.c.until).where(closings.c.area_key == bindparam("area"))


def closed_until(db: Connection, area_key: int) -> int | None:
    return db.execute(_UNTIL, {"area": area_key}).scalar()


def close(db: Connection, area_key: int, until: int) -> None:
    replace_rows(db, closings, [{"area_key": area_key, "until": until}])


def add_correction(db: Connection, area_key: int, now: float, corrected: Corrected) -> None:
    span = {"first_time": float(corrected.time.min()), "last_time": float(corrected.time.max())}
    values = {"area_key": area_key, "corrected_at": now, "readings": pack_named(corrected._asdict())}
    db.execute(insert(corrections), values | span)


def corrections_between(
    db: Connection, area_key: int, after: int, until: int
) -> Iterator[tuple[float, Corrected]]:
    """Oldest first, each batch with a reading that may be timed in (after, until], and when it came."""
    c = corrections.c
    query = select(c.corrected_at, c.readings).where(
        c.area_key == area_key, c.last_time > after, c.first_time <= until
    )
    for corrected_at, blob in db.execute(query.order_by(c.id)).all():
        yield corrected_at, Corrected(**unpack_named(blob))
