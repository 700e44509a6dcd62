"""Declared limits, in blocks of steps, so that a whole fleet's horizon is a few rows for each class."""

from collections.abc import Mapping

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select

from derdispatch.model.limits import Array, Availability
from derdispatch.store.arrays import pack, unpack
from derdispatch.store.tables import availability

BLOCK_STEPS = 96
FIELDS = len(Availability._fields)

_c = availability.c
_FROM = (_c.area_key == bindparam("area")) & (_c.block >= bindparam("first"))
_SPAN = _FROM & (_c.block <= bindparam("last"))
_OF_CLASS = _c.class_key == bindparam("key")
_READ = select(_c.block, _c.class_key, _c.declared).where(_SPAN)
_NEXT = select(func.min(_c.block)).where(_FROM)


def read(
    db: Connection, area_key: int, first_step: int, end_step: int, columns: Mapping[int, int]
) -> Array | None:
    """[field, step, class] for the classes whose keys `columns` maps, or None if they declared nothing."""
    span = _blocks(area_key, first_step, end_step)
    if len(columns) == 1:
        rows = db.execute(_READ.where(_OF_CLASS), span | {"key": next(iter(columns))}).all()
    else:
        rows = [row for row in db.execute(_READ, span) if row.class_key in columns]
    if not rows:
        return None
    declared = np.full((len(columns), FIELDS, end_step - first_step), np.nan)
    for block, key, blob in rows:
        offset = block * BLOCK_STEPS - first_step
        values = unpack(blob, FIELDS, BLOCK_STEPS)[:, max(-offset, 0) : end_step - first_step - offset]
        declared[columns[key], :, max(offset, 0) : offset + BLOCK_STEPS] = values
    return np.ascontiguousarray(declared.transpose(1, 2, 0))


def write(db: Connection, area_key: int, class_key: int, first_step: int, declared: Array) -> None:
    """Set one class's [field, step] from a step on. NaN clears a value."""
    span = _blocks(area_key, first_step, first_step + declared.shape[1])
    first, end = span["first"] * BLOCK_STEPS, (span["last"] + 1) * BLOCK_STEPS
    stored = read(db, area_key, first, end, {class_key: 0})
    values = np.full((FIELDS, end - first), np.nan) if stored is None else stored[:, :, 0]
    values[:, first_step - first :][:, : declared.shape[1]] = declared
    db.execute(delete(availability).where(_SPAN, _OF_CLASS), span | {"key": class_key})
    rows = [
        {"area_key": area_key, "block": block, "class_key": class_key, "declared": pack(part)}
        for block, part in enumerate(np.hsplit(values, (end - first) // BLOCK_STEPS), span["first"])
        if not np.isnan(part).all()
    ]
    if rows:
        db.execute(insert(availability), rows)


def clear(db: Connection, area_key: int, class_key: int, first_step: int) -> None:
    write(db, area_key, class_key, first_step, np.full((FIELDS, BLOCK_STEPS), np.nan))
    later = {"area": area_key, "first": first_step // BLOCK_STEPS + 1, "key": class_key}
    db.execute(delete(availability).where(_FROM, _OF_CLASS), later)


def next_step(db: Connection, area_key: int, first_step: int, class_key: int | None = None) -> int | None:
    """A step, from this one on, before which nothing is declared; None if nothing is at all."""
    query = _NEXT if class_key is None else _NEXT.where(_OF_CLASS)
    block = db.execute(
        query, {"area": area_key, "first": first_step // BLOCK_STEPS, "key": class_key}
    ).scalar()
    return None if block is None else max(first_step, block * BLOCK_STEPS)


def _blocks(area_key: int, first_step: int, end_step: int) -> dict[str, int]:
    return {"area": area_key, "first": first_step // BLOCK_STEPS, "last": (end_step - 1) // BLOCK_STEPS}
