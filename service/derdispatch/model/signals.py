"""Regulation signals: how much of a call can be met, in a time that does not depend on the number of classes.

A signal s, from −1 to 1, asks each class for s times its band on that side. Each side has a count of the
hours of full call that it has used since the dispatch began, and is cut when that reaches the hours held
back. The count is an upper bound for every class at once:

    the class's SoC off its plan, towards that side  ≤  count ÷ hours held back × the energy that it held back

So a call the other way takes off the count only what it gives back to the class that it helps least. That is
all of it, unless classes have losses or lopsided bands.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from derdispatch.model.bands import Bands, Side
from derdispatch.model.contracts import DailyLimits
from derdispatch.model.dynamics import Dynamics
from derdispatch.model.limits import Array

# A side with room for less than this is used up.
_SHORTEST_SECONDS = 1e-3


class BandUse(NamedTuple):
    """What calls have used of one dispatch's bands, up to a time."""

    time: float
    up_hours: float = 0.0
    down_hours: float = 0.0
    daily_share: float = (
        0.0  # of what the plan leaves of that day's allowance, for the class nearest its limit
    )


class FleetCall(NamedTuple):
    signal: float
    power_mw: float  # the whole fleet's, in the step in which it is made
    unmet_mw: float
    valid_until: float  # before the time asked for, if the side will be used up or the horizon ends


@dataclass(frozen=True)
class Budget:
    """All that a signal needs to know of a dispatch's bands. Each field has a value for each step."""

    hours: Array  # of full call that were held back
    up_mw: Array  # the whole fleet's band
    down_mw: Array
    up_relief: Array  # what an hour of full call the other way takes off this side's count
    down_relief: Array
    up_credit_kept: Array  # the share of a count below zero that lasts into this step, since SoC leaks
    down_credit_kept: Array
    daily_rate: Array  # what an hour of full call up adds to the daily share
    day: Array

    @classmethod
    def of(
        cls, bands: Bands, hours: float, dynamics: Dynamics, daily: DailyLimits | None, power_mw: Array
    ) -> "Budget":
        up, down = bands
        steps = len(up.power_mw)
        rate, day = np.zeros(steps), np.zeros(steps)
        if daily:
            left = daily.left_mwh(power_mw, dynamics.step_hours)[daily.day]
            rate = np.divide(up.power_mw, left, out=np.zeros(left.shape), where=left > 0).max(axis=1)
            day = daily.day.astype(float)
        return cls(
            hours=np.full(steps, hours),
            up_mw=up.power_mw.sum(axis=1),
            down_mw=down.power_mw.sum(axis=1),
            up_relief=_least_share(hours * down.power_mw * dynamics.least_drawn_per_mwh, up),
            down_relief=_least_share(hours * up.power_mw * dynamics.least_drawn_per_mwh, down),
            up_credit_kept=_least_share(dynamics.retention * np.roll(up.energy_mwh, 1, axis=0), up),
            down_credit_kept=_least_share(dynamics.retention * np.roll(down.energy_mwh, 1, axis=0), down),
            daily_rate=rate,
            day=day,
        )

    def as_arrays(self) -> dict[str, Array]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


def _least_share(energy_mwh: Array, side: Side) -> Array:
    """For each step, the least share of its held-back energy that this makes up for any class; at most 1."""
    shares = np.divide(energy_mwh, side.energy_mwh, out=np.ones(energy_mwh.shape), where=side.energy_mwh > 0)
    least: Array = shares.min(axis=1, initial=1.0)
    return least


@dataclass(frozen=True)
class Regulator:
    """One dispatch's budget, placed in time. Times are seconds since 1970, and none is before `start`."""

    start: int
    step_seconds: int
    budget: Budget

    @property
    def end(self) -> int:
        return self.start + len(self.budget.hours) * self.step_seconds

    def step_at(self, time: float) -> int:
        return int((time - self.start) // self.step_seconds)

    def has_band(self, time: float) -> bool:
        t = self.step_at(time)
        return time < self.end and bool(self.budget.up_mw[t] or self.budget.down_mw[t])

    def power_mw(self, signal: float, time: float) -> float:
        return signal * self._band_mw(signal, time) + 0.0

    def call(self, used: BandUse, wanted_mw: float, valid_until: float) -> FleetCall:
        """The signal that comes nearest to a wanted extra supply, from `used.time` on."""
        band = self._band_mw(wanted_mw, used.time)
        signal = max(min(wanted_mw / band, 1.0), -1.0) if band else 0.0
        lasts_until = self._walk(used, signal, valid_until).time
        if lasts_until < min(valid_until, used.time + _SHORTEST_SECONDS):
            signal, lasts_until = 0.0, valid_until
        power = wanted_mw if 0 < abs(signal) < 1 else signal * band + 0.0
        return FleetCall(signal, power, wanted_mw - power, lasts_until)

    def after(self, used: BandUse, standing: FleetCall | None, time: float) -> BandUse:
        """Count on up to a time, under the call that stood, and after its expiry under none."""
        if standing:
            used = self._walk(used, standing.signal, min(standing.valid_until, time))
        return self._walk(used, 0.0, time)._replace(time=time)

    def _band_mw(self, direction: float, time: float) -> float:
        bands = self.budget.up_mw if direction > 0 else self.budget.down_mw
        return float(bands[self.step_at(time)]) if time < self.end else 0.0

    def _walk(self, used: BandUse, signal: float, until: float) -> BandUse:
        """Hold a signal until a time, unless its side is used up or the horizon ends first."""
        budget, (time, up, down, daily) = self.budget, used
        while time < min(until, self.end):
            t = self.step_at(time)
            step_end = self.start + (t + 1) * self.step_seconds
            room_hours = budget.hours[t] - (up if signal > 0 else down)
            if signal > 0 and budget.daily_rate[t]:
                room_hours = min(room_hours, (1 - daily) / budget.daily_rate[t])
            used_up_at = time + 3600 * max(room_hours, 0.0) / abs(signal) if signal else np.inf
            reached = min(until, step_end)
            is_cut = used_up_at < reached - _SHORTEST_SECONDS / 1000
            reached = used_up_at if is_cut else reached
            called = abs(signal) * (reached - time) / 3600
            if signal > 0:
                up, down = up + called, down - called * budget.down_relief[t]
                daily += called * budget.daily_rate[t]
            else:
                up, down = up - called * budget.up_relief[t], down + called
            time = reached
            if time == step_end < self.end:
                up = max(up, up * budget.up_credit_kept[t + 1])
                down = max(down, down * budget.down_credit_kept[t + 1])
                daily = daily if budget.day[t + 1] == budget.day[t] else 0.0
            if is_cut:
                break
        return BandUse(float(time), float(up), float(down), float(daily))


def mean_signals(
    signal: float, since: float, until: float, step_seconds: int
) -> dict[int, tuple[float, float]]:
    """What a signal held over a span adds to each step's mean signal up and down, by the step's start."""
    first = int(since // step_seconds) * step_seconds
    means = {}
    for start in range(first, int(np.ceil(until)), step_seconds) if signal and since < until else ():
        mean = abs(signal) * (min(until, start + step_seconds) - max(since, start)) / step_seconds
        means[start] = (mean, 0.0) if signal > 0 else (0.0, mean)
    return means
