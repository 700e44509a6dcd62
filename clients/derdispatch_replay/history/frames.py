"""A table's header and columns, found among titles, units, repeated headers and footers."""

import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, zip_longest

from derdispatch_client.errors import InputError
from derdispatch_replay.history.cells import (
    SCALES,
    is_blank,
    is_number,
    is_time,
    key,
    looks_like_data,
    shown,
    units_in,
)
from derdispatch_replay.history.tables import Row, Table, UnsuitableError

TIME_NAME = re.compile(
    r"time(?!zone)|date|interval|period|^(ts|t|day|hour|he|start|end|epoch|unix|utc)$|^hour(end|beg|start)"
)
_SEARCHED_ROWS = 200
_TIME_NAME_BONUS = 5  # A header that names a time counts as if it had this many more rows under it.


@dataclass(frozen=True)
class Columns:
    """Some columns' cells, and the line of each row."""

    name: str
    lines: Sequence[int]
    cells: list[list[str]]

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

    @property
    def keys(self) -> list[str]:
        return [key(name) for name in self.header]

    def sampled(self, column: int) -> list[str]:
        """The column's first cells that are not blank."""
        return [row[column] for row in self.sample if column < len(row) and not is_blank(row[column])]

    def collect(
        self,
        time: int,
        others: Sequence[int],
        tell: Callable[[str], None],
        keep: Callable[[list[str]], bool] | None = None,
    ) -> Columns:
        """Reads the rest of the table, and keeps only these columns."""
        wanted, width = [time, *others], len(self.header)
        lines = array("q")
        cells: list[list[str]] = [[] for _ in wanted]
        timeless: Row | None = None
        for line, row in self.rows:
            row += [""] * (width - len(row))
            if not row[time][:1].isdigit() and not is_time(row[time]):
                remark = row[0].startswith("#") or not any(row[each] for each in others)
                if not remark and _names_and_units(row[:width]) != _names_and_units(self.header):
                    timeless = timeless or (line, row)
                continue
            if timeless:
                raise InputError(
                    f"{self.name}, line {timeless[0]}: {shown(timeless[1][time])} is not a time; "
                    "give the row one, or remove it"
                )
            if any(row[width:]):
                raise InputError(
                    f"{self.name}, line {line} has more cells than the header's {width}; name every column, "
                    "and put quotation marks round numbers that hold the separator"
                )
            if keep is None or keep(row):
                lines.append(line)
                for column, each in zip(cells, wanted, strict=True):
                    column.append(row[each])
        if timeless:
            tell(f"{self.name}: rows from line {timeless[0]} on have no time, and are left out as a footer")
        # A footer may hold a date too, as in "Exported 2024-01-05", but no value.
        while lines and cells[0][-1][0].isalpha() and not any(column[-1] for column in cells[1:]):
            lines.pop()
            for column in cells:
                column.pop()
        return Columns(self.name, lines, cells)


def find_frame(table: Table) -> Frame:
    head = list(islice(table.rows, _SEARCHED_ROWS))
    rows = [row for _, row in head]
    at = _header_index(rows)
    if at is None:
        first = next((index for index, row in enumerate(rows) if _is_record(row)), None)
        if first is None:
            if not rows or (_is_heading(rows[-1]) and _names_time(rows[-1])):
                cause = "has a header but no rows" if rows else "is empty"
                raise UnsuitableError(f"{table.name} {cause}; download or save it again")
            raise UnsuitableError(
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
    sample = [row for row in rows[body:] if not _is_heading(row)]
    return Frame(table.name, table.separator, titles, header, sample, chain(head[body:], table.rows))


def is_wide(row: list[str]) -> bool:
    """Whether times of day run across the row."""
    return sum(bool(re.fullmatch(r"\d\d?:\d\d(:00)?( ?[APap][Mm])?", cell)) for cell in row[:50]) >= 12


def _is_heading(row: list[str]) -> bool:
    if len(row) < 2 or any(map(is_time, row)):
        return False
    return not any(map(is_number, row)) or key(row[0]) in ("time", "timestamp", "datetime")


def _is_unit_or_zone(cell: str) -> bool:
    return key(cell) in (*SCALES, "utc", "gmt")


def _names_and_units(row: list[str]) -> list[tuple[str, set[str]]]:
    return [(key(cell), units_in(cell)) for cell in row]


def _is_record(row: list[str]) -> bool:
    return any(map(is_time, row)) and any(map(is_number, row))


def _names_time(row: list[str]) -> bool:
    return any(TIME_NAME.search(key(cell)) and not _is_unit_or_zone(cell) for cell in row)


def _is_row_of_units(row: list[str], above: list[str]) -> bool:
    """Whether a row holds the units, or other remarks, of the names above it."""
    if _names_time(row):
        return False
    return any(key(cell) in SCALES for cell in row) or all(
        is_blank(cell) or _is_unit_or_zone(cell) or cell[0] in "([" for cell in row
    )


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
