"""The classes of an area, as arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.attributes import ATTRIBUTE, SERIES, SERIES_NAMES
from derdispatch.model.contracts import Calendars
from derdispatch.model.dynamics import Losses
from derdispatch.model.limits import Array, Declared, Limits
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
    charge_efficiency: Array
    discharge_efficiency: Array
    expected_delivery: Array
    supply_cost_per_mwh: Array
    absorb_cost_per_mwh: Array
    discomfort_cost_per_hour: Array
    daily_supply_mwh: Array  # NaN where there is no limit
    max_regulation_mw: Array
    calendars: Calendars

    @cached_property
    def losses(self) -> Losses | None:
        losses = Losses(self.charge_efficiency, self.discharge_efficiency)
        return losses if any((each < 1).any() for each in losses) else None

    @cached_property
    def has_daily_limits(self) -> bool:
        return not np.isnan(self.daily_supply_mwh).all()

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
        spread = np.broadcast_to(self._rated[:, np.newaxis], (len(SERIES), steps, len(self.ids)))
        return Limits(**dict(zip(SERIES_NAMES, spread, strict=True)), losses=self.losses)

    @cached_property
    def _rated(self) -> Array:
        """[series, class]"""
        return np.array(
            [getattr(self, rating) * (-1 if kind == "floor" else 1) for _, rating, kind in SERIES]
        )

    def limits(self, start: int, steps: int, step_seconds: int, declared: Declared | None) -> Limits:
        """The tightest of the ratings, the calendars and what was declared, over the steps from a time."""
        return self.ratings(steps).within(
            self.calendars.tighten(declared, start, (steps, len(self.ids)), step_seconds)
        )


def fleet_of(area: Area) -> Fleet:
    return Fleet(
        ids=tuple(each.id for each in area.classes),
        owners=tuple(each.owner for each in area.classes),
        calendars=Calendars(
            area.timezone, {i: each.calendar for i, each in enumerate(area.classes) if each.calendar}
        ),
        **{name: np.array([getattr(each, name) for each in area.classes], dtype=float) for name in ATTRIBUTE},
    )
