"""What the meters said lately, against what was asked."""

from dataclasses import dataclass

import numpy as np

from derdispatch.control.alarms.of_delivery import RAISED_UNDER, SMALLEST_SETPOINT, size_mw
from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory, Segment
from derdispatch.engine.times import floor_to
from derdispatch.model.fleet import Fleet, Indices
from derdispatch.model.limits import Array
from derdispatch.store.measured_steps import KEPT

TOLERATED_SHARE = 1 - RAISED_UNDER  # either side of what is expected
_SOC_ROUNDING, _SOC_NOISE = 1e-4, 0.02  # as shares of capacity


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
        start = end - max(KEPT, min(area.setup.area.shift_steps + 1, 4 * KEPT)) * step
        segments = list(AreaHistory(area).segments(start, end, area.setup))
        asked = np.vstack([each.dispatched_mw for each in segments])
        measured = np.vstack([each.schedule.measured_mw(each.readings) for each in segments])
        # No more of a class's readings than the alarm for under-delivery looks at, so that the two agree.
        measured[np.cumsum(~np.isnan(measured[::-1]), axis=0)[::-1] > KEPT] = np.nan
        return cls(start, end, asked, measured)

    @property
    def newest(self) -> tuple[Indices, Indices]:
        """An index of each class's newest reading, for the classes that have any."""
        steps = np.arange(len(self.asked_mw))[:, np.newaxis]
        last = np.where(np.isnan(self.measured_mw), -1, steps).max(axis=0)
        return last[last >= 0], np.flatnonzero(last >= 0)


def noise_mw(fleet: Fleet) -> Array:
    return SMALLEST_SETPOINT * size_mw(fleet)


def soc_excess_mwh(segment: Segment, soc_mwh: Array) -> Array:
    """How far each step ends outside the SoC limits, where that is worth telling: [step, class].

    A plan rides its limits, so a meter's noise puts half of the readings there outside. A small excess
    therefore counts only under a dispatch that itself warned of a shortfall.
    """
    share = _SOC_ROUNDING if segment.dispatch and segment.dispatch.shortfall_classes else _SOC_NOISE
    excess = segment.limits.soc_excess(soc_mwh)
    return np.where(excess > share * segment.setup.fleet.capacity_mwh + 1e-6, excess, 0.0)
