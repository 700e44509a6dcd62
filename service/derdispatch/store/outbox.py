"""What each subscriber has yet to be told. An entry is written in the transaction that it tells of.

Entries go in order, but a stop goes first and replaces the older entries of its area. Those are deleted only
when it has been delivered, so that the stop itself does no more than add a row for each subscriber.
"""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from sqlalchemy import (
    BigInteger,
    Boolean,
    ColumnElement,
    Connection,
    bindparam,
    delete,
    exists,
    func,
    insert,
    literal,
    or_,
    select,
    update,
)

from derdispatch.store.areas import AreaRow
from derdispatch.store.subscriptions import Subscription
from derdispatch.store.tables import areas, outbox, subscriptions


class Entry(NamedTuple):
    id: int
    area_key: int
    subscription_id: str
    sequence: int | None
    is_stop: bool
    body: str | None
    calls_made: int
    may_have_arrived: bool  # some of it, that is
    retry_at: float


_c, _s = outbox.c, subscriptions.c
_UNTRIED = {"calls_made": 0, "may_have_arrived": False, "retry_at": 0.0}
_ADD_DISPATCH = insert(outbox).from_select(
    ["subscription_id", "area_key", "sequence", "is_stop", *_UNTRIED],
    select(
        _s.id,
        bindparam("key", type_=BigInteger),
        bindparam("number", type_=BigInteger),
        bindparam("stops", type_=Boolean),
        *map(literal, _UNTRIED.values()),
    ).where(_s.kind == "openadr", or_(_s.area == bindparam("area_id"), _s.area.is_(None))),
)
_IS_ITS = _c.subscription_id == _s.id
_NEWEST_STOP = select(_c.id).where(_IS_ITS, _c.is_stop == literal(True)).order_by(_c.id.desc())
_OLDEST_OTHER = select(_c.id).where(_IS_ITS, _c.is_stop == literal(False)).order_by(_c.id)
_next = outbox.alias("next")
_WITH_NEXT = subscriptions.join(
    _next,
    _next.c.id
    == func.coalesce(
        *(each.limit(1).correlate(subscriptions).scalar_subquery() for each in (_NEWEST_STOP, _OLDEST_OTHER))
    ),
)
_IS_ORPHAN = ~exists().where(_IS_ITS)
_ROWS_AT_ONCE = 2000


def add_dispatch(db: Connection, area: AreaRow, sequence: int, *, is_stop: bool) -> None:
    """One statement, which finds nothing in an area that has no subscriber."""
    db.execute(_ADD_DISPATCH, {"key": area.key, "area_id": area.id, "number": sequence, "stops": is_stop})


def add_bodies(db: Connection, area_key: int, bodies: Sequence[tuple[str, str]]) -> None:
    """Each with the id of its subscription."""
    common = {"area_key": area_key, "is_stop": False, **_UNTRIED}
    if bodies:
        db.execute(insert(outbox), [common | {"subscription_id": to, "body": body} for to, body in bodies])


def due(db: Connection, now: float, longest_wait: float) -> list[str]:
    """The subscriptions that no replica is calling, and whose next entry may be tried."""
    return list(db.execute(select(_s.id).select_from(_WITH_NEXT).where(_is_due(now, longest_wait))).scalars())


def next_due(db: Connection, subscription_id: str, now: float, longest_wait: float) -> Entry | None:
    query = select(_next).select_from(_WITH_NEXT).where(_s.id == subscription_id, _is_due(now, longest_wait))
    row = db.execute(query).first()
    return Entry(*row) if row else None


def _is_due(now: float, longest_wait: float) -> ColumnElement[bool]:
    """A time that is further off than any wait was set by a clock that has since been corrected."""
    claim_is_over, retry_is_due = (
        (time <= now) | (time > now + longest_wait)
        for time in (func.coalesce(_s.claimed_until, 0.0), _next.c.retry_at)
    )
    return claim_is_over & retry_is_due


def replaced_by(db: Connection, entry: Entry) -> list[Entry]:
    """Only a stop replaces any."""
    if not entry.is_stop:
        return []
    query = select(outbox).where(_of_its_area(entry), _c.id < entry.id).order_by(_c.id)
    return [Entry(*row) for row in db.execute(query)]


def change(db: Connection, entry: Entry, **values: Any) -> None:
    db.execute(update(outbox).where(_c.id == entry.id).values(values))


def finish(db: Connection, entry: Entry) -> None:
    """Delete it, with any that it replaced."""
    db.execute(delete(outbox).where(_of_its_area(entry), _c.id <= entry.id))


def _of_its_area(entry: Entry) -> ColumnElement[bool]:
    return (_c.area_key == entry.area_key) & (_c.subscription_id == entry.subscription_id)


def start_again(db: Connection, subscription_id: str, area_id: str | None) -> None:
    """After a change of the subscription: each entry is due at once, and whole. Other areas' are dropped."""
    its = _c.subscription_id == subscription_id
    db.execute(
        update(outbox).where(its, (_c.calls_made > 0) | (_c.retry_at > 0)).values(calls_made=0, retry_at=0)
    )
    if area_id:
        db.execute(delete(outbox).where(its, _c.area_key.not_in(select(areas.c.key).filter_by(id=area_id))))


def area_of(db: Connection, entry: Entry) -> AreaRow | None:
    row = db.execute(select(areas).where(areas.c.key == entry.area_key)).first()
    return AreaRow(*row) if row else None


def waiting(db: Connection, subscription_ids: Collection[str]) -> dict[str, int]:
    query = select(_c.subscription_id, func.count()).where(_c.subscription_id.in_(subscription_ids))
    return dict(db.execute(query.group_by(_c.subscription_id)).all())


def failing(db: Connection, area_key: int, failures: int) -> list[Subscription]:
    """Those that have failed so often in a row, while something of this area waits for them."""
    query = select(subscriptions).where(
        _s.failures >= failures, exists().where(_IS_ITS, _c.area_key == area_key)
    )
    return [Subscription(*row) for row in db.execute(query)]


def areas_with_orphans(db: Connection) -> list[str]:
    """An orphan is an entry whose subscription has ended."""
    return list(
        db.execute(select(areas.c.id).where(areas.c.key.in_(select(_c.area_key).where(_IS_ORPHAN)))).scalars()
    )


def delete_some_orphans(db: Connection, area_key: int) -> bool:
    """Returns whether more may be left."""
    some = select(_c.id).where(_c.area_key == area_key, _IS_ORPHAN).limit(_ROWS_AT_ONCE).correlate(None)
    return db.execute(delete(outbox).where(_c.id.in_(some))).rowcount == _ROWS_AT_ONCE
