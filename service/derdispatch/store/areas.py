"""Areas, their revisions and their outlooks."""

import secrets
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, insert, select, update

from derdispatch.model.limits import Array
from derdispatch.model.outlook import NO_OUTLOOK, Outlook
from derdispatch.store import format_1
from derdispatch.store.arrays import pack, pack_named, pack_rows, unpack, unpack_named, unpack_rows
from derdispatch.store.database import upsert
from derdispatch.store.tables import areas, outlooks, revisions
from derdispatch_client.wire.area import Clock

# The id of a deleted area begins with this until its rows are gone. No other can.
RETIRED = "~"


class AreaRow(NamedTuple):
    key: int
    id: str
    version: int
    revision_key: int
    clock: Clock | None
    stopped: bool
    latest_sequence: int
    has_had_bands: bool = False


class Revision(NamedTuple):
    document: str
    class_keys: list[int]
    next_class_key: int
    origins: dict[str, Array]  # by attribute. One that was added after the revision is missing.
    aggregators: list[str]
    # For each owner that came after the area's first dispatch: the latest sequence then, and the time.
    joined: dict[str, tuple[int, float]]


_JOINED = "joined"  # [aggregator, (sequence, time)], with NaN for the others
_FIND = select(areas).where(areas.c.id == bindparam("id"))
_LOCK = _FIND.with_for_update(key_share=True)
_UPDATE = update(areas).where(areas.c.key == bindparam("area"))
_OUTLOOK = select(outlooks).where(outlooks.c.area_key == bindparam("area"))
_SET_OUTLOOK = update(outlooks).where(outlooks.c.area_key == bindparam("area"))


def find(db: Connection, area_id: str, *, lock: bool = False) -> AreaRow | None:
    """With `lock`, other writers of the area wait until this transaction ends."""
    row = db.execute(_LOCK if lock else _FIND, {"id": area_id}).first()
    return AreaRow(*row) if row else None


def find_or_add(db: Connection, area_id: str) -> AreaRow:
    """The area, locked. A new one has version 0, and needs a revision before the transaction ends."""
    while (row := find(db, area_id, lock=True)) is None:
        new = AreaRow(_new_key(), area_id, 0, 0, None, stopped=False, latest_sequence=0)
        db.execute(upsert(db, areas).on_conflict_do_nothing(), new._asdict())
    return row


def page(db: Connection, after: str = "", limit: int | None = None, only: str | None = None) -> list[AreaRow]:
    query = select(areas).where(areas.c.id > after, ~areas.c.id.startswith(RETIRED))
    query = query.order_by(areas.c.id).limit(limit)
    return [AreaRow(*row) for row in db.execute(query.where(areas.c.id == only) if only else query)]


def change(db: Connection, row: AreaRow, **values: Any) -> AreaRow:
    """Move a locked area to its next version. That tells every replica to read it afresh."""
    values["version"] = row.version + 1
    db.execute(_UPDATE, {"area": row.key, **values})
    return row._replace(**values)


def add_revision(db: Connection, area_key: int, revision: Revision) -> int:
    key = _new_key()
    origins, fixed = revision.origins, format_1.ORIGINS
    values, more = revision._asdict(), dict(origins)
    if joined := values.pop("joined"):
        more[_JOINED] = np.array([joined.get(each, (np.nan, np.nan)) for each in revision.aggregators])
    arrays = {"origins": pack_rows(origins, fixed), "more": pack_named(more, but=fixed)}
    values |= {"key": key, "area_key": area_key} | arrays
    db.execute(insert(revisions), values)
    return key


def revision(db: Connection, key: int) -> Revision:
    row = db.execute(select(revisions).where(revisions.c.key == key)).one()
    origins = unpack_rows(row.origins, format_1.ORIGINS) | unpack_named(row.more)
    pairs = zip(row.aggregators, origins.pop(_JOINED, np.empty((0, 2))).tolist(), strict=False)
    joined = {name: (int(sequence), time) for name, (sequence, time) in pairs if not np.isnan(time)}
    return Revision(row.document, row.class_keys, row.next_class_key, origins, row.aggregators, joined)


def outlook(db: Connection, area_key: int) -> Outlook:
    row = db.execute(_OUTLOOK, {"area": area_key}).first()
    if row is None:
        return NO_OUTLOOK
    return Outlook(row.first_step, unpack(row.values_mw, -1, len(format_1.FORECAST)), unpack_named(row.more))


def set_outlook(db: Connection, area_key: int, new: Outlook) -> None:
    values = {"first_step": new.first_step, "values_mw": pack(new.values_mw), "more": pack_named(new.series)}
    if not db.execute(_SET_OUTLOOK, {"area": area_key, **values}).rowcount:
        db.execute(insert(outlooks), {"area_key": area_key, **values})


def _new_key() -> int:
    """Random, so that a key means one thing even across a restored backup, and is safe to cache by."""
    return secrets.randbits(63)
