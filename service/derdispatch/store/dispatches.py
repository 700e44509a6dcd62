"""Dispatches, and which is in force when."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from sqlalchemy import BigInteger, Connection, Row, bindparam, func, insert, select, update

from derdispatch.model.dispatch import Dispatch, Header
from derdispatch.model.limits import Array
from derdispatch.model.plan import Steps
from derdispatch.store import format_1
from derdispatch.store.arrays import pack, pack_named, unpack, unpack_named
from derdispatch.store.tables import areas, dispatches

_OF_STEPS = "steps."
_FIRST_BATCH, _LARGEST_BATCH = 64, 4096


_c = dispatches.c
_IN_AREA = _c.area_key == bindparam("area")
_HEADERS = select(*(_c[name] for name in Header._fields)).where(_IN_AREA)
_HEADER = _HEADERS.where(_c.sequence == bindparam("sequence"))
_DISPATCH = select(dispatches).where(_IN_AREA, _c.sequence == bindparam("sequence"))
# The dispatches that are ever in force do not overlap, so their order by start is their order in time.
_EFFECTIVE = _HEADERS.where(_c.until > _c.start)
_BACKWARDS = _EFFECTIVE.where(_c.start <= bindparam("time")).order_by(_c.start.desc())
_FORWARDS = _EFFECTIVE.where(_c.start > bindparam("time")).order_by(_c.start)
_IN_FORCE, _NEXT = _BACKWARDS.limit(1), _FORWARDS.limit(1)
_FIRST_START = select(func.min(_c.start)).where(_IN_AREA)
_REMARKS = _HEADER.with_only_columns(_c.solver, _c.warnings)
_ISSUED_BY = _HEADERS.where(_c.issued_at <= bindparam("time")).order_by(_c.sequence.desc()).limit(1)
_REVISIONS = _FORWARDS.with_only_columns(_c.start, _c.revision_key)
_ITS_LATEST = (_c.area_key == areas.c.key) & (_c.sequence == areas.c.latest_sequence)
_STOP_START = select(_c.start).where(_ITS_LATEST, _c.status == "stopped").scalar_subquery()
_STOPPING = select(areas.c.id).where(
    areas.c.clock == "live", bindparam("time", type_=BigInteger) < _STOP_START
)
_ADD = insert(dispatches)
_SUPERSEDE = (
    update(dispatches)
    .where(_IN_AREA, _c.start >= bindparam("since"), _c.until > bindparam("time"))
    .values(until=bindparam("time"))
)


def add(db: Connection, area_key: int, new: Dispatch) -> None:
    """Store the area's next dispatch, which ends every other from its start."""
    start = new.header.start
    superseded = in_force(db, area_key, start)
    db.execute(
        _SUPERSEDE, {"area": area_key, "since": superseded.start if superseded else start, "time": start}
    )
    values = {"area_key": area_key, "solver": new.solver, "warnings": new.warnings, **new.header._asdict()}
    db.execute(_ADD, values | packed(new.steps) | {"soc_mwh": pack(new.soc_mwh)})


def keep_steps(db: Connection, area_key: int, sequence: int, steps: Steps) -> None:
    one = update(dispatches).where(_c.area_key == area_key, _c.sequence == sequence)
    db.execute(one.values(packed(steps)))


def header(db: Connection, area_key: int, sequence: int) -> Header:
    return Header(*db.execute(_HEADER, {"area": area_key, "sequence": sequence}).one())


def get(db: Connection, area_key: int, sequence: int) -> Dispatch:
    row = db.execute(_DISPATCH, {"area": area_key, "sequence": sequence}).one()
    fields = Header(*(getattr(row, name) for name in Header._fields))
    soc = unpack(row.soc_mwh, row.binding_steps + 1, -1)
    return Dispatch(fields, row.solver, row.warnings, steps_of(row), soc)


def solver_and_warnings(
    db: Connection, area_key: int, sequence: int
) -> tuple[dict[str, Any], list[dict[str, str]]]:
    row = db.execute(_REMARKS, {"area": area_key, "sequence": sequence}).one()
    return row.solver, row.warnings


def newest_issued_by(db: Connection, area_key: int, time: float) -> Header | None:
    row = db.execute(_ISSUED_BY, {"area": area_key, "time": time}).first()
    return Header(*row) if row else None


def packed(steps: Steps, beside: Mapping[str, Array] = {}) -> dict[str, bytes | None]:
    """The columns that hold steps. `beside` are other arrays that share the column `more`."""
    more = {_OF_STEPS + name: values for name, values in steps.more.items()}
    return {
        "grid_mw": pack(steps.grid_mw),
        "power_mw": pack(steps.power_mw),
        "more": pack_named({**more, **beside}),
    }


def steps_of(row: Row[*tuple[Any, ...]]) -> Steps:
    grid = unpack(row.grid_mw, -1, len(format_1.GRID))
    named = unpack_named(row.more).items()
    more = {name.removeprefix(_OF_STEPS): values for name, values in named if name.startswith(_OF_STEPS)}
    return Steps(grid, unpack(row.power_mw, len(grid), -1), more)


def in_force(db: Connection, area_key: int, time: float) -> Header | None:
    """The one with the highest sequence among those that start at or before a time."""
    row = db.execute(_IN_FORCE, {"area": area_key, "time": int(time // 1)}).first()
    return Header(*row) if row else None


def next_in_force(db: Connection, area_key: int, time: int) -> Header | None:
    """The first to come into force after a time."""
    row = db.execute(_NEXT, {"area": area_key, "time": time}).first()
    return Header(*row) if row else None


def first_start(db: Connection, area_key: int) -> int | None:
    start: int | None = db.execute(_FIRST_START, {"area": area_key}).scalar()
    return start


def earliest_start(db: Connection, area_key: int, first: int, last: int) -> int:
    """The earliest start among the dispatches with the sequences `first` to `last`."""
    start: int = db.execute(
        _FIRST_START.where(_c.sequence.between(first, last)), {"area": area_key}
    ).scalar_one()
    return start


def revisions_from(db: Connection, area_key: int, time: float) -> list[tuple[int, int]]:
    """The revision in force at a time and each that follows it, with the start of a dispatch that had it."""
    first = in_force(db, area_key, time)
    rows = db.execute(_REVISIONS, {"area": area_key, "time": first.start - 1 if first else int(time // 1)})
    return [(next(run).start, key) for key, run in groupby(rows, lambda row: row.revision_key)]


def areas_stopping_after(db: Connection, time: float) -> list[str]:
    """The live areas whose latest dispatch is a stop that starts after a time."""
    return list(db.execute(_STOPPING, {"time": int(time // 1)}).scalars())


def forwards(db: Connection, area_key: int, time: int) -> list[Header]:
    """All that come into force after a time."""
    return [Header(*row) for row in db.execute(_FORWARDS, {"area": area_key, "time": time})]


def backwards(db: Connection, area_key: int, time: int) -> Iterator[Header]:
    """From the one in force at a time, back to the first. Rows are fetched as they are needed."""
    size = _FIRST_BATCH
    while rows := db.execute(_BACKWARDS.limit(size), {"area": area_key, "time": time}).all():
        yield from (Header(*row) for row in rows)
        time, size = rows[-1].start - 1, min(4 * size, _LARGEST_BATCH)


def starting(db: Connection, area_key: int, start: int, end: int) -> list[Header]:
    """All that start in [start, end), superseded or not."""
    query = _HEADERS.where(_c.start >= start, _c.start < end).order_by(_c.start, _c.sequence)
    return [Header(*row) for row in db.execute(query, {"area": area_key})]
