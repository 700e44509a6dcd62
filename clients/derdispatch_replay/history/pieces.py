"""One column of one table, as UTC times and MW."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from derdispatch_client.errors import InputError
from derdispatch_client.wire.base import MAX_MW
from derdispatch_replay.history.cells import (
    SCALES,
    Floats,
    Integers,
    key,
    listed,
    numbers,
    shown,
    split_unit,
    units_in,
)
from derdispatch_replay.history.frames import Columns, Frame
from derdispatch_replay.history.options import Options
from derdispatch_replay.history.stamps import Stamps, distinct
from derdispatch_replay.history.zones import offsets_in, second_pass, zone_that_fits

Role = Literal["input", "actual", "disturbance", "prices"]

PRICE = key("price_per_mwh")

# Prices, shares, apparent power and multiples, which would otherwise pass for MW or MWh.
_OTHER_UNIT = re.compile(
    r"(?i)[$€£%]|(?:/|(?<![a-z])per.?)[kmg]wh?(?![a-z])"
    r"|(?<![a-z])(?:twh?|[km]var?|thousands?|millions?)(?![a-z])"
    r"|[(\[][x']? ?1?,?000s?[)\]]|(?<!\d)1?,?000s?[ _]?[kmg]w"
)


@dataclass(frozen=True)
class ReadContext:
    """What the readers need to know beyond the table itself."""

    options: Options
    role: Role
    tell: Callable[[str], None]
    alone: bool = True
    """Whether the role has only one file."""
    matched: set[str] = field(default_factory=set)
    """The values of --column that were found."""
    taken: frozenset[str] = frozenset()
    """Those that an earlier role has used."""
    offered: dict[str, None] = field(default_factory=dict)
    """Every heading that --column could have named."""

    def chosen(self, name: str, header: list[str], *, by_part: bool = False) -> int | None:
        """The column that --column names. A bare name serves the first of the roles that has it."""
        self.offered.update(dict.fromkeys(filter(None, header)))
        for flag in self.options.columns:
            role, _, wanted = flag.partition("=")
            if role not in ("actual", "disturbance"):
                role, wanted = "", flag
            if role not in ("", self.role) or (not role and flag in self.taken):
                continue
            found = (
                [i for i, each in enumerate(header) if each.casefold() == wanted.casefold()]
                or [i for i, each in enumerate(header) if key(each) == key(wanted)]
                or [i for i, each in enumerate(header) if by_part and key(wanted) in key(each)]
            )
            if len(found) > 1:
                raise InputError(
                    f"{name}: --column {shown(wanted)} fits {listed([header[i] for i in found])}; "
                    "give one in full"
                )
            if found:
                self.matched.add(flag)
                return found[0]
        return None


@dataclass(frozen=True)
class Piece:
    name: str
    found: str
    """The layout, columns and zone, in words."""
    timezone: str
    times: Integers
    values: Floats
    lines: Integers
    interval: int | None
    """In seconds, if more than one time is given."""
    part: str = ""
    """Empty for the role's own series; else the disturbance beside it, or a term of OASIS's net demand."""
    note: str = ""


def usual_interval(times: Integers) -> int | None:
    steps, counts = np.unique(np.diff(distinct(times)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else None


def to_utc(
    stamps: Stamps,
    values: Floats,
    columns: Columns,
    zone: str | None,
    context: ReadContext,
    *,
    published: bool,
) -> tuple[Integers, Integers, str, str]:
    """The rows to keep, their times, a zone to show them in, and how the zone was known.

    `zone` is what the layout or the header says, and `values` has a row for each time.
    """
    naive = np.flatnonzero(np.isnan(stamps.offset))
    times = stamps.wall - np.nan_to_num(stamps.offset).astype(np.int64)
    rows = np.arange(len(times))
    if not len(naive):
        return rows, times, zone or zone_that_fits(stamps), "zone from each time"
    zone = zone or context.options.zone
    if zone is None:
        raise InputError(
            f"{columns.place(naive[0])}: {shown(columns.cells[0][naive[0]])} has no zone; "
            "give it with --timezone, such as America/Los_Angeles, UTC or -08:00"
        )
    wall = stamps.wall[naive]
    before, after = offsets_in(zone, wall)
    times[naive] -= before
    if (before > after).any():
        second = second_pass(
            wall,
            np.flatnonzero(before > after),
            values[naive],
            lambda index: columns.place(naive[index]),
            lenient=context.options.duplicates is not None,
        )
        times[naive[second]] = (wall - after)[second]
    skipped = naive[before < after]
    filled = skipped[~np.isnan(values[skipped]).all(axis=1)]
    if len(filled):
        cause = f"{columns.place(filled[0])}: this time does not exist in {zone}, as the clocks went forward"
        if not published:
            raise InputError(
                f"{cause}; if the file keeps standard time all year, use a --timezone like -08:00"
            )
        context.tell(f"{cause}; that hour's values are left out")
    rows = np.delete(rows, skipped)
    return rows, times[rows], zone, f"zone {zone}"


def read_values(
    frame: Frame, heading: str, columns: Columns, at: int, context: ReadContext
) -> tuple[Floats, str]:
    """A column in MW, or in MWh if its unit is one of energy, and that unit: empty if none is stated."""
    if key(heading) == PRICE:
        return numbers(
            columns.cells[at], columns.place, context.options.decimal, frame.separator, context.tell
        ), "price"
    if other := _OTHER_UNIT.search(heading):
        raise InputError(
            f"{frame.name}: {shown(other[0].strip())} in {shown(heading)} is not a unit that is read; "
            "choose another --column, or give the values in kW, MW or GW"
        )
    cells = columns.cells[at]
    stated = units_in(heading)
    typed: dict[int, str] = {}
    for index, cell in enumerate(cells):
        if cell[-1:].isalpha():
            number, unit = split_unit(cell)
            if unit:
                cells[index], typed[index] = number, unit
    stated = stated or set(typed.values())
    if not stated and (stated := units_in(frame.titles)) - {"mw"}:
        context.tell(f"{frame.name}: the unit is taken from the title, as {shown(heading)} names none")
    if len(stated | set(typed.values())) > 1:
        units = " and ".join(sorted(map(unit_name, stated | set(typed.values()))))
        raise InputError(
            f"{frame.name}: {shown(heading)} may be in {units}; put one unit in its header, and keep to it"
        )
    unit = next(iter(stated), "")
    values = numbers(cells, columns.place, context.options.decimal, frame.separator, context.tell)
    values *= SCALES.get(unit, 1.0)
    huge = np.flatnonzero(np.abs(values) > MAX_MW)
    if len(huge):
        raise InputError(
            f"{columns.place(huge[0])}: {shown(cells[huge[0]])} is over the limit of {MAX_MW:,.0f} MW; "
            "correct it, or put the unit in the header"
        )
    return values, unit


def unit_name(unit: str) -> str:
    return re.sub("[mgw]", lambda letter: letter[0].upper(), unit)
