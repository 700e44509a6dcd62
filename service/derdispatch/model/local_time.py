"""Steps by the wall clock. A step belongs to the local day and month in which it starts."""

from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

DAY = 86_400
Integers = NDArray[np.int64]


@lru_cache(maxsize=16)
def wall_clock(start: int, steps: int, step_seconds: int, timezone: str) -> Integers:
    """What the local clock shows at each step's start, as seconds since it showed the start of 1970."""
    zone, times = ZoneInfo(timezone), start + step_seconds * np.arange(steps, dtype=np.int64)
    offsets = [_local(time, zone).utcoffset() or timedelta() for time in times.tolist()]
    local = times + np.array([each.total_seconds() for each in offsets], dtype=np.int64)
    local.flags.writeable = False
    return local


def day_numbers(start: int, steps: int, step_seconds: int, timezone: str) -> Integers:
    """For each step, its local day, counted from 0."""
    return _counted(wall_clock(start, steps, step_seconds, timezone) // DAY)


def month_numbers(start: int, steps: int, step_seconds: int, timezone: str) -> Integers:
    local = wall_clock(start, steps, step_seconds, timezone)
    return _counted(local.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64))


def first_steps(numbers: Integers) -> Integers:
    """The first step of each day or month, from the steps' numbers."""
    return numbers.searchsorted(np.arange(numbers[-1] + 1))


def is_weekend(local: Integers) -> NDArray[np.bool_]:
    """Takes times as `wall_clock` gives them."""
    return ~np.is_busday((local // DAY).astype("datetime64[D]"))


def start_of_day(time: int, step_seconds: int, timezone: str) -> int:
    """The start of the first step of the local day that holds a time."""
    return _first_step_of(_local(time, ZoneInfo(timezone)), step_seconds)


def start_of_month(time: int, step_seconds: int, timezone: str) -> int:
    return _first_step_of(_local(time, ZoneInfo(timezone)).replace(day=1), step_seconds)


def _local(time: int, zone: ZoneInfo) -> datetime:
    # Windows has no timestamps before 1970.
    return (datetime(1970, 1, 1, tzinfo=ZoneInfo("UTC")) + timedelta(seconds=time)).astimezone(zone)


def _first_step_of(day: datetime, step_seconds: int) -> int:
    midnight = int(day.replace(hour=0, minute=0, second=0, fold=0).timestamp())
    return midnight + -midnight % step_seconds


def _counted(labels: Integers) -> Integers:
    """0 for the first label, and one more at each new one. A clock that goes back begins nothing anew."""
    return np.cumsum(np.diff(np.maximum.accumulate(labels), prepend=labels[:1]) > 0, dtype=np.int64)
