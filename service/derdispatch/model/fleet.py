"""The classes of an area, as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.limits import Array, Limits

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Fleet:
    """Each field has a value for each class. A class's place in them is its column in every array."""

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
        capacity = self.capacity_mwh
        return Limits.over(steps, self.retention, -capacity, capacity, self.max_supply_mw, self.max_absorb_mw)
