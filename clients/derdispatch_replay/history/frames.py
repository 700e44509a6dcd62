"""A table's header and columns, found among titles, units, notes, subheadings and footers."""

import re
from array import array
from collections.abc import Callable, Iterator, MutableSequence, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice, zip_longest
from operator import eq

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import (
    CURRENCY,
    SCALES,
    is_blank,
    is_number,
    is_prose,
    is_time,
    key,
    looks_like_data,
    shown,
    units_in,
)
from derdispatch_replay.history.stamps import day_in
from derdispatch_replay.history.tables import NoTableError, Row, Table

TIME_NAME = re.compile(
    r"time(?!zone)|date|interval|period|^(ts|t|day|hour|he|start|end|epoch|unix|utc)$|^hour(end|beg|start)"
)
_PRICE_UNIT = rf"(?i)\W?(\S{{1,6}} ?/ ?[kmg]wh|{CURRENCY})\W?"
_SEARCHED_ROWS = 200
_TIME_NAME_BONUS = 5  # A header that names a time counts as if it had this many more rows under it.


@dataclass(frozen=True)
class Columns:
    """Some columns' cells, and the line of each row."""

    name: str
    lines: MutableSequence[int]
    cells: dict[int, list[str]]
    days: dict[int, str]
    """The dates of subheadings, by the index of the row under each."""

    def place(self, index: int) -> str:
        return f"{self.name}, line {self.lines[index]}"


@dataclass(frozen=True)
class Frame:
    name: str
    separator: str
    titles: str
    header: list[str]
    sample: list[list[str]]
    rows: Iterator[Row]
    header_rows: Sequence[list[str]] = ()
    day: str | None = None
    """The date of a subheading above the header."""

    @cached_property
    def keys(self) -> list[str]:
        return [key(name) for name in self.header]

    def sampled(self, column: int) -> list[str]:
        """The column's first cells that are not blank."""
        return [row[column] for row in self.sample if column < len(row) and not is_blank(row[column])]

    def collect(
        self,
        times: Sequence[int],
        values: Sequence[int],
        labels: Sequence[int],
        tell: Callable[[str], None],
        keep: Callable[[list[str]], bool] | None = None,
    ) -> Columns:
        """Reads the rest of the table, and keeps only these columns. Data rows have the first of `times`."""
        time, width = times[0], len(self.header)
        columns = Columns(self.name, array("q"), {each: [] for each in (*times, *values, *labels)}, {})
        plain = [(each, cells) for each, cells in columns.cells.items() if each not in labels]
        recurring = [(each, columns.cells[each]) for each in labels]
        texts: dict[str, str] = {}  # One copy of each label.
        timeless: Row | None = None
        for line, row in self.rows:
            row += [""] * (width - len(row))
            stamp, is_filled = row[time], row[values[0]][-1:].isdigit()
            # A row of totals may have added up the hours too, and have its name in place of the date.
            if len(times) > 1 and row[times[1]].lower().startswith(("total", "sum", "average", "mean")):
                stamp = ""
            if not (is_filled and stamp[:1].isdigit()):
                if day := day_in(row) or (not any(row[each] for each in values) and day_in([stamp])):
                    columns.days[len(columns.lines)] = day
                    continue
                is_timed = is_time(stamp) or bool(re.match(r"(HE? ?)?\d", stamp))
                if not is_timed or row[0].startswith("#") or (is_prose(stamp) and not is_filled):
                    timeless = timeless or (None if self._is_remark(row, time, values) else (line, row))
                    continue
            if timeless:
                raise InputError(
                    f"{self.name}, line {timeless[0]}: {shown(timeless[1][time])} is not a time; "
                    "give the row one, or remove it"
                )
            if any(row[width:]) and not self._has_note_beside(row):
                raise InputError(
                    f"{self.name}, line {line} has more cells than the header's {width}; name every column, "
                    "and put quotation marks round numbers that hold the separator"
                )
            if keep is None or keep(row):
                columns.lines.append(line)
                for each, cells in plain:
                    cells.append(row[each])
                for each, cells in recurring:
                    cells.append(texts.setdefault(row[each], row[each]))
        if timeless:
            tell(f"{self.name}: rows from line {timeless[0]} on have no time, and are left out as a footer")
        return columns

    def _is_remark(self, row: list[str], time: int, values: Sequence[int]) -> bool:
        """Whether a row with no time can be left out: words, or the header again, but not another header."""
        if row[0].startswith("#") or _names_and_units(row) in map(_names_and_units, self.header_rows):
            return True
        cells = [row[each] for each in values]
        is_header = any(cells) and (
            bool(TIME_NAME.fullmatch(key(row[time]))) or key(row[time]) == self.keys[time]
        )
        return not is_header and not any(is_number(cell) or _is_unit_or_zone(cell) for cell in cells)

    def _has_note_beside(self, row: list[str]) -> bool:
        """Whether the cells past the header are words, and were not pushed there by a split number."""
        width = len(self.header)
        last, usual = row[width - 1], self.sampled(width - 1)
        is_pushed = bool(row[width]) and is_number(last) and 2 * sum(map(is_number, usual)) <= len(usual)
        first = next(filter(None, row[width:]))
        return not (is_pushed or (looks_like_data(first) and not is_prose(first)) or _is_unit_or_zone(first))


def find_frame(table: Table) -> Frame:
    head = list(islice(table.rows, _SEARCHED_ROWS))
    rows = [row for _, row in head]
    at = _header_index(rows)
    if at is None:
        first = next((index for index, row in enumerate(rows) if _is_record(row)), None)
        if first is None:
            if not rows or (_is_heading(rows[-1]) and _names_time(rows[-1])):
                cause = "has a header but no rows" if rows else "is empty"
                raise NoTableError(f"{table.name} {cause}; download or save it again")
            raise NoTableError(
                f"{table.name} has no row with a time and a value; "
                "give a table whose columns are parted by commas, semicolons, tabs, bars or spaces"
            )
        header, at, body = [f"column {n + 1}" for n in range(len(rows[first]))], first, first
    elif at > 0 and _is_heading(rows[at - 1]) and _is_row_of_units(rows[at], rows[at - 1]):
        pairs = zip_longest(rows[at - 1], rows[at], fillvalue="")
        header, at, body = (
            [f"{name} ({unit})" if _is_unit_or_zone(unit) else name for name, unit in pairs],
            at - 1,
            at + 1,
        )
    else:
        header, body = list(rows[at]), at + 1
    # A separator at the end of the header opens no column, and must not hide a number that was cut in two.
    while len(header) > 2 and not header[-1]:
        header.pop()
    titles = " ".join(cell for row in rows[:at] for cell in row if cell)
    sample = [row for row in rows[body:] if not _is_heading(row) and not _is_aside(row)]
    day = next(filter(None, map(day_in, reversed(rows[:at]))), None)
    rest = chain(head[body:], table.rows)
    return Frame(table.name, table.separator, titles, header, sample, rest, rows[at:body], day)


def _is_aside(row: list[str]) -> bool:
    """Whether a row is a subheading or a note."""
    if sum(map(bool, row)) > 3 or (row[0][:1].isdigit() and row[-1][-1:].isdigit() and len(row) > 1):
        return False
    return bool(day_in(row)) or not any(looks_like_data(cell) and not is_prose(cell) for cell in row)


def is_wide(row: list[str]) -> bool:
    """Whether times of day run across the row."""
    return sum(bool(re.fullmatch(r"\d\d?:\d\d(:00)?( ?[APap][Mm])?", cell)) for cell in row[:50]) >= 12


def _is_heading(row: list[str]) -> bool:
    if len(row) < 2 or any(map(is_time, row)):
        return False
    return not any(map(is_number, row)) or key(row[0]) in ("time", "timestamp", "datetime")


def _is_unit_or_zone(cell: str) -> bool:
    return key(cell) in (*SCALES, "utc", "gmt") or bool(re.fullmatch(_PRICE_UNIT, cell))


def _names_and_units(row: list[str]) -> list[tuple[str, set[str]]]:
    return [(key(cell), units_in(cell)) for cell in row if cell]


def _is_record(row: list[str]) -> bool:
    return any(map(is_time, row)) and any(map(is_number, row))


def _names_time(row: list[str]) -> bool:
    return any(TIME_NAME.search(key(cell)) and not _is_unit_or_zone(cell) for cell in row)


def _is_row_of_units(row: list[str], above: list[str]) -> bool:
    """Whether a row holds the units, or other remarks, of the names above it."""
    has_unit = any(_is_unit_or_zone(cell) and key(cell) not in ("utc", "gmt") for cell in row)
    if _names_time(row):
        return has_unit and len(row) == len(above) > 2 and _names_time(above) and any(map(eq, row, above))
    return has_unit or all(is_blank(cell) or _is_unit_or_zone(cell) or cell[0] in "([" for cell in row)


def _header_index(rows: list[list[str]]) -> int | None:
    """The row of words with the most data under it. If the header is repeated, its first appearance."""
    under: dict[int, int] = {}
    current = None
    for row in rows:
        if _is_heading(row):
            # A remark among the data, padded with separators, is no header.
            if current is None or current not in under or sum(map(bool, row)) > 1:
                current = rows.index(row)
        elif current is not None and any(map(looks_like_data, row)):
            under[current] = under.get(current, 0) + 1
    scores = {at: count + (_TIME_NAME_BONUS if _names_time(rows[at]) else 0) for at, count in under.items()}
    best = max(scores, key=scores.__getitem__, default=None)
    if best is not None and any(_is_record(row) and row[0][:1].isdigit() for row in rows[:best]):
        # There is data above this row, so the header is an earlier one. This row is refused when it is read.
        return max((index for index in under if index < best), key=under.__getitem__, default=None)
    return best
