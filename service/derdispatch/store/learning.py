"""How far each area's daily learning has got, and the changes that it has made."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, func, insert, select, update

from derdispatch.model.learning import Change
from derdispatch.store.areas import RETIRED
from derdispatch.store.database import upsert
from derdispatch.store.tables import areas, learned_changes, learning_rounds


class Progress(NamedTuple):
    due_at: int
    begun_at: int | None = None  # by the area's time, while a round is under way
    last_class_key: int = 0  # Classes are fitted in order of their keys.
    pending: Sequence[Sequence[Any]] = ()  # for each change found so far: a class's key, and the `Change`


class ChangeRow(NamedTuple):
    number: int
    time: int
    class_key: int
    change: Change
    undone_at: float | None


_r, _c = learning_rounds.c, learned_changes.c


def enrol(db: Connection, area_key: int, due_at: int) -> None:
    """Nothing changes for an area that learns already."""
    values = {"area_key": area_key, **Progress(due_at)._asdict()}
    db.execute(upsert(db, learning_rounds).on_conflict_do_nothing(), values)


def withdraw(db: Connection, area_key: int) -> None:
    db.execute(delete(learning_rounds).where(_r.area_key == area_key))


def progress(db: Connection, area_key: int) -> Progress | None:
    row = db.execute(select(*(_r[name] for name in Progress._fields)).where(_r.area_key == area_key)).first()
    return Progress(*row) if row else None


def set_progress(db: Connection, area_key: int, new: Progress) -> None:
    db.execute(update(learning_rounds).where(_r.area_key == area_key).values(new._asdict()))


def live_areas_due(db: Connection, now: float) -> list[str]:
    due = select(_r.area_key).where(_r.due_at <= now)
    query = select(areas.c.id).where(areas.c.key.in_(due), areas.c.clock == "live")
    return [each for each in db.execute(query).scalars() if not each.startswith(RETIRED)]


def add_changes(db: Connection, area_key: int, time: int, changes: Sequence[tuple[int, Change]]) -> None:
    """Each comes with its class's key."""
    last = db.execute(select(func.max(_c.number)).where(_c.area_key == area_key)).scalar() or 0
    rows = [
        {"area_key": area_key, "number": number, "time": time, "class_key": class_key, **change._asdict()}
        for number, (class_key, change) in enumerate(changes, last + 1)
    ]
    db.execute(insert(learned_changes), rows)


def changes(db: Connection, area_key: int, before: int | None, limit: int) -> list[ChangeRow]:
    """Newest first."""
    query = select(learned_changes).where(_c.area_key == area_key).order_by(_c.number.desc()).limit(limit)
    return [
        ChangeRow(
            row.number,
            row.time,
            row.class_key,
            Change(*(getattr(row, name) for name in Change._fields)),
            row.undone_at,
        )
        for row in db.execute(query if before is None else query.where(_c.number < before))
    ]


def mark_undone(db: Connection, area_key: int, number: int, time: float) -> None:
    which = (_c.area_key == area_key) & (_c.number == number)
    db.execute(update(learned_changes).where(which).values(undone_at=time))


def undone_since(db: Connection, area_key: int, time: float) -> set[tuple[int, str]]:
    """Each as a class's key and a figure."""
    query = select(_c.class_key, _c.figure).where(_c.area_key == area_key, _c.undone_at > time)
    return {(class_key, figure) for class_key, figure in db.execute(query)}
