"""From each step's mean signal to each class's mean call."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.model.plan import BAND_DOWN, BAND_UP
from derdispatch.model.standing import StepCall


class CalledPower(NamedTuple):
    """Means over each step of a run."""

    up_mw: Array  # [step, class], as sent
    down_mw: Array  # the same, and also zero or more
    measured_share: Array  # [step], as in `StepCall`
    measured_mw: Array

    @classmethod
    def of(
        cls,
        calls: Sequence[StepCall],
        starts: range,
        classes: int,
        bands_mw: Callable[[StepCall], dict[str, Array]],
    ) -> "CalledPower":
        """`bands_mw` gives those that a call was made on, [class]."""
        up, down = np.zeros((2, len(starts), classes))
        share, measured = np.zeros((2, len(starts)))
        for each in calls:
            t = starts.index(each.start)
            share[t] += each.measured_share
            measured[t] += each.measured_mw
            if each.up_signal or each.down_signal:
                bands = bands_mw(each)
                up[t] += each.up_signal * bands[BAND_UP]
                down[t] += each.down_signal * bands[BAND_DOWN]
        return cls(up, down, share, measured)

    @property
    def net_mw(self) -> Array:
        return self.up_mw - self.down_mw

    def excess_demand_mw(self, planned_mw: Array) -> Array:
        """How far the demand that signals gave lay above the plan's."""
        return np.where(self.measured_share > 0, self.measured_mw - self.measured_share * planned_mw, 0.0)
