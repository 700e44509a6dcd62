"""The classes of an area, as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.attributes import ATTRIBUTE, SERIES
from derdispatch.model.limits import Array, Limits
from derdispatch_client.wire.area import Area

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Fleet:
    """Each field has a value for each class, as `attributes.py` describes it.

    A class's place in them is its column in every array.
    """

    ids: tuple[str, ...]
    owners: tuple[str, ...]
    retention: Array
    capacity_mwh: Array
    max_supply_mw: Array
    max_absorb_mw: Array
    soc_weight: Array
    power_weight: Array
    initial_soc_mwh: Array
    model_error_mwh: Array

    @cached_property
    def column(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.ids)}

    @cached_property
    def owned(self) -> dict[str, list[int]]:
        """The columns of each aggregator's classes."""
        columns: dict[str, list[int]] = {}
        for column, owner in enumerate(self.owners):
            columns.setdefault(owner, []).append(column)
        return columns

    def ratings(self, steps: int) -> Limits:
        """The limits where nothing is declared."""
        rated = {
            name: getattr(self, rating) * (-1 if kind == "floor" else 1) for name, rating, kind in SERIES
        }
        return Limits.over(steps, **rated)


def fleet_of(area: Area) -> Fleet:
    return Fleet(
        ids=tuple(each.id for each in area.classes),
        owners=tuple(each.owner for each in area.classes),
        **{name: np.array([getattr(each, name) for each in area.classes], dtype=float) for name in ATTRIBUTE},
    )
