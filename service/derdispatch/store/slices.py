"""A plan's arrays by class, a few classes to a row, so that a poll loads little more than its own.

They are kept nowhere else, but for the binding steps, which the dispatch has too.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, Row, bindparam, delete, insert, select

from derdispatch.model.dispatch import Header
from derdispatch.model.limits import Array
from derdispatch.store.arrays import pack, pack_named, unpack, unpack_named
from derdispatch.store.tables import slices

_CLASSES = 32  # in each slice but the last. It is part of the format.

_c = slices.c
_OF_PLAN = (_c.area_key == bindparam("area")) & (_c.sequence == bindparam("sequence"))
_ALL = select(slices).where(_OF_PLAN).order_by(_c.number)
_SOME = _ALL.where(_c.number.in_(bindparam("numbers", expanding=True)))
_ADD, _DELETE = insert(slices), delete(slices).where(_OF_PLAN)


class Part(NamedTuple):
    """Some classes' columns of a dispatch."""

    power_mw: Array
    soc_mwh: Array  # over the binding steps
    bands_mw: Mapping[str, Array]  # as in `Steps`

    def only(self, columns: Sequence[int] | slice) -> "Part":
        bands = {name: band[:, columns] for name, band in self.bands_mw.items()} if columns else {}
        return Part(self.power_mw[:, columns], self.soc_mwh[:, columns], bands)


def add(db: Connection, area_key: int, sequence: int, whole: Part) -> None:
    rows = []
    for number, first in enumerate(range(0, whole.power_mw.shape[1], _CLASSES)):
        power, soc, bands = whole.only(slice(first, first + _CLASSES))
        blobs = {"power_mw": pack(power), "soc_mwh": pack(soc), "more": pack_named(bands)}
        rows.append({"area_key": area_key, "sequence": sequence, "number": number, **blobs})
    db.execute(_ADD, rows)


def remove(db: Connection, area_key: int, sequence: int) -> None:
    db.execute(_DELETE, {"area": area_key, "sequence": sequence})


def whole(db: Connection, area_key: int, header: Header) -> Part:
    return _joined(db.execute(_ALL, {"area": area_key, "sequence": header.sequence}).all(), header)


def parts(
    db: Connection, area_key: int, header: Header, owned: Mapping[str, Sequence[int]]
) -> dict[str, Part] | None:
    """Each owner's columns. None if the plan is pruned, or is of format 1, which has no slices."""
    numbers = sorted({column // _CLASSES for columns in owned.values() for column in columns}) or [0]
    rows = db.execute(_SOME, {"area": area_key, "sequence": header.sequence, "numbers": numbers}).all()
    if not rows:
        return None
    loaded, begins = _joined(rows, header), {number: i * _CLASSES for i, number in enumerate(numbers)}
    return {
        owner: loaded.only([begins[column // _CLASSES] + column % _CLASSES for column in columns])
        for owner, columns in owned.items()
    }


def _joined(rows: Sequence[Row[*tuple[Any, ...]]], header: Header) -> Part:
    bands = [unpack_named(row.more) for row in rows]
    return Part(
        np.hstack([unpack(row.power_mw, header.horizon_steps, -1) for row in rows]),
        np.hstack([unpack(row.soc_mwh, header.binding_steps + 1, -1) for row in rows]),
        {name: np.hstack([each[name] for each in bands]) for name in bands[0]},
    )
