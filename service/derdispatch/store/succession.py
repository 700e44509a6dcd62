"""Walking through the dispatches that are ever in force, which follow one another without overlap."""

from collections.abc import Iterator

from sqlalchemy import Connection, select

from derdispatch.store.dispatches import Header
from derdispatch.store.tables import dispatches

_BATCH = 64
_c = dispatches.c
_EFFECTIVE = select(*(_c[name] for name in Header._fields)).where(_c.until > _c.start)


def starting_after(db: Connection, area_key: int, time: int) -> list[Header]:
    query = _EFFECTIVE.where(_c.area_key == area_key, _c.start > time).order_by(_c.start)
    return [Header(*row) for row in db.execute(query)]


def backwards(db: Connection, area_key: int, time: int) -> Iterator[Header]:
    """From the one in force at a time, back to the first. Rows are fetched as they are needed."""
    newest_first = _EFFECTIVE.where(_c.area_key == area_key).order_by(_c.start.desc())
    size = _BATCH
    while batch := [Header(*row) for row in db.execute(newest_first.where(_c.start <= time).limit(size))]:
        yield from batch
        time, size = batch[-1].start - 1, min(4 * size, 4096)
