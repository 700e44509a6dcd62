"""The rest of a short forecast, from the area's own past:

    value(t) = usual(t) + (value(last) − usual(last)) · exp(−(t − last) / fade)

`last` is the last step that is known, and usual(t) a weighted mean of the last days at that time of day.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.model.local_time import DAY, Integers, is_weekend, wall_clock
from derdispatch.model.outlook import known_steps

DAYS = 7
_LONGEST_BRIDGE_SECONDS = 3 * 3600  # A time of day that no past day has is interpolated, up to this long.


class Method(NamedTuple):
    """One setting serves for demand and for prices. `benchmarks/learning/tune.py` compares others."""

    day_before_weight: float = 0.5  # of a day, against the day after it
    other_kind_weight: float = 0.3  # of a weekend's day for a weekday, and the reverse
    fade_hours: float = 12


METHOD = Method()


@dataclass(frozen=True)
class Extender:
    """For series that begin at one step, of which the first `past_steps` come before the dispatch."""

    step_seconds: int
    past_steps: int
    local: Integers  # the wall clock at each step, up to the horizon's end
    method: Method = METHOD

    @classmethod
    def of(cls, start: int, past_steps: int, horizon_steps: int, step_seconds: int, zone: str) -> "Extender":
        first, steps = start - past_steps * step_seconds, past_steps + horizon_steps
        by_day = wall_clock(first, steps * step_seconds // DAY + 2, DAY, zone)
        if (np.diff(by_day) == DAY).all():  # No clock changes, so the zone need not be asked for each step.
            return cls(step_seconds, past_steps, by_day[0] + step_seconds * np.arange(steps))
        return cls(step_seconds, past_steps, wall_clock(first, steps, step_seconds, zone))

    def extended(self, past: Array, known: Array) -> Array:
        """`known`, and as many more steps of the horizon as the past can tell. `past` is NaN in its gaps."""
        missing = len(self.local) - self.past_steps - len(known)
        a_day_or_more_ago = past[: max(len(past) - DAY // self.step_seconds + 1, 0)]
        if missing <= 0 or not len(known) or np.isnan(a_day_or_more_ago).all():
            return known
        usual = self._bridged(self._usual(np.concatenate([past, known])))
        if (steps := known_steps(usual)) < 2:
            return known
        return np.concatenate([known, self.joined(known[-1] - usual[0], usual[1:steps])])

    def joined(self, departure: float, values: Array) -> Array:
        """The steps after the last that is known, with its departure from them fading."""
        hours = np.arange(1, len(values) + 1) * self.step_seconds / 3600
        return values + departure * np.exp(-hours / self.method.fade_hours)

    def _usual(self, series: Array) -> Array:
        """From the series' last step to the horizon's end. NaN where no past day has that time."""
        wanted = self.local[len(series) - 1 :]
        days_ahead = np.maximum(wanted - wanted[0] - 1, 0) // DAY
        age = np.arange(1, DAYS + 1)[:, np.newaxis]
        then = wanted - (days_ahead + age) * DAY
        # Of an hour that the clock showed twice, the first serves. Of one that it skipped, the next does.
        source = np.searchsorted(np.maximum.accumulate(self.local), then)
        values = np.append(series, np.nan)[np.minimum(source, len(series))]
        is_there = ~np.isnan(values) & (then >= self.local[0])
        is_alike = is_weekend(then) == is_weekend(wanted)
        weight = (
            is_there
            * self.method.day_before_weight**age
            * np.where(is_alike, 1, self.method.other_kind_weight)
        )
        with np.errstate(invalid="ignore"):
            usual: Array = (weight * np.nan_to_num(values)).sum(axis=0) / weight.sum(axis=0)
        return usual

    def _bridged(self, usual: Array) -> Array:
        """With its short gaps filled."""
        there = np.flatnonzero(~np.isnan(usual))
        if len(there) in (0, len(usual)):
            return usual
        filled: Array = np.interp(np.arange(len(usual)), there, usual[there])
        edges = np.r_[-1, there, len(usual)]
        too_long = np.flatnonzero((np.diff(edges) - 1) * self.step_seconds > _LONGEST_BRIDGE_SECONDS)
        if len(too_long):
            filled[edges[too_long[0]] + 1 :] = np.nan
        return filled
