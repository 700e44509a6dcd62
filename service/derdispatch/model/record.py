"""What classes were sent and what their meters showed: all that a fit is made from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from derdispatch.model.dynamics import Dynamics
from derdispatch.model.estimate import NO_READINGS, PowerSchedule, Readings
from derdispatch.model.limits import Array, Declared


@dataclass(frozen=True)
class ClassRecord:
    """One class over a run of steps. What is not known is NaN."""

    step_seconds: float
    sent_mw: Array  # [step]: the setpoint with any call, clipped to the limits that held
    measured_mw: Array  # [step]
    sent_mwh: Array  # [step]: what that power draws from store, losses included
    measured_mwh: Array  # [step]
    declared_retention: Array  # [step]
    read_at: Array  # [SoC reading]: in steps from the start, and rising
    soc_mwh: Array  # [SoC reading]
    soc_error_mwh: Array  # [SoC reading]


class Stretch(NamedTuple):
    """A few steps of several classes. The first five are as in `ClassRecord`, but [step, class]."""

    sent_mw: Array
    measured_mw: Array
    sent_mwh: Array
    measured_mwh: Array
    declared_retention: Array
    start: int
    readings: Readings  # of SoC, with at most one for a class and step

    @classmethod
    def of(cls, schedule: PowerSchedule, readings: Readings, declared: Declared | None) -> "Stretch":
        sent, measured = schedule.sent_mw, schedule.measured_mw(readings)
        retention = (declared or {}).get("retention", np.broadcast_to(np.nan, sent.shape))
        of_soc = _last_in_each_step(readings, schedule)
        return cls(*with_energies(schedule.dynamics, sent, measured), retention, schedule.start, of_soc)

    def end(self, step_seconds: int) -> int:
        return self.start + len(self.sent_mw) * step_seconds

    def within(self, start: int, end: int, step_seconds: int) -> "Stretch":
        start, end = max(start, self.start), min(end, self.end(step_seconds))
        rows = slice((start - self.start) // step_seconds, (end - self.start) // step_seconds)
        taken = (start < self.readings.time) & (self.readings.time <= end)
        cut = {name: getattr(self, name)[rows] for name in _BY_STEP}
        return self._replace(
            **cut, start=start, readings=Readings._make(each[taken] for each in self.readings)
        )


_BY_STEP = Stretch._fields[:5]


def _last_in_each_step(readings: Readings, schedule: PowerSchedule) -> Readings:
    """Keeps each class's last SoC in each step, so that a meter's rate makes a fit no larger."""
    newest_first = np.argsort(-readings.time)
    of_soc = newest_first[~np.isnan(readings.soc_mwh[newest_first])]
    step = np.ceil((readings.time[of_soc] - schedule.start) / schedule.step_seconds)
    _, first = np.unique(step * schedule.power_mw.shape[1] + readings.column[of_soc], return_index=True)
    return Readings._make(each[of_soc[first]] for each in readings)


def with_energies(
    dynamics: Dynamics, sent_mw: Array, measured_mw: Array
) -> tuple[Array, Array, Array, Array]:
    return sent_mw, measured_mw, dynamics.drawn_mwh(sent_mw), dynamics.drawn_mwh(measured_mw)


def records_of(
    stretches: Sequence[Stretch], step_seconds: int, columns: Sequence[int]
) -> Iterator[ClassRecord]:
    """For the classes in these columns. Each stretch begins where the one before ends."""
    nothing, start = np.empty((0, len(columns))), stretches[0].start if stretches else 0
    by_step = [
        np.vstack([nothing, *(getattr(each, name)[:, columns] for each in stretches)]) for name in _BY_STEP
    ]
    readings = Readings._make(
        np.concatenate(parts)
        for parts in zip(NO_READINGS, *(each.readings for each in stretches), strict=True)
    )
    for place, column in enumerate(columns):
        own = np.flatnonzero(readings.column == column)
        own = own[np.argsort(readings.time[own])]
        sent, measured, sent_mwh, measured_mwh, retention = (each[:, place].copy() for each in by_step)
        read_at = (readings.time[own] - start) / step_seconds
        soc, error = readings.soc_mwh[own], readings.soc_error_mwh[own]
        yield ClassRecord(
            step_seconds, sent, measured, sent_mwh, measured_mwh, retention, read_at, soc, error
        )
