"""Deleting an area, without holding a lock for as long as its history takes to delete.

The area is first *retired*: it loses its tokens, and takes an id that no request can name. Its rows are then
deleted a few at a time.
"""

from sqlalchemy import Connection, LargeBinary, delete, select, tuple_, update

from derdispatch.store.areas import RETIRED, AreaRow
from derdispatch.store.database import next_epoch
from derdispatch.store.tables import areas, metadata, tokens

_HISTORY = [table for table in metadata.tables.values() if "area_key" in table.c]
# Rows with arrays may be megabytes each.
_ROWS_AT_ONCE, _ROWS_WITH_ARRAYS_AT_ONCE = 2000, 16


def retire(db: Connection, row: AreaRow) -> str:
    """Returns the locked area's new id."""
    # The tokens go first. A grant of an access token holds its parent, and then needs the area's id to stay.
    db.execute(delete(tokens).where(tokens.c.area == row.id, tokens.c.parent_id.is_(None)))
    retired_id = f"{RETIRED}{row.key}"
    db.execute(update(areas).where(areas.c.key == row.key).values(id=retired_id))
    next_epoch(db)
    return retired_id


def retired(db: Connection) -> list[str]:
    return list(db.execute(select(areas.c.id).where(areas.c.id.startswith(RETIRED))).scalars())


def purge_some(db: Connection, row: AreaRow) -> bool:
    """Delete some of a locked, retired area. Returns whether any of it is left."""
    for table in _HISTORY:
        has_arrays = any(isinstance(column.type, LargeBinary) for column in table.c)
        most = _ROWS_WITH_ARRAYS_AT_ONCE if has_arrays else _ROWS_AT_ONCE
        some = select(*table.primary_key).where(table.c.area_key == row.key).limit(most)
        if db.execute(delete(table).where(tuple_(*table.primary_key).in_(some))).rowcount == most:
            return True
    db.execute(delete(areas).where(areas.c.key == row.key))
    next_epoch(db)
    return False
