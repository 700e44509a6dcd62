"""SoC over time: a scalar Kalman filter for each class. Times are seconds since 1970, UTC."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from derdispatch.model.dynamics import Dynamics, after_steps
from derdispatch.model.fleet import Fleet, Indices
from derdispatch.model.limits import Array, Limits


class Readings(NamedTuple):
    """In any order, with at most one entry for a class and time. What was not reported is NaN."""

    column: Indices
    time: Array
    soc_mwh: Array
    soc_error_mwh: Array
    power_mw: Array  # the mean over the step that ends at `time`


NO_READINGS = Readings(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0), np.empty(0))


class Estimate(NamedTuple):
    """What is known of each class at one instant. Its SoC is NaN until its first dispatch or reading."""

    soc_mwh: Array
    variance: Array
    soc_read_at: Array  # NaN if never
    read_at: Array  # a reading of either kind

    @classmethod
    def unknown(cls, classes: int) -> "Estimate":
        return cls(*np.full((len(cls._fields), classes), np.nan))

    def begun(self, initial_soc_mwh: Array) -> "Estimate":
        """With each SoC that is still unknown taken, as exact, from these."""
        unknown = np.isnan(self.soc_mwh)
        return self._replace(
            soc_mwh=np.where(unknown, initial_soc_mwh, self.soc_mwh),
            variance=np.where(unknown, 0.0, self.variance),
        )

    def rested(self, retention: Array, model_error_mwh: Array, steps: float) -> "Estimate":
        """After any number of steps at zero power."""
        soc, variance = after_steps(self.soc_mwh, self.variance, retention, 0.0, model_error_mwh**2, steps)
        return self._replace(soc_mwh=soc, variance=variance)


@dataclass(frozen=True)
class PowerSchedule:
    """What the classes are expected to do over a run of steps."""

    start: int
    step_seconds: int
    dynamics: Dynamics
    power_mw: Array  # [step, class]: what was sent, clipped to the limits that held, times the delivery
    model_error_mwh: Array  # [class]
    expected_delivery: Array | float = 1.0  # [class]

    @classmethod
    def of(cls, fleet: Fleet, limits: Limits, start: int, step_seconds: int, planned_mw: Array) -> Self:
        dynamics = limits.dynamics(step_seconds / 3600)
        expected = limits.clip(planned_mw) * fleet.expected_delivery
        return cls(start, step_seconds, dynamics, expected, fleet.model_error_mwh, fleet.expected_delivery)

    @property
    def sent_mw(self) -> Array:
        return self.power_mw / self.expected_delivery

    def measured_mw(self, readings: Readings) -> Array:
        """The power readings as [step, class], with NaN where there is none."""
        measured = np.full(self.power_mw.shape, np.nan)
        steps_done, off_grid = np.divmod(readings.time - self.start, self.step_seconds)
        on_grid = off_grid == 0
        measured[steps_done[on_grid].astype(np.intp) - 1, readings.column[on_grid]] = readings.power_mw[
            on_grid
        ]
        return measured

    def delivered_mw(self, readings: Readings) -> Array:
        """Measured power where there is any, else expected."""
        if not len(readings.time):
            return self.power_mw
        measured = self.measured_mw(readings)
        return np.where(np.isnan(measured), self.power_mw, measured)


def advance(
    estimate: Estimate, schedule: PowerSchedule, readings: Readings = NO_READINGS, last_share: float = 1.0
) -> tuple[Estimate, Array]:
    """Carry an estimate from a schedule's start to its end, or to `last_share` of its last step.

    The readings are those timed after the start, up to and including that end. Also returns the SoC at the
    end of each step.
    """
    dynamics, power = schedule.dynamics, schedule.delivered_mw(readings)
    drawn, drift = dynamics.drawn_mwh(power), schedule.model_error_mwh**2
    soc, variance = estimate.soc_mwh.copy(), estimate.variance.copy()
    rounds = _rounds(schedule, readings)
    path = np.empty(drawn.shape)
    for t, retention in enumerate(dynamics.retention):
        share = last_share if t == len(path) - 1 else 1.0
        if t not in rounds and share == 1:
            soc, variance = dynamics.after(t, soc, power[t]), dynamics.variance_after(t, variance, drift)
        else:
            done = np.zeros(len(soc))
            for i, at, value, error in rounds.get(t, ()):
                prior = after_steps(soc[i], variance[i], retention[i], drawn[t, i], drift[i], at - done[i])
                soc[i], variance[i] = _correct(*prior, value, error)
                done[i] = at
            soc, variance = after_steps(soc, variance, retention, drawn[t], drift, share - done)
        path[t] = soc

    soc_read_at, read_at = estimate.soc_read_at.copy(), estimate.read_at.copy()
    np.fmax.at(soc_read_at, readings.column, np.where(np.isnan(readings.soc_mwh), np.nan, readings.time))
    np.fmax.at(read_at, readings.column, readings.time)
    return Estimate(soc, variance, soc_read_at, read_at), path


def _correct(soc: Array, variance: Array, value: Array, error: Array) -> tuple[Array, Array]:
    """k = v / (v + σ²);  x ← x + k (z − x);  v ← k σ². An exact reading, or a first one, replaces x."""
    noise = error**2
    replaces = (noise == 0) | np.isnan(soc)
    gain = np.divide(variance, variance + noise, out=np.ones(len(soc)), where=~replaces)
    return np.where(replaces, value, soc + gain * (value - soc)), gain * noise


def _rounds(
    schedule: PowerSchedule, readings: Readings
) -> dict[int, list[tuple[Indices, Array, Array, Array]]]:
    """For each step, its SoC readings in rounds that hold a class at most once, each class's earliest first.

    A round is columns, shares of the step gone by, values and errors.
    """
    order = np.flatnonzero(~np.isnan(readings.soc_mwh))
    if not len(order):
        return {}
    order = order[np.lexsort((readings.time[order], readings.column[order]))]
    column = readings.column[order]
    position = (readings.time[order] - schedule.start) / schedule.step_seconds
    step = np.ceil(position).astype(np.intp) - 1
    run = column * len(schedule.power_mw) + step
    rank = np.arange(len(run)) - np.searchsorted(run, run)
    key = step * len(run) + rank
    by_round = np.argsort(key, kind="stable")
    rounds: dict[int, list[tuple[Indices, Array, Array, Array]]] = {}
    for members in np.split(by_round, np.flatnonzero(np.diff(key[by_round])) + 1):
        t, taken = int(step[members[0]]), order[members]
        rounds.setdefault(t, []).append(
            (column[members], position[members] - t, readings.soc_mwh[taken], readings.soc_error_mwh[taken])
        )
    return rounds
