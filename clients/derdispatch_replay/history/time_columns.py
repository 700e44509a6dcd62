"""Which columns of a table tell the time, and what the clock showed in each row."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import Integers, is_time, key, listed, shown, units_in
from derdispatch_replay.history.frames import TIME_NAME, Columns, Frame
from derdispatch_replay.history.pieces import Layout, ReadContext
from derdispatch_replay.history.stamps import DAY, HOUR, ZONE_MARK, Stamps, date_readings, read_stamps
from derdispatch_replay.history.tables import UnsuitableError
from derdispatch_replay.history.zones import zone_name

TimeColumns = dict[str, int]
"""Columns by the part they play: a `stamp`, `date`, `clock`, `hour`, `period`, and so on."""

ENDING = re.compile(
    r"(?i)(?<![a-z])(end(ing)?|he)(?![a-z])|(interval|period|hour|time)end|end(time|date)|^to$"
)
STARTING = re.compile(r"(?i)start|begin|(?<![a-z])(hb|from)(?![a-z])")
PERIODS_A_DAY = (24, 48, 96, 144, 288)

# The second pass of the autumn hour: 02:00 DST, 02X, 2*, 2B or 2'.
_SECOND_PASS = re.compile(r"(?i)(?<=\d) ?(DST|X|B|\*|')$")
_CLOCK = r"\d\d?:\d\d(?::[\d.]+)? ?(?:[AaPp][Mm])?"
_CLOCK_ONLY = re.compile(rf"{_CLOCK} ?([A-Z]{{1,4}}|[-+][\d:]+|\*|(-|to) ?{_CLOCK})?")
_NUMBERED = re.compile(r"(?i)(?:HE? ?)?(\d{1,4})(?:\.0+)? ?(?:DST|[XAB*']|- ?\d\d?)?")
_RANGE = re.compile(r"(.*?\d:\d\d.*?)(?: - | to |/(?=\d{4}-)|-(?=\d\d?:\d\d$))(.*\d:\d\d.*)")
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)(Z|[-+][\d:]+)?$")
# A spreadsheet's day number, a date without separators, or Unix time.
_COUNTED = re.compile(r"(\d{5}|\d{8,19})([.,]\d+)?")
_NUMBER_NAMES = {
    "hour": re.compile(r"^hour(?!ly)|(?<!half)hour(ending|beginning)?$|^(he|hb|hr)$|^hr(end|beg)|oprhr$"),
    "minute": re.compile(r"^min(ute)?s?$"),
    "period": re.compile(r"period|interval|halfhour|quarterhour|^(sp|tp|isp|ptu|slot|block)$"),
}
_DATE_PARTS = {
    "year": ("year", "yr", "yyyy"),
    "month": ("month", "mon", "mo", "mm"),
    "day": ("day", "dy", "dd"),
}
_PUBLICATION = re.compile("publi|issue|creat|updat|revis")


def find_time_columns(frame: Frame) -> TimeColumns:
    """One column of whole times, or those that make them up. The first is never blank in a row of data."""
    keys = frame.keys
    found: dict[str, list[int]] = {}
    for column, name in enumerate(keys):
        part = _part_played(name, frame.sampled(column))
        if part and (part not in _NUMBER_NAMES or numbers_time(frame.header[column])):
            found.setdefault(part, []).append(column)

    def rank(column: int) -> tuple[bool, ...]:
        """Best is the start of the interval, with a zone, in a column that changes and is plainly named."""
        name, cells = frame.header[column], frame.sampled(column)
        zoned = zone_in(name) or re.search(r"(Z|:\d\d[-+][\d:]+)$", cells[0])
        plain = re.search("^(time|timestamp|datetime)$|start|valid", keys[column])
        is_aside = bool(_PUBLICATION.search(keys[column]))
        return (
            is_aside,
            len(set(cells)) == 1,
            bool(ENDING.search(name)),
            not zoned,
            not plain,
            not STARTING.search(name),
        )

    best = {part: min(columns, key=rank) for part, columns in found.items()}
    if "date" in found:
        best["date"] = min(found["date"], key=lambda column: rank(column)[0])
    days = ["date"] if "date" in best else list(_DATE_PARTS) if _DATE_PARTS.keys() <= best.keys() else []
    if days and not best.keys() & {"clock", "hour", "period"}:
        for column in range(len(keys)):
            if _counts_a_day(frame.sampled(column)):
                best.setdefault("period", column)
    if "period" in best and _counts_a_day(frame.sampled(best["period"])):
        best.pop("hour", None)
    within: list[str] = next(([part] for part in ("clock", "hour", "period") if part in best), [])
    if within == ["hour"]:
        within += [
            part for part in ("minute", "period") if part in best and _divides_hours(frame, best, part)
        ][:1]
    if "stamp" in best and not (days and within and rank(best["stamp"])[0]):
        parts = ["stamp"]
    elif days or (within and within != ["period"]):
        parts = within + days
    else:
        raise UnsuitableError(
            f"{frame.name} has no column of times among {listed(frame.header)}; "
            "write them like 2023-09-01T00:05-07:00"
        )
    if parts == days and sum(bool(re.fullmatch(r"(column|h[er]?|hour)?\d+", name)) for name in keys) >= 23:
        raise UnsuitableError(f"{frame.name} has a column for each hour; give a table with a row for each")
    return {part: best[part] for part in (*parts, "zone", "repeated") if part in best}


def numbers_time(heading: str) -> bool:
    """Whether a heading is that of a year, an hour or the like, and not of what was measured in one."""
    name = key(heading)
    if units_in(heading) or re.search("load|demand|usage|price", name):
        return False
    return name in _DATE_PARTS or any(each.search(name) for each in _NUMBER_NAMES.values())


def _part_played(name: str, cells: list[str]) -> str | None:
    for part, names in _DATE_PARTS.items():
        if name in names and cells and not _mostly(is_time, cells) and not _mostly(_COUNTED.fullmatch, cells):
            return part
    if _mostly(_CLOCK_ONLY.fullmatch, cells):
        return "clock"
    if _mostly(_NUMBERED.fullmatch, cells):
        return next((part for part, names in _NUMBER_NAMES.items() if names.search(name)), None)
    if _mostly(is_time, cells) or (TIME_NAME.search(name) and _mostly(_COUNTED.fullmatch, cells)):
        dated = (cell for cell in dict.fromkeys(cells) if _looks_dated(cell))
        return "date" if all(date_readings(_MIDNIGHT.sub("", cell)) for cell in dated) else "stamp"
    if re.search("timezone|^tz$|utcoffset", name) and _mostly(ZONE_MARK.fullmatch, cells):
        return "zone"
    return "repeated" if cells and re.search("dstflag|repeatedhour", name) else None


def _looks_dated(cell: str) -> bool:
    return is_time(cell) or bool(_COUNTED.fullmatch(cell))


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells[:40]) > len(cells[:40])


def _divides_hours(frame: Frame, best: TimeColumns, part: str) -> bool:
    """Whether a column counts minutes or intervals within the hour, and is not a minimum or a length."""
    cells = set(frame.sampled(best[part]))
    if frame.keys[best[part]] == "minute":
        return True
    hours = frame.sampled(best["hour"])
    is_small = all(cell.isdigit() and int(cell) <= (60 if part == "minute" else 12) for cell in cells)
    return len(cells) > 1 and is_small and any(one == other for one, other in pairwise(hours))


def _counts_a_day(cells: list[str]) -> bool:
    """Whether a column, whatever its name, numbers the periods of each day from 1 and then starts again."""
    numbers = set(cells)
    is_whole_day = any(abs(len(numbers) - count) <= count // 24 for count in PERIODS_A_DAY)
    return is_whole_day and numbers == {str(number + 1) for number in range(len(numbers))}


def zone_in(heading: str) -> str | None:
    if match := re.search(r"\b([CEW])ET ?/ ?\1EST\b", heading, re.IGNORECASE):
        return f"{match[1].upper()}ET"
    match = re.search(r"(?i)(?:UTC|GMT) ?([-+]\d\d?(?::?\d\d)?)?(?![a-z])", heading)
    return None if not match else zone_name(match[1]) if match[1] else "UTC"


@dataclass(frozen=True)
class Written:
    """The time in each row, before it is known what that marks or in which zone it is."""

    stamps: Stamps
    """Of the day's midnight, if there are `numbers`."""
    numbers: Integers | None
    """Of the hour or the period."""
    second_pass: NDArray[np.bool_]
    is_range: bool
    lengths: Integers
    """Of the ranges, in seconds. 0 where it is not known."""
    ends_at_24: bool
    """Whether every midnight is written as 24:00."""


def read_written(
    frame: Frame, parts: TimeColumns, columns: Columns, context: ReadContext, layout: Layout
) -> Written:
    own = {part: columns.cells[column] for part, column in parts.items()}
    first, cells = next(iter(own.items()))
    second_pass = np.zeros(len(cells), bool)
    for index, cell in enumerate(cells):
        if not cell[-1].isdigit() and (mark := _SECOND_PASS.search(cell)):
            cells[index], second_pass[index] = cell[: mark.start()], True
    if "repeated" in own:
        second_pass |= [cell.upper() in ("Y", "YES", "TRUE", "1") for cell in own["repeated"]]

    numbers, is_range, lengths = None, _is_range(cells), np.zeros(len(cells), np.int64)
    if "minute" in parts:
        cells = _clocks(frame, parts, columns)
    elif first in ("hour", "period"):
        numbers, is_range = whole_numbers(columns, parts[first]), "-" in cells[0]
        cells = ["00:00"] * len(cells)
    elif is_range:
        cells, lengths = _split_ranges(cells)
    has_24 = any("24:00" in cell and not re.search(r"\d:24:00", cell) for cell in cells)
    if first != "stamp" and first != "date":
        days = _days(own, columns, frame, context, layout)
        cells = days if first == "year" else [f"{day} {cell}" for day, cell in zip(days, cells, strict=True)]
    if (
        "zone" in own
        and not ZONE_MARK.search(cells[0].rpartition(":")[2])
        and not zone_in(frame.header[parts[first]])
    ):
        cells = [f"{cell} {zone.rstrip('.')}" for cell, zone in zip(cells, own["zone"], strict=True)]
    stamps = read_stamps(
        cells, columns.place, context.options.date_order, context.tell, layout.zone, frame.titles
    )
    ends_at_24 = has_24 and all("24:00" in cells[index] for index in np.flatnonzero(stamps.wall % DAY == 0))
    return Written(stamps, numbers, second_pass, is_range, lengths, ends_at_24)


def _clocks(frame: Frame, parts: TimeColumns, columns: Columns) -> list[str]:
    """From a column of hours and one of minutes. Minute 5 of hour ending 1 is 00:05."""
    hours, minutes = (whole_numbers(columns, parts[part]) for part in ("hour", "minute"))
    is_ending = minutes[hours == 24].any() or (ENDING.search(frame.header[parts["hour"]]) and minutes.any())
    return [f"{each // 60}:{each % 60:02}" for each in ((hours - bool(is_ending)) * 60 + minutes).tolist()]


def _is_range(cells: list[str]) -> bool:
    """00:00-01:00 is a range, and no offset, if what follows the dash moves on with the time."""
    sample = (cell for cell in dict.fromkeys(cells[:2000]) if cell.count(":") > 1)
    ranges = [match for cell in sample if (match := _RANGE.fullmatch(cell))]
    if any(f"{match[1]}-{match[2]}" != match[0] for match in ranges):
        return True
    ends = {match[2] for match in ranges}
    meet = [one[1].endswith(other[2]) or other[1].endswith(one[2]) for one, other in pairwise(ranges)]
    return len(ends) > 8 or (len(ends) == len(ranges) > 1 and all(meet))


def _split_ranges(cells: list[str]) -> tuple[list[str], Integers]:
    """Each range's start, and its length in seconds if that divides an hour, or else 0."""
    starts, lengths = [], np.zeros(len(cells), np.int64)
    for index, cell in enumerate(cells):
        match = _RANGE.fullmatch(cell)
        starts.append(match[1] if match else cell)
        if len(clocks := re.findall(r"(?<![\d:])(\d\d?):(\d\d)", cell)) == 2:
            start, end = (int(hour) * HOUR + int(minute) * 60 for hour, minute in clocks)
            length = (end - start) % (DAY // 2)
            lengths[index] = length if length and not HOUR % length else 0
    return starts, lengths


def whole_numbers(columns: Columns, at: int) -> Integers:
    values = {cell: _NUMBERED.fullmatch(cell) for cell in dict.fromkeys(columns.cells[at])}
    numbers = {cell: int(match[1]) for cell, match in values.items() if match}
    for cell in values:
        if cell not in numbers:
            raise InputError(
                f"{columns.place(columns.cells[at].index(cell))}: {shown(cell)} is not the number of an "
                "hour, a minute or a period; correct it"
            )
    return np.array([numbers[cell] for cell in columns.cells[at]], np.int64)


def _days(
    own: dict[str, list[str]], columns: Columns, frame: Frame, context: ReadContext, layout: Layout
) -> list[str]:
    """Each row's date. One that is left blank, as under a merged cell, is that of the row above."""
    if "date" in own:
        days = [_MIDNIGHT.sub("", cell) for cell in own["date"]]
    elif "year" in own:
        days = [
            f"{year}-{month}-{day}" if month.isdigit() else f"{day} {month} {year}".strip()
            for year, month, day in zip(
                *([cell.removesuffix(".0") for cell in own[part]] for part in _DATE_PARTS), strict=True
            )
        ]
    else:
        days = [""] * len(columns.lines)
        days[0] = (columns.days and frame.day) or layout.day or _day_of(columns, frame, context)
    for index, day in enumerate(days):
        is_new = index in columns.days and not (day and len(own.keys() & {"date", "year"}))
        days[index] = columns.days[index] if is_new else day or (days[index - 1] if index else "?")
    return days


def _day_of(columns: Columns, frame: Frame, context: ReadContext) -> str:
    """From --date, or from the name of the file or of its folder. Among several files, names come first."""
    named = [
        date.isoformat()
        for part in PurePath(columns.name).parts[:-3:-1]
        for text in re.findall(r"(?<!\d)(?:\d{8}|\d{4}[-_.]\d\d[-_.]\d\d)(?!\d)", part)
        for date in date_readings(text.replace("_", "-")).values()
    ]
    flag = context.options.date if context.alone or not named else None
    day = columns.days.get(0) or flag or frame.day or next(iter(named), None)
    if day is None:
        raise InputError(
            f"{columns.place(0)}: {shown(next(iter(columns.cells.values()))[0])} has no date; give it with "
            "--date YYYY-MM-DD, or in the file's name, as in 20230901_netdemand.csv"
        )
    return str(day)
