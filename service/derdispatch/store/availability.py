"""Declared limits, in blocks of steps, so that a whole fleet's horizon is a few rows for each class."""

from collections.abc import Mapping

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select

from derdispatch.model.declarations import Declarations
from derdispatch.model.limits import Array, Declared
from derdispatch.store.arrays import pack_named, pack_rows, unpack_named, unpack_rows
from derdispatch.store.format_1 import BLOCK_STEPS, DECLARED
from derdispatch.store.tables import availability

_c = availability.c
_FROM = (_c.area_key == bindparam("area")) & (_c.block >= bindparam("first"))
_SPAN = _FROM & (_c.block <= bindparam("last"))
_OF_CLASS = _c.class_key == bindparam("key")
_READ = select(_c.block, _c.class_key, _c.declared, _c.more).where(_SPAN)
_NEXT = select(func.min(_c.block)).where(_FROM)


def read(
    db: Connection, area_key: int, first_step: int, end_step: int, columns: Mapping[int, int]
) -> Declared | None:
    """For the classes whose keys `columns` maps, or None if they declared nothing."""
    span = _blocks(area_key, first_step, end_step)
    if len(columns) == 1:
        rows = db.execute(_READ.where(_OF_CLASS), span | {"key": next(iter(columns))}).all()
    else:
        rows = [row for row in db.execute(_READ, span) if row.class_key in columns]
    declared = Declarations(end_step - first_step, len(columns))
    for block, key, blob, more in rows:
        offset = block * BLOCK_STEPS - first_step
        for name, values in (unpack_rows(blob, DECLARED) | unpack_named(more)).items():
            declared.place(name, columns[key], offset, values)
    return declared or None


def of_class(db: Connection, area_key: int, class_key: int, first_step: int, steps: int) -> dict[str, Array]:
    """One class's series, each with a value for each step."""
    declared = read(db, area_key, first_step, first_step + steps, {class_key: 0}) or {}
    return {name: rows[:, 0] for name, rows in declared.items()}


def write(
    db: Connection, area_key: int, class_key: int, first_step: int, steps: int, series: Declared
) -> None:
    """Replace all that one class declared for some steps."""
    span = _blocks(area_key, first_step, first_step + steps)
    first, end = span["first"] * BLOCK_STEPS, (span["last"] + 1) * BLOCK_STEPS
    stored = of_class(db, area_key, class_key, first, end - first)
    for name in stored.keys() | series.keys():
        values = stored.setdefault(name, np.full(end - first, np.nan))
        values[first_step - first :][:steps] = series.get(name, np.nan)
    db.execute(delete(availability).where(_SPAN, _OF_CLASS), span | {"key": class_key})
    nothing, rows = dict.fromkeys(DECLARED, np.full(BLOCK_STEPS, np.nan)), []
    for block, offset in enumerate(range(0, end - first, BLOCK_STEPS), span["first"]):
        parts = {name: values[offset : offset + BLOCK_STEPS] for name, values in stored.items()}
        if said := {name: part for name, part in parts.items() if not np.isnan(part).all()}:
            arrays = {"declared": pack_rows(nothing | said, DECLARED), "more": pack_named(said, but=DECLARED)}
            rows.append({"area_key": area_key, "block": block, "class_key": class_key, **arrays})
    if rows:
        db.execute(insert(availability), rows)


def clear(db: Connection, area_key: int, class_key: int, first_step: int) -> None:
    write(db, area_key, class_key, first_step, BLOCK_STEPS, {})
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
