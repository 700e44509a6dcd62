"""Who is to be called: operators' webhooks for alarms, and OpenADR's subscriptions to dispatches."""

from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, bindparam, delete, insert, or_, select, update

from derdispatch.store.tables import subscriptions, tokens
from derdispatch.store.tokens import Token

Kind = Literal["alarms", "openadr"]


class Subscription(NamedTuple):
    id: str
    kind: Kind
    token_id: str
    area: str | None  # None for every area
    aggregator: str | None
    document: dict[str, Any]  # the request that made it
    signing_key: bytes
    created_at: float
    modified_at: float
    failures: int = 0  # in a row
    last_error: str | None = None
    claimed_until: float | None = None


_c = subscriptions.c
_OF_AREA = select(subscriptions).where(
    _c.kind == bindparam("kind"), or_(_c.area == bindparam("area_id"), _c.area.is_(None))
)


def add(db: Connection, new: Subscription) -> None:
    db.execute(insert(subscriptions), new._asdict())


def change(db: Connection, subscription_id: str, **values: Any) -> None:
    db.execute(update(subscriptions).where(_c.id == subscription_id).values(values))


def remove(db: Connection, subscription_id: str) -> None:
    db.execute(delete(subscriptions).where(_c.id == subscription_id))


def find(db: Connection, subscription_id: str, *, lock: bool = False) -> Subscription | None:
    query = select(subscriptions).where(_c.id == subscription_id)
    row = db.execute(query.with_for_update() if lock else query).first()
    return Subscription(*row) if row else None


def page(db: Connection, after: str = "", limit: int | None = None, **equal: str) -> list[Subscription]:
    query = select(subscriptions).filter_by(**equal).where(_c.id > after).order_by(_c.id).limit(limit)
    return [Subscription(*row) for row in db.execute(query)]


def of_area(db: Connection, kind: Kind, area_id: str) -> list[Subscription]:
    """An area's subscriptions of one kind, with those that are for every area."""
    return [Subscription(*row) for row in db.execute(_OF_AREA, {"kind": kind, "area_id": area_id})]


def token(db: Connection, token_id: str, *, lock: bool = False) -> Token | None:
    """With `lock`, its revocation waits for this transaction."""
    query = select(tokens).where(tokens.c.id == token_id)
    row = db.execute(query.with_for_update() if lock else query).first()
    return Token(*row) if row else None
