"""Any table with a time and a value. The publishers' layouts narrow this down."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import PurePath

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import Integers, is_number, is_time, listed, shown
from derdispatch_replay.history.frames import TIME_NAME, Columns, Frame
from derdispatch_replay.history.pieces import (
    PRICE,
    Piece,
    ReadContext,
    read_values,
    to_utc,
    unit_name,
    usual_interval,
)
from derdispatch_replay.history.stamps import DAY, Stamps, date_readings, read_stamps
from derdispatch_replay.history.tables import UnsuitableError
from derdispatch_replay.history.zones import zone_name

NET_DEMAND = ("netdemand", "netload")
_CLOCK_ONLY = re.compile(r"\d\d?:\d\d(:[\d.]+)? ?([AaPp][Mm])? ?([A-Z]{1,4}|[-+][\d:]+)?")
_HOUR = re.compile(r"\d\d?")
# A spreadsheet's day number, a date without separators, or Unix time.
_COUNTED = re.compile(r"(\d{5}|\d{8,19})([.,]\d+)?")
_ENDING = re.compile(r"(?i)(?<![a-z])(end(ing)?|he)(?![a-z])|(interval|period|hour)end|end(time|date)")


@dataclass(frozen=True)
class Layout:
    name: str
    zone: str | None = None
    """The publisher's, which --timezone does not override."""
    day: str | None = None
    """The date of a table that has only times of day, if the table itself gives it."""
    outlook: bool = False


def read_plain(frame: Frame, context: ReadContext, layout: Layout) -> list[Piece]:
    times = time_columns(frame)
    keys = frame.keys
    own = context.chosen(frame.name, frame.header)
    if own is None:
        own = _default_column(frame, times, context)
    parts = {"": own}
    if context.role == "input" and "disturbance" in keys and keys[own] != "disturbance":
        parts["disturbance"] = _only(frame, [i for i, each in enumerate(keys) if each == "disturbance"])
    if context.role == "input" and PRICE in keys and keys[own] != PRICE:
        parts["prices"] = _only(frame, [i for i, each in enumerate(keys) if each == PRICE])
    pieces = read_columns(frame, list(parts.values()), context, layout)
    return [replace(piece, part=part) for piece, part in zip(pieces, parts, strict=True)]


def _default_column(frame: Frame, times: list[int], context: ReadContext) -> int:
    keys = frame.keys
    wanted, other = NET_DEMAND, ("disturbance",)
    names: tuple[tuple[str, ...], ...] = (other, wanted) if context.role == "disturbance" else (wanted, other)
    if named := [i for i, each in enumerate(keys) if each in names[0]]:
        return _only(frame, named)
    candidates = [
        i
        for i, each in enumerate(keys)
        if i not in times
        and each not in names[1]
        and each not in ("id", "index", "row", "no", PRICE)
        and (each or i > 0)
        and (any(map(is_number, frame.sampled(i))) or (each and not frame.sampled(i)))
    ]
    if not candidates and set(keys) & set(names[1]):
        remedy = "as INPUT or with --actual" if context.role == "disturbance" else "with --disturbance"
        held = "net demand" if context.role == "disturbance" else "a disturbance"
        raise UnsuitableError(f"{frame.name} holds only {held}; pass it {remedy}")
    if not candidates:
        raise UnsuitableError(
            f"{frame.name} has no column of numbers among {listed(frame.header)}; check the file"
        )
    return _only(frame, candidates)


def _only(frame: Frame, columns: list[int]) -> int:
    if len(columns) > 1:
        names = listed([frame.header[each] for each in columns])
        raise InputError(
            f"{frame.name} has several columns that could be meant: {names}; choose with --column"
        )
    return columns[0]


def time_columns(frame: Frame) -> list[int]:
    """One column, or a date's and a time of day's."""
    keys = frame.keys
    stamps: list[int] = []
    dates: list[int] = []
    clocks: list[int] = []
    for column, name in enumerate(keys):
        cells = frame.sampled(column)
        if _mostly(_CLOCK_ONLY.fullmatch, cells) or (
            re.match("hour|he$", name) and _mostly(_HOUR.fullmatch, cells)
        ):
            clocks.append(column)
        elif _mostly(is_time, cells) or (TIME_NAME.search(name) and _mostly(_COUNTED.fullmatch, cells)):
            whole_days = all(
                date_readings(cell.removesuffix(" 00:00:00")) for cell in cells[:30] if not cell.isalpha()
            )
            (dates if whole_days else stamps).append(column)

    def rank(column: int) -> tuple[bool, ...]:
        """Best is the start of the interval, with a zone, in a column that changes and is plainly named."""
        name, cells = frame.header[column], frame.sampled(column)
        zoned = _zone_in(name) or re.search(r"(Z|:\d\d[-+][\d:]+)$", cells[0])
        plain = re.search("^(time|timestamp|datetime)$|start|valid", keys[column])
        return len(set(cells)) == 1, bool(_ENDING.search(name)), not zoned, not plain

    if stamps:
        return [min(stamps, key=rank)]
    if {"year", "month", "day"} <= set(keys) and not dates:
        raise UnsuitableError(
            f"{frame.name} has the year, month and day in separate columns; "
            "add one that joins them, like 2023-09-01T00:05-07:00"
        )
    if dates or clocks:
        return dates[:1] + sorted(clocks, key=rank)[:1]
    raise UnsuitableError(
        f"{frame.name} has no column of times among {listed(frame.header)}; "
        "write them like 2023-09-01T00:05-07:00"
    )


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells[:40]) > len(cells[:40])


def _zone_in(heading: str) -> str | None:
    match = re.search(r"(?i)(?:UTC|GMT) ?([-+]\d\d?(?::?\d\d)?)?(?![a-z])", heading)
    return None if not match else zone_name(match[1]) if match[1] else "UTC"


def read_columns(frame: Frame, wanted: list[int], context: ReadContext, layout: Layout) -> list[Piece]:
    times = time_columns(frame)
    if set(times) & set(wanted):
        raise InputError(f"{frame.name}: --column names the column of times; name the column of values")
    unit_column = [i for i, each in enumerate(frame.keys) if each in ("unit", "units")][:1]
    columns = frame.collect(times[0], [*times[1:], *wanted, *unit_column], context.tell)
    if not columns.lines:
        raise UnsuitableError(f"{frame.name} has a header but no rows; download or save it again")
    headings = [frame.header[each] for each in wanted]
    if unit_column:
        headings = [f"{each} ({', '.join(sorted(set(columns.cells[-1]) - {''}))})" for each in headings]
    read = [read_values(frame, each, columns, len(times) + i, context) for i, each in enumerate(headings)]
    values = np.column_stack([each for each, _ in read])

    time_heading = " and ".join(frame.header[each] for each in times)
    stamps, at_end = _stamps(columns, len(times) == 2, time_heading, context, layout)
    rows, utc, zone, how = to_utc(
        stamps, values, columns, _zone_in(time_heading) or layout.zone, context, published=bool(layout.zone)
    )
    if layout.outlook:
        own_day = ~np.isin(rows, _next_midnight(stamps.wall))
        rows, utc = rows[own_day], utc[own_day]
    if not len(rows):
        raise UnsuitableError(f"{frame.name} has no time that exists in {zone}; check the file")
    interval = usual_interval(utc)
    if interval is None and (at_end or any(unit.endswith("h") for _, unit in read)):
        raise InputError(
            f"{frame.name} has one time only, so its interval's length is unknown; give more rows"
        )
    pieces = []
    for i, (heading, (_, unit)) in enumerate(zip(headings, read, strict=True)):
        energy = unit.endswith("h")
        in_unit = f"in {unit_name(unit or 'mw')}" + (
            " an interval" if energy else "" if unit or layout.zone else " (assumed)"
        )
        in_unit = "per MWh" if unit == "price" else in_unit
        marks = f"{shown(time_heading)} as each interval's {'end' if at_end else 'start'}"
        pieces.append(
            Piece(
                frame.name,
                f"{layout.name}; {shown(heading)} {in_unit}; {marks}; {how}",
                layout.zone or zone,
                utc - interval if at_end and interval else utc,
                values[rows, i] * (3600 / interval if energy and interval else 1),
                np.asarray(columns.lines)[rows],
                interval,
            )
        )
    return pieces


def _stamps(
    columns: Columns, split: bool, heading: str, context: ReadContext, layout: Layout
) -> tuple[Stamps, bool]:
    """The times, and whether they mark the ends of intervals."""
    cells = columns.cells[0]
    clocks = columns.cells[1] if split else cells
    at_end = bool(_ENDING.search(heading))
    if split and at_end and all(re.fullmatch(r"(0?[1-9]|[12]\d):00(:00)?", cell) for cell in clocks):
        # Hour ending 02:00 is the day's second hour, also on a day when the clock never shows 02:00.
        clocks = [cell.partition(":")[0] for cell in clocks]
    if all(_HOUR.fullmatch(cell) for cell in clocks):
        # Hours numbered from 1 to 24 are named for their ends.
        hours = [int(cell) for cell in clocks]
        if max(hours) > 24:
            raise InputError(
                f"{columns.place(hours.index(max(hours)))}: hour {max(hours)} may be the day's last or "
                "its repeated one; give times with offsets, like 2023-11-05T01:00-08:00"
            )
        if not at_end and min(hours) > 0 and max(hours) > 23:
            context.tell(f"{columns.name}: hours run from 1 to 24, so hour 1 is read as 00:00 to 01:00")
            at_end = True
        first_hour = 1 if at_end else 0
        clocks = [f"{hour - first_hour}:00" if hour >= first_hour else "?" for hour in hours]
        at_end = False
    if split:
        cells = [
            f"{day.removesuffix(' 00:00:00')} {clock or '?'}"
            for day, clock in zip(cells, clocks, strict=True)
        ]
    elif _CLOCK_ONLY.fullmatch(clocks[0]):
        day = layout.day or _day_of(columns, context)
        cells = [f"{day} {clock}" for clock in clocks]
    stamps = read_stamps(
        cells, columns.place, context.options.date_order, context.tell, american=bool(layout.zone)
    )
    midnights = {"24:00" in cells[index] for index in np.flatnonzero(stamps.wall % DAY == 0)}
    if not at_end and not layout.outlook and midnights == {True}:
        context.tell(f"{columns.name}: days end at 24:00, so each time is read as the end of its interval")
        at_end = True
    return stamps, at_end


def _day_of(columns: Columns, context: ReadContext) -> str:
    """From --date, or from the name of the file or of its folder. Among several files, names come first."""
    named = [
        date.isoformat()
        for part in PurePath(columns.name).parts[:-3:-1]
        for text in re.findall(r"(?<!\d)(?:\d{8}|\d{4}[-_.]\d\d[-_.]\d\d)(?!\d)", part)
        for date in date_readings(text.replace("_", "-")).values()
    ]
    day = (
        context.options.date
        if context.options.date and (context.alone or not named)
        else next(iter(named), None)
    )
    if day is None:
        raise InputError(
            f"{columns.place(0)}: {shown(columns.cells[0][0])} has no date; give it with --date YYYY-MM-DD, "
            "or in the file's name, as in 20230901_netdemand.csv"
        )
    return str(day)


def _next_midnight(wall: Integers) -> Integers:
    """Today's Outlook closes with the next day's 00:00, which that day's own file holds too."""
    clock = wall - wall.min() // DAY * DAY
    late = clock >= DAY - 300
    closing = np.zeros(len(wall), bool)
    closing[1:] = (clock[1:] == 0) & late[:-1] & (np.cumsum(clock == 0)[1:] > 1)
    closing[0] = clock[0] == 0 and late[1:2].any() and (clock == 0).sum() > 1
    return np.flatnonzero(closing | (clock == DAY))
