"""From what a clock showed to UTC, across both clock changes."""

import datetime as dt
import re
from collections import defaultdict
from contextlib import suppress
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import Floats, Integers, Place, shown
from derdispatch_replay.history.options import DateOrder
from derdispatch_replay.history.stamps import DAY, PACIFIC, Stamps, distinct, offset_seconds, read_stamps

_LIKELY = (PACIFIC, "America/Denver", "America/Chicago", "America/New_York", "Europe/London", "Europe/Berlin")


@cache
def zone_name(text: str) -> str:
    """The proper spelling of an IANA name or a fixed offset."""
    if match := re.fullmatch(r"(?i)(?:UTC|GMT)?([-+](?:0?\d|1[0-4])(?::?[0-5]\d)?)", text):
        return _offset_name(offset_seconds(match[1]))
    names = {name.casefold(): name for name in available_timezones()} | {"z": "UTC"}
    if text.casefold() not in names:
        raise InputError(
            f"--timezone {shown(text)} is not a zone; "
            f"give a name such as {PACIFIC}, which changes its clocks, or UTC, or an offset such as -08:00"
        )
    return names[text.casefold()]


def _offset_name(seconds: int) -> str:
    return f"{'-' if seconds < 0 else '+'}{abs(seconds) // 3600:02}:{abs(seconds) // 60 % 60:02}"


def zone(name: str) -> dt.tzinfo:
    if name.startswith(("+", "-")):
        return dt.timezone(dt.timedelta(seconds=offset_seconds(name)))
    return ZoneInfo(name)


def local(seconds: int, name: str) -> str:
    """A time, for a message."""
    time = dt.datetime.fromtimestamp(int(seconds), zone(name))
    return time.isoformat(" ", "seconds" if time.second else "minutes")


def zone_that_fits(stamps: Stamps) -> str:
    """A zone in which to show times that came with offsets."""
    if not stamps.offset.any():
        return "UTC"
    times = stamps.wall - stamps.offset
    sample = np.linspace(0, len(times) - 1, 200).astype(int).tolist()
    constant = np.ptp(stamps.offset) == 0
    for name in _LIKELY[:1] if constant else _LIKELY:
        if all(
            dt.datetime.fromtimestamp(times[index], zone(name)).utcoffset()
            == dt.timedelta(seconds=stamps.offset[index])
            for index in sample
        ):
            return name
    return _offset_name(int(stamps.offset[times.argmin()]))


def offsets_in(name: str, wall: Integers) -> tuple[Integers, Integers]:
    """Each time's offset before and after a clock change.

    They are equal except in the repeated hour (the first is greater) and the skipped hour (it is less).
    """
    tzinfo = zone(name)

    def offset(seconds: int, fold: int) -> int:
        time = dt.datetime.fromtimestamp(seconds, dt.UTC).replace(tzinfo=tzinfo, fold=fold)
        return int((time.utcoffset() or dt.timedelta()).total_seconds())

    days, day_of = np.unique(wall // DAY * DAY, return_inverse=True)
    before = np.array([offset(day, 0) for day in days.tolist()], np.int64)[day_of]
    after = np.array([offset(day + DAY - 1, 1) for day in days.tolist()], np.int64)[day_of]
    for index in np.flatnonzero(before != after):
        before[index], after[index] = offset(int(wall[index]), 0), offset(int(wall[index]), 1)
    return before, after


def second_pass(wall: Integers, repeated: Integers, values: Floats, place: Place, lenient: bool) -> list[int]:
    """Which of the rows in a repeated autumn hour belong to its second pass. Only their order can tell.

    An hour that appears once is the first pass, as Today's Outlook has it.
    """
    ordinary = np.delete(wall, repeated)
    moves = np.sign(np.diff(ordinary))
    forward, backward = int((moves > 0).sum()), int((moves < 0).sum())
    has_copies = len(distinct(ordinary)) < len(ordinary)
    second: list[int] = []
    for day in np.unique(wall[repeated] // DAY):
        rows = repeated[wall[repeated] // DAY == day].tolist()[:: -1 if backward > forward else 1]
        # Rows that are alike in time and value, in the order of their first appearance.
        alike: dict[tuple[int, bytes], list[int]] = defaultdict(list)
        for row in rows:
            alike[int(wall[row]), values[row].tobytes()].append(row)
        times = [time for time, _ in alike]
        twice = len(set(times)) < len(times)
        turns = np.flatnonzero(np.diff(times) < 0)
        if len(turns) > 1 or 4 * min(forward, backward) > max(forward, backward):
            if twice and not lenient:
                raise InputError(
                    f"{place(rows[0])}: the clocks went back, so this hour comes twice, and the rows are "
                    "not in an order that tells which is which; sort out the two passes, give offsets, "
                    "or keep one value with --duplicates first, last or mean"
                )
            continue
        seen: set[int] = set()
        for position, ((time, _), copies) in enumerate(alike.items()):
            if time in seen or (twice and len(turns) and position > turns[0]):
                second += copies
            elif times.count(time) == 1 and (twice or not has_copies):
                second += copies[1:]
            seen.add(time)
    return second


def read_start(text: str, order: DateOrder | None, name: str, step_seconds: int) -> int:
    """The time given with --start, which is local unless it has an offset."""
    stamps = read_stamps([text], lambda _: "--start", order, lambda _: None)
    offset = stamps.offset[0]
    if np.isnan(offset):
        before, after = offsets_in(name, stamps.wall)
        if before[0] != after[0] and stamps.wall[0] % DAY:
            raise InputError(f"--start falls in a clock change of {name}; add an offset such as -07:00")
        offset = before[0]
    start = int(stamps.wall[0] - offset)
    if late := start % step_seconds:
        one, other = (local(start - late + each, name) for each in (0, step_seconds))
        raise InputError(f"--start is not on the grid of {step_seconds} s steps; use {one} or {other}")
    return start


def matching_time(time: int, first: int, last: int, tzinfo: dt.tzinfo) -> int:
    """The time in [first, last) to pair with `time`.

    That is the same date and time of day if there is one, else the first such time of day, else `first`.
    """
    moment, begin, finish = (dt.datetime.fromtimestamp(each, tzinfo) for each in (time, first, last))
    candidates = [moment]
    for year in range(begin.year, finish.year + 1):
        with suppress(ValueError):  # 29 February
            candidates.append(moment.replace(year=year))
    candidates += [dt.datetime.combine(begin + dt.timedelta(days), moment.timetz()) for days in (0, 1)]
    return next((int(each.timestamp()) for each in candidates if first <= each.timestamp() < last), first)
