"""Figures for each finished block of an area's past. Deleting them loses nothing but time.

Writers hold the area's lock.
"""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, select

from derdispatch.model.limits import Array
from derdispatch.store.arrays import pack, unpack
from derdispatch.store.database import upsert
from derdispatch.store.tables import totals


class Total(NamedTuple):
    kind: str
    start: int
    revision_key: int  # says which class each figure is for, where there is one for each
    figures: Array


_c = totals.c
_IN_AREA = _c.area_key == bindparam("area")
_SPAN = (_c.start >= bindparam("first")) & (_c.start <= bindparam("last"))
_OF_KIND = _c.kind == bindparam("kind")
_READ = select(_c.start, _c.revision_key, _c.figures).where(_IN_AREA, _OF_KIND, _SPAN)
_STARTS = select(_c.start).where(_IN_AREA, _SPAN)
_DISCARD = delete(totals).where(_IN_AREA, _c.start.in_(bindparam("starts", expanding=True)))
_DISCARD_FROM = delete(totals).where(_IN_AREA, _c.start >= bindparam("first"))
_DISCARD_BEFORE = delete(totals).where(_IN_AREA, _OF_KIND, _c.start < bindparam("first"))


def read(db: Connection, area_key: int, kind: str, first: int, last: int) -> dict[int, Total]:
    rows = db.execute(_READ, {"area": area_key, "kind": kind, "first": first, "last": last})
    return {start: Total(kind, start, revision, unpack(blob, -1)) for start, revision, blob in rows}


def add(db: Connection, area_key: int, new: Iterable[Total]) -> None:
    if rows := [each._asdict() | {"area_key": area_key, "figures": pack(each.figures)} for each in new]:
        db.execute(upsert(db, totals).on_conflict_do_nothing(), rows)


def discard(db: Connection, area_key: int, starts: Collection[int]) -> None:
    stored = db.execute(_STARTS, {"area": area_key, "first": min(starts), "last": max(starts)}).scalars()
    if found := set(stored).intersection(starts):
        db.execute(_DISCARD, {"area": area_key, "starts": list(found)})


def discard_from(db: Connection, area_key: int, first: int) -> None:
    db.execute(_DISCARD_FROM, {"area": area_key, "first": first})


def discard_before(db: Connection, area_key: int, kind: str, first: int) -> None:
    db.execute(_DISCARD_BEFORE, {"area": area_key, "kind": kind, "first": first})
