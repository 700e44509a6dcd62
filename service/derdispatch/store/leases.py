"""Which replica runs a background job, and until when."""

from sqlalchemy import Connection, select

from derdispatch.store.database import upsert
from derdispatch.store.tables import leases

_c = leases.c


def holder(db: Connection, job: str) -> tuple[str, float] | None:
    row = db.execute(select(_c.holder, _c.until).where(_c.job == job)).first()
    return (row.holder, row.until) if row else None


def take(db: Connection, job: str, replica: str, until: float, seen: tuple[str, float] | None) -> bool:
    """On condition that the lease is still as `holder` gave it."""
    values = {"holder": replica, "until": until}
    statement = upsert(db, leases).values(job=job, **values)
    if seen:
        unchanged = (_c.holder == seen[0]) & (_c.until == seen[1])
        statement = statement.on_conflict_do_update(index_elements=["job"], set_=values, where=unchanged)
    else:
        statement = statement.on_conflict_do_nothing()
    return db.execute(statement.returning(_c.job)).first() is not None
