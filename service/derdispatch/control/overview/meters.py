"""What the meters said lately, against what was asked."""

from dataclasses import dataclass

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory
from derdispatch.engine.times import floor_to
from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Array

_RECENT_STEPS = 12
TOLERATED_SHARE = 0.2  # either side of what is expected
_NOISE_SHARE = 0.02  # of a class's size


@dataclass(frozen=True)
class Meters:
    """Arrays are [step, class], over the last steps that have ended, for today's classes."""

    start: int
    end: int
    asked_mw: Array
    measured_mw: Array  # NaN where there is no reading

    @classmethod
    def of(cls, area: AreaView) -> "Meters | None":
        if area.present is None or area.latest is None:
            return None
        step = area.step_seconds
        end = floor_to(area.present, step)
        start = end - max(_RECENT_STEPS, min(area.setup.area.shift_steps + 1, 4 * _RECENT_STEPS)) * step
        segments = list(AreaHistory(area).segments(start, end, area.setup))
        asked = np.vstack([each.dispatched_mw for each in segments])
        return cls(
            start, end, asked, np.vstack([each.schedule.measured_mw(each.readings) for each in segments])
        )

    @property
    def newest(self) -> tuple[np.ndarray, np.ndarray]:
        """An index of each class's newest reading, for the classes that have any."""
        steps = np.arange(len(self.asked_mw))[:, np.newaxis]
        last = np.where(np.isnan(self.measured_mw), -1, steps).max(axis=0)
        return last[last >= 0], np.flatnonzero(last >= 0)


def noise_mw(fleet: Fleet) -> Array:
    """A rating may be set far too high, to mean "no limit". The capacity per hour then gives the size."""
    return _NOISE_SHARE * np.minimum(np.maximum(fleet.max_supply_mw, fleet.max_absorb_mw), fleet.capacity_mwh)
