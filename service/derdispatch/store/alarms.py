"""Alarms. They are never pruned."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, exists, func, insert, or_, select, update

from derdispatch.store.areas import RETIRED
from derdispatch.store.tables import alarms, areas, outbox
from derdispatch_client.wire.alarms import Severity, SubjectKind
from derdispatch_client.wire.area import Clock


class AlarmRow(NamedTuple):
    number: int
    clock: Clock | None
    code: str
    subject: str
    subject_kind: SubjectKind
    severity: Severity
    title: str
    detail: str
    started: float
    is_repeat: bool  # it was raised soon after the last of its kind ended
    ended: float | None = None
    clearing_since: float | None = None
    acknowledged_by: str | None = None
    acknowledged_at: float | None = None


_c = alarms.c
_IN_AREA = _c.area_key == bindparam("area")
_IS_ACTIVE = _c.ended.is_(None)
_ROWS = select(*(_c[name] for name in AlarmRow._fields)).where(_IN_AREA)
_ACTIVE = _ROWS.where(_IS_ACTIVE, _c.code.in_(bindparam("codes", expanding=True)))
_ACTIVE_OF_SOME = _ACTIVE.where(_c.subject.in_(bindparam("subjects", expanding=True)))
_MOST_SUBJECTS_IN_QUERY = 200
_LAST_END = (
    select(_c.ended)
    .where(_IN_AREA, _c.code == bindparam("code"), _c.subject == bindparam("subject"))
    .order_by(_c.number.desc())
    .limit(1)
)
_LAST_NUMBER = select(func.coalesce(func.max(_c.number), 0)).where(_IN_AREA)
_CHANGE = update(alarms).where(_IN_AREA, _c.number == bindparam("which"))
_UNSETTLED = select(areas.c.id).where(
    ~areas.c.id.startswith(RETIRED),
    or_(
        areas.c.clock.is_distinct_from("replay"),
        exists().where(_c.area_key == areas.c.key, _IS_ACTIVE),
        exists().where(outbox.c.area_key == areas.c.key),
    ),
)


def active(
    db: Connection, area_key: int, codes: Collection[str], subjects: Collection[str] | None = None
) -> dict[tuple[str, str], AlarmRow]:
    """By code and subject."""
    values = {"area": area_key, "codes": list(codes)}
    if subjects is not None and len(subjects) <= _MOST_SUBJECTS_IN_QUERY:
        rows = db.execute(_ACTIVE_OF_SOME, values | {"subjects": list(subjects)})
    else:
        rows = db.execute(_ACTIVE, values)
    return {
        (row.code, row.subject): AlarmRow(*row) for row in rows if subjects is None or row.subject in subjects
    }


def get(db: Connection, area_key: int, number: int) -> AlarmRow | None:
    row = db.execute(_ROWS.where(_c.number == number), {"area": area_key}).first()
    return AlarmRow(*row) if row else None


def page(
    db: Connection, area_key: int, before: int, limit: int, *, is_active: bool | None, **equal: str
) -> list[AlarmRow]:
    """Newest first."""
    query = _ROWS.filter_by(**equal).where(_c.number < before).order_by(_c.number.desc()).limit(limit)
    if is_active is not None:
        query = query.where(_IS_ACTIVE if is_active else ~_IS_ACTIVE)
    return [AlarmRow(*row) for row in db.execute(query, {"area": area_key})]


def last_end(db: Connection, area_key: int, code: str, subject: str) -> float | None:
    ended: float | None = db.execute(_LAST_END, {"area": area_key, "code": code, "subject": subject}).scalar()
    return ended


def last_number(db: Connection, area_key: int) -> int:
    number: int = db.execute(_LAST_NUMBER, {"area": area_key}).scalar_one()
    return number


def add(db: Connection, area_key: int, rows: Sequence[AlarmRow]) -> None:
    if rows:
        db.execute(insert(alarms), [{"area_key": area_key, **each._asdict()} for each in rows])


def change(db: Connection, area_key: int, rows: Sequence[AlarmRow]) -> None:
    if rows:
        db.execute(_CHANGE, [{"area": area_key, "which": each.number, **each._asdict()} for each in rows])


def tally(db: Connection, area_key: int) -> list[tuple[str, Severity, int, int]]:
    """Of the active alarms with each code and severity: how many there are, and how many are acknowledged."""
    query = select(_c.code, _c.severity, func.count(), func.count(_c.acknowledged_by))
    rows = db.execute(query.where(_IN_AREA, _IS_ACTIVE).group_by(_c.code, _c.severity), {"area": area_key})
    return [(code, severity, count, acknowledged) for code, severity, count, acknowledged in rows]


def unsettled_areas(db: Connection) -> list[str]:
    """All but the replays with no alarm and nothing to deliver, where nothing changes without a request."""
    return list(db.execute(_UNSETTLED).scalars())
