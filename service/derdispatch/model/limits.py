"""What each class can do at each step."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Availability(NamedTuple):
    """What aggregators have declared, [step, class]. NaN where they have declared nothing."""

    retention: Array
    min_soc_mwh: Array
    max_soc_mwh: Array
    max_supply_mw: Array
    max_absorb_mw: Array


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

    @property
    def shape(self) -> tuple[int, int]:
        steps, classes = self.retention.shape
        return steps, classes

    @classmethod
    def over(cls, steps: int, *arrays: Array) -> "Limits":
        """From the five fields in order, each a row that holds throughout or a row for each step."""
        return cls(*(np.broadcast_to(array, (steps, array.shape[-1])) for array in arrays))

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle would write a broadcast out in full.
        return Limits.over, (self.shape[0], *map(compact, vars(self).values()))

    def within(self, declared: Availability | None) -> "Limits":
        """The tighter of these limits and the declared ones. Declared retention replaces the rated one."""
        if declared is None:
            return self
        low, high = self.min_soc_mwh, self.max_soc_mwh
        return Limits(
            np.where(np.isnan(declared.retention), self.retention, declared.retention),
            np.minimum(np.fmax(low, declared.min_soc_mwh), high),
            np.maximum(np.fmin(high, declared.max_soc_mwh), low),
            np.fmin(self.max_supply_mw, declared.max_supply_mw),
            np.fmin(self.max_absorb_mw, declared.max_absorb_mw),
        )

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

    def soc_excess(self, soc_mwh: Array) -> Array:
        """How far the SoC at each step's end lies outside its limits; zero inside them."""
        return np.maximum(np.maximum(self.min_soc_mwh - soc_mwh, soc_mwh - self.max_soc_mwh), 0.0)


def compact(array: Array) -> Array:
    """The one row of an array that is broadcast over time; any other array as it is."""
    return array[:1] if array.strides[0] == 0 else array
