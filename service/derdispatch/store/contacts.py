"""Acknowledgements, and when each aggregator was last heard from."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sqlalchemy import Connection, and_, bindparam, case, func, select

from derdispatch.store.areas import AreaRow
from derdispatch.store.database import upsert
from derdispatch.store.tables import acknowledgements, contacts, dispatches


class Contact(NamedTuple):
    heard_during_sequence: int = 0
    acknowledged_sequence: int | None = None
    acknowledged_at: float | None = None
    reported_at: float | None = None


_OF_AREA = select(*(contacts.c[name] for name in ("aggregator", *Contact._fields))).where(
    contacts.c.area_key == bindparam("area")
)


def acknowledge(db: Connection, area: AreaRow, aggregator: str, sequence: int, now: float) -> float:
    """Returns when the dispatch was first acknowledged."""
    which = {"area_key": area.key, "sequence": sequence, "aggregator": aggregator}
    db.execute(upsert(db, acknowledgements).on_conflict_do_nothing(), which | {"time": now})
    _heard(db, area, [aggregator], Contact(area.latest_sequence, sequence, now))
    first: float = db.execute(select(acknowledgements.c.time).filter_by(**which)).scalar_one()
    return first


def acknowledged_sequence(db: Connection, area_key: int, aggregator: str) -> int:
    """The highest, or 0."""
    query = select(contacts.c.acknowledged_sequence).filter_by(area_key=area_key, aggregator=aggregator)
    return db.execute(query).scalar() or 0


def note_reports(db: Connection, area: AreaRow, aggregators: Iterable[str], now: float) -> None:
    _heard(db, area, aggregators, Contact(area.latest_sequence, reported_at=now))


def of_area(db: Connection, area_key: int) -> dict[str, Contact]:
    rows = db.execute(_OF_AREA, {"area": area_key})
    return {aggregator: Contact(*values) for aggregator, *values in rows}


def acknowledged(db: Connection, area_key: int, start: int, end: int) -> Iterator[tuple[int, str, int]]:
    """For the dispatches that start in [start, end): a revision, an aggregator, and how many it confirmed."""
    seen, sent = acknowledgements.c, dispatches.c
    yield from db.execute(
        select(sent.revision_key, seen.aggregator, func.count())
        .join_from(
            dispatches, acknowledgements, and_(seen.area_key == sent.area_key, seen.sequence == sent.sequence)
        )
        .where(sent.area_key == area_key, sent.start >= start, sent.start < end)
        .group_by(sent.revision_key, seen.aggregator)
    )


def _heard(db: Connection, area: AreaRow, aggregators: Iterable[str], contact: Contact) -> None:
    """Merge into what is known: a null keeps the old value, and the acknowledged sequence only rises."""
    statement = upsert(db, contacts)
    old, new = contacts.c, statement.excluded
    merged = {name: func.coalesce(new[name], old[name]) for name in Contact._fields}
    highest = case(
        (old.acknowledged_sequence > new.acknowledged_sequence, old.acknowledged_sequence),
        else_=merged["acknowledged_sequence"],
    )
    db.execute(
        statement.on_conflict_do_update(
            index_elements=list(contacts.primary_key), set_={**merged, "acknowledged_sequence": highest}
        ),
        [{"area_key": area.key, "aggregator": each, **contact._asdict()} for each in aggregators],
    )
