"""OAuth access tokens: rows of the token table that have a parent and an end."""

from sqlalchemy import Connection, delete, select

from derdispatch.store.tables import tokens

_c = tokens.c


def lock_parent(db: Connection, digest: str) -> bool:
    """Whether the token still exists. Its revocation then waits for this transaction."""
    return db.execute(select(_c.id).where(_c.digest == digest).with_for_update()).first() is not None


def trim(db: Connection, parent_id: str, now: float, keep: int) -> bool:
    """Remove a token's expired access tokens, and all but its newest. Returns whether a live one went."""
    own = _c.parent_id == parent_id
    db.execute(delete(tokens).where(own, _c.expires_at <= now))
    surplus = select(_c.id).where(own).order_by(_c.expires_at.desc(), _c.id).offset(keep)
    return bool(db.execute(delete(tokens).where(_c.id.in_(surplus))).rowcount)
