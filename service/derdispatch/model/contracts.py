"""What a class's contract allows: a calendar in local time, and a daily limit on supply."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.attributes import SERIES
from derdispatch.model.limits import Array, Declared
from derdispatch.model.local_time import DAY, Integers, first_steps, wall_clock
from derdispatch_client.wire.portfolio import RULE_LIMITS, WEEKDAYS, CalendarRule, minutes_of

_FIRST_WEEKDAY = WEEKDAYS.index("thu")  # of 1970
_TIGHTER = {each.name: np.fmax if each.kind == "floor" else np.fmin for each in SERIES}


@dataclass(frozen=True)
class Calendars:
    timezone: str
    rules: Mapping[int, Sequence[CalendarRule]]  # by column, for the classes that have any

    def tighten(
        self, declared: Declared | None, start: int, shape: tuple[int, int], step_seconds: int
    ) -> Declared | None:
        """The tightest of all rules and what was declared, over [step, class] from a time."""
        if not self.rules:
            return declared
        local = wall_clock(start, shape[0], step_seconds, self.timezone)
        series = {name: rows.copy() for name, rows in (declared or {}).items()}
        windows: dict[object, NDArray[np.bool_]] = {}  # Many classes share one.
        for column, rules in self.rules.items():
            for rule in rules:
                window = rule.from_, rule.to, *(rule.days or ())
                if window not in windows:
                    windows[window] = _covered(rule, local)
                for name in RULE_LIMITS:
                    if (limit := getattr(rule, name)) is not None:
                        if name not in series:
                            series[name] = np.full(shape, np.nan)
                        held = series[name][:, column]
                        _TIGHTER[name](held, limit, out=held, where=windows[window])
        return series


def _covered(rule: CalendarRule, local: Integers) -> NDArray[np.bool_]:
    opens, closes = 60 * minutes_of(rule.from_), 60 * minutes_of(rule.to)
    # Counted from the window's opening, so that a window past midnight stays with the day on which it began.
    day, since_opening = np.divmod(local - opens, DAY)
    covered: NDArray[np.bool_] = since_opening < ((closes - opens) % DAY or DAY)
    if rule.days:
        covered &= np.isin((day + _FIRST_WEEKDAY) % 7, [WEEKDAYS.index(each) for each in rule.days])
    return covered


@dataclass(frozen=True)
class DailyLimits:
    """β Σ p⁺ over the steps of a local day ≤ that day's allowance."""

    day: Integers  # [step], counted from 0, and never falling
    allowance_mwh: Array  # [day, class]; infinite for a class with no limit

    @classmethod
    def of(cls, daily_supply_mwh: Array, day: Integers, supplied_mwh: Array | float = 0.0) -> "DailyLimits":
        """`supplied_mwh` was supplied earlier on the first day. A limit of NaN is none."""
        allowance = np.tile(np.nan_to_num(daily_supply_mwh, nan=np.inf), (day[-1] + 1, 1))
        allowance[0] = np.maximum(allowance[0] - supplied_mwh, 0.0)
        return cls(day, allowance)

    @property
    def first_steps(self) -> Integers:
        """The first step of each day."""
        return first_steps(self.day)

    def less_a_call(self, band_mw: Array, hours: float) -> "DailyLimits":
        """With room kept each day for a full call on its largest band, held that long."""
        kept = hours * np.maximum.reduceat(band_mw, self.first_steps)
        return DailyLimits(self.day, np.maximum(self.allowance_mwh - kept, 0.0))

    def left_mwh(self, power_mw: Array, step_hours: float) -> Array:
        """[day, class]: what this power leaves of each allowance."""
        return np.maximum(self.allowance_mwh - self.used_mwh(power_mw, step_hours), 0.0)

    def used_mwh(self, power_mw: Array, step_hours: float) -> Array:
        """[day, class]"""
        return np.add.reduceat(np.maximum(power_mw, 0.0), self.first_steps) * step_hours

    def most_supply_mw(self, t: int, used_mwh: Array, step_hours: float) -> Array:
        """What is left for step t, when `used_mwh`, [day, class], has gone before it."""
        left: Array = np.maximum(self.allowance_mwh[self.day[t]] - used_mwh[self.day[t]], 0.0)
        return left / step_hours
