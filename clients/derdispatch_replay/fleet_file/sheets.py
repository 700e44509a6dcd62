"""Fleet files of tables. Classes, groups and calendar rules each have their own, under its own header.

The tables follow each other, or lie on separate sheets. A setting is a name and a value on a line of its
own, or has a column in a table of classes.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area, DeviceClass
from derdispatch_client.wire.base import MAX_CLASSES
from derdispatch_client.wire.portfolio import CalendarRule, Group
from derdispatch_replay.fleet_file.fields import OTHER_IDS, names, required, resembles
from derdispatch_replay.fleet_file.records import NOUNS, Entry, FleetRecords, Model, Record, Tell
from derdispatch_replay.fleet_file.units import is_unit, stem, units_of
from derdispatch_replay.history.cells import is_blank, is_number, key, shown
from derdispatch_replay.history.tables import Table

_MOST_LINES_ABOVE_A_HEADER = 200
_TITLES = (
    "settings",
    "classes",
    "batteries",
    "vehicles",
    "depots",
    "groups",
    "calendar",
    "calendars",
    "rules",
)


@dataclass
class _Header:
    model: Model
    headings: list[str]
    owners: list[Model | None]  # whose field each column is
    rows: int = 0


def read_sheets(path: Path, tables: Iterable[Table], tell: Tell) -> FleetRecords:
    found, with_classes = FleetRecords(Record(str(path), Area)), []
    headed = False
    for table in tables:
        classes_before = len(found.classes)
        if _read_sheet(table, found, tell):
            headed, found.separator = True, table.separator
        if len(found.classes) > classes_before:
            with_classes.append(table.name)
    if not headed:
        raise InputError(
            f"{path} holds no fleet; give JSON, TOML, or a table headed {', '.join(required(DeviceClass))}, "
            "or for batteries id, energy_mwh, power_mw, round_trip_efficiency"
        )
    if len(with_classes) > 1:
        tell(f"{' and '.join(with_classes)} each hold classes, and are read as one fleet")
    return found


def _read_sheet(table: Table, found: FleetRecords, tell: Tell) -> bool:
    """Whether it has a header."""
    header = None
    for count, (line, row) in enumerate(table.rows):
        place, filled = f"{table.name}, line {line}", [cell for cell in row if cell]
        if row[0].startswith(("#", "```")) and (header or not _heads(row)):
            continue
        if model := _heads(row):
            header = _header(model, row, place, tell)
        elif len(filled) > 1 and _is_setting(filled, header):
            found.area.given.append(_setting(filled, place))
        elif header:
            _read_row(row, header, place, found, tell)
        elif count >= _MOST_LINES_ABOVE_A_HEADER:
            break
        elif len(filled) == 2:
            tell(f"{place}: {shown(filled[0])} is not a setting, and is left out")
    return header is not None


def _heads(row: list[str]) -> Model | None:
    """What the table is of, if this row is a header."""
    if any(map(is_number, row)):
        return None
    stems = {stem(cell) for cell in row if cell}
    of_class, of_group, of_rule = (stems & names(each).keys() for each in (DeviceClass, Group, CalendarRule))
    # A header is known by a field that only its kind has, unless it has more of a class's.
    if len(of_group) > 1 and of_group - of_class and len(of_group) >= len(of_class):
        return Group
    if len(of_rule) > 1 and len(of_rule) >= len(of_class) and of_rule - {"id", *map(stem, OTHER_IDS)}:
        return CalendarRule
    return DeviceClass if len(of_class) >= 3 else None


def _header(model: Model, row: list[str], place: str, tell: Tell) -> _Header:
    # Beside an id, a name or a class is only a description.
    ids = {"id", "group"} if model is Group else {"id"} if model is DeviceClass else {"id", "class"}
    spare = {*map(stem, OTHER_IDS)} - ids if ids & {*map(stem, row)} else set()
    owners = [None if stem(heading) in spare else _owner(heading, model) for heading in row]
    for heading, owner in zip(row, owners, strict=True):
        if heading and not owner:
            tell(f"{place}: the column {shown(heading)} is not a field of a {NOUNS[model]}, and is left out")
    return _Header(model, row, owners)


def _owner(heading: str, model: Model) -> Model | None:
    own, areas = resembles(heading, model), resembles(heading, Area) if model is DeviceClass else 0.0
    return Area if areas > own else model if own else None


def _is_setting(filled: list[str], header: _Header | None) -> bool:
    if header:
        return len(filled) == 2 and stem(filled[0]) in names(Area)
    return _owner(filled[0], DeviceClass) is Area


def _setting(filled: list[str], place: str) -> Entry:
    """A third cell may hold the unit."""
    heading, value, *rest = filled
    has_unit = rest and units_of(rest[0]) and is_unit(rest[0])
    if rest and is_number(value) and is_number(rest[0]):
        raise InputError(
            f"{place}: {shown(heading)} has two values; keep one, "
            "and put quotation marks round numbers that hold the separator"
        )
    return Entry(place, f"{heading} ({rest[0]})" if has_unit else heading, value)


def _read_row(row: list[str], header: _Header, place: str, found: FleetRecords, tell: Tell) -> None:
    headings = header.headings
    if not header.rows and any(row[1:]) and all(map(is_unit, row[1:])):
        units = zip_longest(headings, row[: len(headings)], fillvalue="")
        header.headings = [name if is_blank(unit) else f"{name} ({unit})" for name, unit in units]
        # The unit can settle what a column is, as for a cost.
        header.owners = [
            owner or (DeviceClass if stem(name) == "cost" and resembles(name, header.model) else None)
            for name, owner in zip(header.headings, header.owners, strict=True)
        ]
        return
    filled = [cell for cell in row if cell]
    is_title = len(filled) == 1 and (" " in filled[0] or key(filled[0]) in _TITLES)
    if is_title or key(row[0]) in ("total", "totals", "sum"):
        if key(filled[0]) not in _TITLES:
            tell(f"{place}: {shown(filled[0])} is not a {NOUNS[header.model]}, and is left out")
        return
    if any(cell and not heading for heading, cell in list(zip_longest(headings, row))[1:]):
        raise InputError(
            f"{place} has a cell with no header; name every column, "
            "and put quotation marks round numbers that hold the separator"
        )
    if header.model is DeviceClass and len(found.classes) >= MAX_CLASSES:
        raise InputError(f"{place} is over the limit of {MAX_CLASSES:,} classes; merge like classes")
    record = Record(place, header.model)
    for heading, owner, cell in zip(headings, header.owners, row, strict=False):
        if owner and cell:
            (found.area if owner is Area else record).given.append(Entry(place, heading, cell))
    lists: dict[Model, list[Record]] = {DeviceClass: found.classes, Group: found.groups}
    lists.get(header.model, found.rules).append(record)
    header.rows += 1
