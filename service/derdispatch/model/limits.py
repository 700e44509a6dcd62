"""What each class can do at each step."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.attributes import SERIES, SERIES_NAMES
from derdispatch.model.dynamics import Dynamics, Losses

Array = NDArray[np.float64]
# The series that aggregators have declared, by name. Each is [step, class], and NaN where nothing is said.
Declared = Mapping[str, Array]


@dataclass(frozen=True)
class Limits:
    """Arrays [step, class]; SoC limits apply at a step's end.

    One that does not change with time may be a read-only broadcast of a single row.
    """

    retention: Array
    min_soc_mwh: Array
    max_soc_mwh: Array
    max_supply_mw: Array
    max_absorb_mw: Array
    losses: Losses | None = None  # None if no class has any

    @property
    def shape(self) -> tuple[int, int]:
        steps, classes = self.retention.shape
        return steps, classes

    @property
    def series(self) -> dict[str, Array]:
        return {name: getattr(self, name) for name in SERIES_NAMES}

    @classmethod
    def over(cls, steps: int, losses: Losses | None = None, **series: Array) -> "Limits":
        """Each series is a row that holds throughout, or a row for each step."""
        spread = {name: np.broadcast_to(rows, (steps, rows.shape[-1])) for name, rows in series.items()}
        return cls(**spread, losses=losses)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle would write out in full a broadcast, and the classes whose limits never change.
        packed = {name: _packed(rows) for name, rows in self.series.items()}
        return _unpacked, (self.shape, packed, self.losses)

    def dynamics(self, step_hours: float) -> Dynamics:
        return Dynamics(step_hours, self.retention, self.losses)

    def within(self, declared: Declared | None) -> "Limits":
        """With what was declared, which may run longer. Where a SoC's limits cross, the maximum holds."""
        if not declared:
            return self
        changed = {}
        for name, _, kind in SERIES:
            if name in declared:
                rated, said = getattr(self, name), declared[name][: self.shape[0]]
                if kind == "value":
                    changed[name] = np.where(np.isnan(said), rated, said)
                else:
                    changed[name] = tightened(np.fmax if kind == "floor" else np.fmin, rated, said)
        if changed.keys() & {"min_soc_mwh", "max_soc_mwh"}:
            high = tightened(np.maximum, changed.get("max_soc_mwh", self.max_soc_mwh), self.min_soc_mwh)
            low = tightened(np.minimum, changed.get("min_soc_mwh", self.min_soc_mwh), high)
            changed |= {"min_soc_mwh": low, "max_soc_mwh": high}
        return Limits(**(self.series | changed), losses=self.losses)

    def drawn_in(self, margin_mwh: Array) -> "Limits":
        """With each class's SoC limits moved inwards by its margin, and never past each other."""
        if not margin_mwh.any():
            return self
        low, high = compact(self.min_soc_mwh), compact(self.max_soc_mwh)
        margin = np.minimum(margin_mwh, (high - low) / 2)
        return replace(
            self,
            min_soc_mwh=np.broadcast_to(low + margin, self.shape),
            max_soc_mwh=np.broadcast_to(np.maximum(high - margin, low + margin), self.shape),
        )

    def scaled(self, share: Array) -> "Limits":
        """With each class's power limits multiplied by its share, such as its expected delivery."""
        if (share == 1).all():
            return self
        return replace(
            self,
            max_supply_mw=np.broadcast_to(compact(self.max_supply_mw) * share, self.shape),
            max_absorb_mw=np.broadcast_to(compact(self.max_absorb_mw) * share, self.shape),
        )

    def clip(self, power_mw: Array) -> Array:
        """The nearest power that the classes can deliver. Adding zero turns −0.0 into 0.0."""
        return np.clip(power_mw, -self.max_absorb_mw, self.max_supply_mw) + 0.0

    def soc_excess(self, soc_mwh: Array) -> Array:
        """How far the SoC at each step's end lies outside its limits; zero inside them."""
        return np.maximum(np.maximum(self.min_soc_mwh - soc_mwh, soc_mwh - self.max_soc_mwh), 0.0)


def compact(array: Array) -> Array:
    """The one row of an array that is broadcast over time; any other array as it is."""
    return array[:1] if array.strides[0] == 0 else array


def changing_columns(array: Array) -> NDArray[np.intp]:
    """The classes whose value is not the same at every step."""
    if array.strides[0] == 0:
        return np.empty(0, np.intp)
    return np.flatnonzero((array != array[0]).any(axis=0))


def tightened(tighter: np.ufunc, limit: Array, bound: Array) -> Array:
    """The limit itself, which may be a broadcast, unless the bound changes it."""
    new: Array = tighter(compact(limit), compact(bound))
    if (new == compact(limit)).all():
        return limit
    return new if new.shape == limit.shape else np.broadcast_to(new, limit.shape)


# The first row, and if it is not the only one, the columns that change and their values.
_Packed = tuple[Array, tuple[NDArray[np.intp], Array] | None]


def _packed(array: Array) -> _Packed:
    if array.strides[0] == 0:
        return array[0], None
    changing = changing_columns(array)
    return array[0], (changing, array[:, changing])


def _unpacked(shape: tuple[int, int], packed: Mapping[str, _Packed], losses: Losses | None) -> Limits:
    series = {}
    for name, (first, changes) in packed.items():
        series[name] = np.broadcast_to(first, shape)
        if changes:
            series[name] = series[name].copy()
            series[name][:, changes[0]] = changes[1]
    return Limits(**series, losses=losses)
