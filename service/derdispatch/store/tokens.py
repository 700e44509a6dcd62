"""Tokens, of which only a digest is kept, and the record of what each changed."""

from collections.abc import Collection
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, insert, select

from derdispatch.store.tables import changes, tokens
from derdispatch_client.wire.access import Role


class Token(NamedTuple):
    id: str
    digest: str
    role: Role
    area: str | None
    aggregator: str | None
    created_at: float
    parent_id: str | None = None
    expires_at: float | None = None

    @property
    def issued_id(self) -> str:
        """The token that the operator issued. An OAuth access token counts as its parent."""
        return self.parent_id or self.id


_c = tokens.c
_BY_DIGEST = select(tokens).where(_c.digest.in_(bindparam("digests", expanding=True)))
_RECORD = insert(changes)
_LISTED = select(tokens).where(_c.parent_id.is_(None)).order_by(_c.id)


def add(db: Connection, token: Token) -> None:
    db.execute(insert(tokens), token._asdict())


def remove(db: Connection, token_id: str) -> bool:
    return bool(db.execute(delete(tokens).where(_c.id == token_id)).rowcount)


def is_id_taken(db: Connection, token_id: str) -> bool:
    """Whether a token has this id, or a revoked one that the record of changes still names."""
    columns = (_c.id, changes.c.token_id)
    return any(db.execute(select(each).where(each == token_id).limit(1)).first() for each in columns)


def by_digest(db: Connection, digests: Collection[str]) -> dict[str, Token]:
    return {row.digest: Token(*row) for row in db.execute(_BY_DIGEST, {"digests": list(digests)})}


def page(db: Connection, after: str, limit: int) -> list[Token]:
    return [Token(*row) for row in db.execute(_LISTED.where(_c.id > after).limit(limit))]


def has_administrator(db: Connection) -> bool:
    """Whether there is an operator's token that is not confined to an area."""
    return db.execute(_LISTED.where(_c.role == "operator", _c.area.is_(None)).limit(1)).first() is not None


def record(db: Connection, time: float, by: Token, action: str, area: str | None, detail: str = "") -> None:
    values = {
        "time": time,
        "token_id": by.issued_id,
        "action": action,
        "area": area,
        "detail": detail,
    }
    db.execute(_RECORD, values)


def recorded(db: Connection, before: int, limit: int, **equal: str) -> list[dict[str, Any]]:
    """Changes, newest first."""
    query = select(changes).filter_by(**equal).where(changes.c.id < before).order_by(changes.c.id.desc())
    return [dict(row) for row in db.execute(query.limit(limit)).mappings()]
