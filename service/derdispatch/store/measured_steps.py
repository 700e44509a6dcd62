"""The last few steps for which each aggregator has a power reading, so that no one has to search for them."""

from collections.abc import Collection, Mapping

from sqlalchemy import Connection, select

from derdispatch.store.database import replace_rows
from derdispatch.store.tables import measured_steps

KEPT = 12
_MOST_NAMED_IN_QUERY = 200
_c = measured_steps.c


def of(db: Connection, area_key: int, aggregators: Collection[str]) -> dict[str, list[int]]:
    """The steps' starts, in order."""
    query = select(_c.aggregator, _c.starts).where(_c.area_key == area_key)
    if len(aggregators) <= _MOST_NAMED_IN_QUERY:
        query = query.where(_c.aggregator.in_(list(aggregators)))
    return {each: starts for each, starts in db.execute(query) if each in aggregators}


def newest(starts: Collection[int]) -> list[int]:
    return sorted(starts)[-KEPT:]


def note(db: Connection, area_key: int, starts: Mapping[str, Collection[int]]) -> None:
    if not starts:
        return
    known = of(db, area_key, starts)
    rows = [
        {"area_key": area_key, "aggregator": each, "starts": newest({*known.get(each, ()), *new})}
        for each, new in starts.items()
    ]
    replace_rows(db, measured_steps, rows)
