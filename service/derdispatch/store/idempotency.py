"""The idempotency keys that an area has seen."""

from typing import Any

from sqlalchemy import Connection, bindparam, delete, insert, select

from derdispatch.store.tables import area_request_keys, idempotency_keys

LIFETIME_SECONDS = 48 * 3600

_c = idempotency_keys.c
_IN_AREA = _c.area_key == bindparam("area")
_FIND = select(idempotency_keys).where(_IN_AREA, _c.key == bindparam("key"))
# A few at a time, since the request that finds a flood of old keys may be a stop.
_SOME_EXPIRED = select(_c.key).where(_IN_AREA, _c.seen_at < bindparam("before")).limit(100)
_EXPIRE = delete(idempotency_keys).where(_IN_AREA, _c.key.in_(_SOME_EXPIRED))


def find(db: Connection, area_key: int, key: str) -> tuple[str, int] | None:
    """The fingerprint of the request that first used a key, and the latest sequence after it."""
    row = db.execute(_FIND, {"area": area_key, "key": key}).first()
    return (row.fingerprint, row.sequence) if row else None


def add(db: Connection, area_key: int, key: str, fingerprint: str, sequence: int, now: float) -> None:
    db.execute(_EXPIRE, {"area": area_key, "before": now - LIFETIME_SECONDS})
    values = {"key": key, "fingerprint": fingerprint, "sequence": sequence, "seen_at": now}
    db.execute(insert(idempotency_keys), {"area_key": area_key, **values})


def find_lasting(db: Connection, area_id: str, key: str) -> tuple[str, dict[str, Any]] | None:
    """The fingerprint and the outcome of a request that may have made or deleted the area."""
    c = area_request_keys.c
    row = db.execute(select(area_request_keys).where(c.area == area_id, c.key == key)).first()
    return (row.fingerprint, row.outcome) if row else None


def add_lasting(
    db: Connection, area_id: str, key: str, fingerprint: str, outcome: dict[str, Any], now: float
) -> None:
    c = area_request_keys.c
    db.execute(delete(area_request_keys).where(c.area == area_id, c.seen_at < now - LIFETIME_SECONDS))
    values = {"area": area_id, "key": key, "fingerprint": fingerprint, "outcome": outcome, "seen_at": now}
    db.execute(insert(area_request_keys), values)
