"""Dates and times as people spell them."""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from dateutil import parser

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import Floats, Integers, Place, is_time, shown
from derdispatch_replay.history.options import DateOrder

HOUR = 3600
DAY = 86_400
PACIFIC = "America/Los_Angeles"
EPOCH = dt.date(1970, 1, 1)
YEARS = range(1970, 2200)

_NAMED_OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_NAMED_OFFSETS |= {"PST": -8, "PDT": -7, "MST": -7, "MDT": -6, "CST": -6, "CDT": -5, "EST": -5, "EDT": -4}
ZONE_MARK = re.compile(rf"(?i)({'|'.join(_NAMED_OFFSETS)})|(UTC|GMT)?[-+]\d\d?(:?\d\d)?")
_CLOCK = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?![\d:]) ?(?:([ap])\.?m\b\.?)? ?"
    rf"(?:\(?({'|'.join(_NAMED_OFFSETS)})(?![a-z])\)?)? ?([-+]\d\d?(?::?[0-5]\d)?(?![\d/.-]))?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|2[01])\d{6})[T ]?(\d\d)(\d\d)(\d\d)?(Z|[-+][\d:]+)?", re.IGNORECASE)
_THREE_NUMBERS = re.compile(r"(\d{1,4}) ?([-/. 年]) ?(\d\d?) ?[-/. 月] ?(\d{1,4})[.日]?")
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\.?|\bat\b|T$", re.IGNORECASE)
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
_ORDERS: tuple[DateOrder, ...] = ("mdy", "dmy", "ymd")


@dataclass(frozen=True)
class Stamps:
    """What the clock showed, in seconds from 1970, and its offset from UTC in seconds: NaN if not given."""

    wall: Integers
    offset: Floats


def distinct(times: Integers) -> Integers:
    """Like np.unique, whose hashing grows faster than the data. A stable sort only merges ordered runs."""
    ordered = np.sort(times, kind="stable")
    return np.delete(ordered, np.flatnonzero(np.diff(ordered) == 0))


def offset_seconds(text: str) -> int:
    """Reads an offset written as -8, -08, -0800 or -08:00."""
    digits = text[1:].replace(":", "")
    hours, minutes = (digits, "0") if len(digits) < 3 else (digits[:-2], digits[-2:])
    return (int(hours) * 3600 + int(minutes) * 60) * (-1 if text[0] == "-" else 1)


def read_stamps(
    cells: Sequence[str],
    place: Place,
    order: DateOrder | None,
    tell: Callable[[str], None],
    publisher_zone: str | None = None,
    titles: str = "",
) -> Stamps:
    """Parses each distinct date and time of day once. The publisher or `titles` may settle date order."""
    seconds, offsets = np.empty(len(cells), np.int64), np.empty(len(cells))
    first_with_date = np.empty(len(cells), np.int64)
    dates: dict[str, int] = {}
    clocks: dict[str, tuple[int, float]] = {}
    for index, cell in enumerate(cells):
        try:
            match = _CLOCK.search(cell)
            if not match:
                cell = _spelled_out(cell)
                match = _CLOCK.search(cell)
            if not match:
                raise ValueError
            if match[0] not in clocks:
                clocks[match[0]] = _clock(match)
        except (ValueError, OverflowError):
            raise _unreadable(place(index), cells[index]) from None
        seconds[index], offsets[index] = clocks[match[0]]
        first_with_date[index] = dates.setdefault(f"{cell[: match.start()]} {cell[match.end() :]}", index)
    days = np.zeros(len(cells), np.int64)
    days[list(dates.values())] = _days(dates, cells, place, order, tell, publisher_zone == PACIFIC, titles)
    return Stamps(days[first_with_date] * DAY + seconds, offsets)


def _unreadable(place: str, cell: str) -> InputError:
    return InputError(
        f"{place}: {shown(cell)} is not a date and time from {YEARS[0]} to {YEARS[-1]}; "
        "write it like 2023-09-01T00:05-07:00"
    )


def _spelled_out(cell: str) -> str:
    """Gives an ordinary time of day to a bare date, 20230901T0705, Unix time, a day number, 7.05 or 7 pm."""
    if match := _COMPACT.fullmatch(cell):
        return f"{match[1]} {match[2]}:{match[3]}:{match[4] or '00'}{match[5] or ''}"
    if re.fullmatch(r"\d{5}([.,]\d+)?", cell):
        seconds = round(float(cell.replace(",", ".")) * DAY)
        return str(_SPREADSHEET_EPOCH + np.timedelta64(seconds, "s"))
    if match := re.fullmatch(r"(\d{9,10}?)(?:\d{3}){0,3}(?:\.0*)?", cell):
        return dt.datetime.fromtimestamp(int(match[1]), dt.UTC).isoformat()
    if match := re.fullmatch(r"(\d+[-/.]\d+[-/.]\d+[ T]\d\d?)[.h](\d\d)(?:\.(\d\d))?", cell):
        return f"{match[1]}:{match[2]}:{match[3] or '00'}"
    if match := re.fullmatch(r"(\d{4}-\d\d-\d\d[T ]\d\d)(Z|[-+]\d\d)?", cell):
        return f"{match[1]}:00{match[2] or ''}"
    hour, count = re.subn(r"(?i)\b(\d\d?) ?(?=[ap]\.?m\b)", r"\1:00 ", cell)
    return hour if count else f"{cell} 00:00"


def _clock(match: re.Match[str]) -> tuple[int, float]:
    hour, minute, second = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    if match[4]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    total = hour * 3600 + minute * 60 + round(second)
    offset = (
        offset_seconds(match[6]) if match[6] else _NAMED_OFFSETS.get((match[5] or "").upper(), np.nan) * 3600
    )
    if minute > 59 or second >= 60 or total > DAY or abs(offset) > 14 * 3600:
        raise ValueError
    return total, offset


def _days(
    dates: dict[str, int],
    cells: Sequence[str],
    place: Place,
    order: DateOrder | None,
    tell: Callable[[str], None],
    american: bool,
    titles: str,
) -> list[int]:
    """The day numbers under the one order of day, month and year that fits every date."""
    fitting: dict[DateOrder, list[int]] = {each: [] for each in _ORDERS}
    for text, index in dates.items():
        readings = date_readings(text, year_first=order == "ymd")
        if not readings:
            raise _unreadable(place(index), cells[index])
        fitting = {each: days for each, days in fitting.items() if each in readings}
        if not fitting:
            raise InputError(
                f"{place(index)}: {shown(cells[index])} has its day and month in another order than the "
                "dates above it; write them all like 2023-09-01"
            )
        for each, days in fitting.items():
            days.append((readings[each] - EPOCH).days)
    differing = [
        index for index, *days in zip(dates.values(), *fitting.values(), strict=True) if len(set(days)) > 1
    ]
    if not differing:
        return next(iter(fitting.values()))
    where, cell = place(differing[0]), cells[differing[0]]
    in_titles = [date_readings(each) for each in re.findall(r"\d\d?[-/.]\d\d?[-/.]\d{4}", titles)]
    titled = [each for each in fitting if all(each in readings for readings in in_titles)]
    if american:
        # A spreadsheet may have turned the dates round, but the publisher's days are consecutive.
        chosen = min(fitting, key=lambda each: (np.ptp(fitting[each]), each != (order or "mdy")))
    elif order in fitting:
        chosen = order
    elif len(titled) == 1:
        chosen = titled[0]
    elif "dmy" in fitting and re.match(r"\d+\.", cell):
        chosen = "dmy"
    else:
        # An order that scatters a run of days over the months is no remedy.
        runs = [each for each, days in fitting.items() if np.ptp(days) < len(set(days))]
        flags = " or ".join(f"--date-order {each}" for each in runs or fitting)
        flags += ", under which the days follow one another" * (len(runs) == 1)
        raise InputError(
            f"{where}: {shown(cell)} may have the day or the month first; say which with {flags}"
        )
    if chosen != (order or "mdy"):
        tell(f"{where}: dates such as {shown(cell)} are read in the order {chosen}; see --date-order")
    return fitting[chosen]


def date_readings(text: str, *, year_first: bool = False) -> dict[DateOrder, dt.date]:
    """The date under each order in which it is one."""
    text = _WEEKDAY.sub("", text.strip()).strip(" ,_-")
    if re.fullmatch(r"\d{5}", text):
        text = str(_SPREADSHEET_EPOCH + np.timedelta64(int(text), "D"))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text)
    readings: dict[DateOrder, dt.date] = {}
    if match := _THREE_NUMBERS.fullmatch(text):
        parts = match[1], match[3], match[4]
        for order in _ORDERS:
            year, month, day = (
                parts["ymd".index(f) if len(match[1]) == 4 else order.index(f)] for f in "ymd"
            )
            # Nobody means the year by the first part of 01/02/23 without saying so.
            if order == "ymd" and len(year) == 2 and match[2] != "-" and not year_first:
                continue
            century = 0 if len(year) != 2 else 2000 if int(year) < 70 else 1900
            with suppress(ValueError):
                readings[order] = dt.date(century + int(year), int(month), int(day))
    elif re.search("[A-Za-z]{3}", text) and len(text) < 40:
        with suppress(ValueError, OverflowError):
            # A part that the text lacks would come from the default, and differ.
            one, other = (
                parser.parse(text, default=default, yearfirst=year_first, ignoretz=True)
                for default in (dt.datetime(2000, 1, 1), dt.datetime(2004, 3, 3))  # noqa: DTZ001
            )
            if one == other and one.time() == dt.time():
                readings = dict.fromkeys(_ORDERS, one.date())
    return {order: date for order, date in readings.items() if date.year in YEARS}


def day_in(row: list[str]) -> str | None:
    """The date, if a row is nothing but a day's subheading."""
    cells = [cell for cell in row if cell]
    text = re.sub(r"(?i)^(\w+ )?(date|day)\b[:, ]*", "", ", ".join(cells))
    is_whole = len(cells) <= 1 or not is_time(cells[0])
    return (
        text
        if is_whole and ":" not in text and is_time(text.replace(",", "")) and date_readings(text)
        else None
    )


def read_day(text: str, flag: str, order: DateOrder | None = None) -> dt.date:
    """A date given on the command line."""
    readings = date_readings(text, year_first=order == "ymd")
    dates = {readings[order]} if order in readings else set(readings.values())
    if len(dates) != 1:
        cause = "may have the day or the month first" if dates else "is not a date"
        raise InputError(f"{flag} {shown(text)} {cause}; write it like 2023-09-01")
    return dates.pop()
