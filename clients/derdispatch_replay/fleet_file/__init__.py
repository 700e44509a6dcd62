"""A fleet, read from JSON, TOML, or a table or workbook with a row for each class."""

import difflib
import json
import re
import sys
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from derdispatch.model.attributes import ATTRIBUTE, ATTRIBUTES
from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area, DeviceClass
from derdispatch_client.wire.base import MAX_BODY_BYTES, MAX_CLASSES
from derdispatch_replay.history import cells
from derdispatch_replay.history.cells import SCALES, Stored, is_blank, key, shown, units_in
from derdispatch_replay.history.options import DecimalMark
from derdispatch_replay.history.tables import Table, contents, tables_in, text_of

_OTHER_IDS = ("class", "classid", "name")
_FIELDS: dict[type[BaseModel], dict[str, str]] = {
    Area: {key(name): name for name in Area.model_fields},
    DeviceClass: dict.fromkeys(_OTHER_IDS, "id") | {key(name): name for name in DeviceClass.model_fields},
}
_WHOLE = [name for name, each in Area.model_fields.items() if each.annotation is int]
_NUMBERS = [
    *ATTRIBUTE,
    *(name for name, each in Area.model_fields.items() if each.annotation in (int, float)),
]
_SHARES = ["disturbance_persistence", *(each.name for each in ATTRIBUTES if each.unit == "share")]


@dataclass
class _Entry:
    """One value as the file has it, and where."""

    place: str
    heading: str
    value: Any


@dataclass
class _Record:
    """The area's settings, or one class, by field."""

    place: str
    model: type[BaseModel]
    entries: dict[str, _Entry] = field(default_factory=dict)

    def add(self, entry: _Entry) -> None:
        name = _FIELDS[self.model].get(key(entry.heading))
        if name is None:
            raise _unknown(entry.place, entry.heading, self.model)
        earlier = self.entries.setdefault(name, entry)
        if (earlier.heading, earlier.value) != (entry.heading, entry.value):
            raise InputError(
                f"{entry.place}: {name} is given twice, here and as {shown(earlier.heading)} "
                f"({earlier.place}); keep one"
            )


def read_fleet(
    path: Path,
    decimal: DecimalMark | None = None,
    tell: Callable[[str], None] = lambda line: print(line, file=sys.stderr),
) -> Area:
    """`decimal` settles numbers such as 1,234, and `tell` is given notices of what was left out."""
    data = contents(path, MAX_BODY_BYTES)
    text = text_of(data).read()
    separator = ","
    if path.suffix.lower() == ".toml" or re.search(r"(?m)^\s*(\[\[|classes\s*=)", text[:100_000]):
        records = _document(str(path), text, tomllib.loads)
    elif path.suffix.lower() == ".json" or text.lstrip().startswith(("{", "[")):
        records = _document(str(path), text, lambda text: json.loads(text, object_pairs_hook=_no_repeats))
    else:
        tables = [(table, found) for table in tables_in(str(path), data) if (found := _table(table, tell))]
        if not tables:
            required = [name for name, each in DeviceClass.model_fields.items() if each.is_required()]
            raise InputError(
                f"{path} holds no fleet; give JSON, TOML, or a table headed {', '.join(required)}"
            )
        if len(tables) > 1:
            raise InputError(
                f"{tables[0][0].name} and {tables[1][0].name} both hold a fleet; keep one in the file"
            )
        separator, records = tables[0][0].separator, tables[0][1]
    _convert(records, decimal, separator, tell)
    return _validated(records)


def _unknown(place: str, heading: str, model: type[BaseModel]) -> InputError:
    near = difflib.get_close_matches(key(heading), _FIELDS[model], 1)
    remedy = f"did you mean {_FIELDS[model][near[0]]}?" if near else f"use {', '.join(model.model_fields)}"
    return InputError(
        f"{place}: {shown(heading)} is not a field of {'the area' if model is Area else 'a class'}; {remedy}"
    )


def _no_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if fields.setdefault(name, value) is not value and fields[name] != value:
            raise ValueError(f"{shown(name)} is given twice in one object")
    return fields


def _document(name: str, text: str, parse: Callable[[str], Any]) -> list[_Record]:
    try:
        document = parse(text)
    except (ValueError, RecursionError) as error:
        kind = "TOML" if parse is tomllib.loads else "JSON"
        raise InputError(f"{name} is not valid {kind}: {error}; correct it there") from None
    if not isinstance(document, dict):
        document = {"classes": document}
    classes = next((value for heading, value in document.items() if key(heading) == "classes"), None)
    if not isinstance(classes, list) or not all(isinstance(each, dict) for each in classes):
        raise InputError(
            f"{name} has no list named classes; give one, with an object or table for each class"
        )
    # Neither parser keeps positions, but the nth use of a key is its nth appearance in the text.
    lines: dict[str, list[int]] = {}
    for number, line in reversed(list(enumerate(text.split("\n"), 1))):
        for heading in re.findall(r"""(?:^|[{,])\s*["']?(\w[\w ()-]*?)["']?\s*[:=]""", line):
            lines.setdefault(heading, []).append(number)
    records: list[_Record] = []
    for fields in (document, *classes):
        record = _Record(name, DeviceClass if records else Area)
        for heading, value in fields.items():
            place = f"{name}, line {lines[heading].pop()}" if lines.get(heading) else name
            if records and not record.entries:
                record.place = place
            if value is not None and value is not classes:
                record.add(_Entry(place, heading, value))
        records.append(record)
    return records


def _table(table: Table, tell: Callable[[str], None]) -> list[_Record]:
    """Settings stand above the header as a name and a value, or in columns of their own."""
    area = _Record(table.name, Area)
    for line, header in islice(table.rows, 200):
        if sum(key(cell) in _FIELDS[DeviceClass] for cell in header) >= 3:
            break
        filled = [cell for cell in header if cell]
        if len(filled) > 1 and _model_of(filled[0]) is Area:
            area.add(_Entry(f"{table.name}, line {line}", *filled[:2]))
        elif len(filled) == 2:
            tell(f"{table.name}, line {line}: {shown(filled[0])} is not a setting, and is left out")
    else:
        return []
    # Beside an id, a name or a class is only a description.
    spare = _OTHER_IDS if "id" in map(key, header) else ()
    models = [None if key(heading) in spare else _model_of(heading) for heading in header]
    for heading, model in zip(header, models, strict=True):
        if heading and not model:
            tell(f"{table.name}, line {line}: the column {shown(heading)} is not a field, and is left out")
    records = [area]
    for line, row in table.rows:
        place = f"{table.name}, line {line}"
        if (
            len(records) == 1
            and all(key(cell) in SCALES or not key(cell) for cell in row[1:])
            and any(row[1:])
        ):
            units = zip_longest(header, row[: len(header)], fillvalue="")
            header = [name if is_blank(unit) else f"{name} ({unit})" for name, unit in units]
            continue
        if row == header or row[0].startswith(("#", "```")):
            continue
        if key(row[0]) in ("total", "totals", "sum") or (sum(map(bool, row)) == 1 and " " in "".join(row)):
            tell(f"{place}: {shown(next(filter(None, row)))} is not a class, and is left out")
            continue
        if any(cell and not heading for heading, cell in list(zip_longest(header, row))[1:]):
            raise InputError(
                f"{place} has a cell with no header; name every column, "
                "and put quotation marks round numbers that hold the separator"
            )
        if len(records) > MAX_CLASSES:
            raise InputError(f"{place} is over the limit of {MAX_CLASSES:,} classes; merge like classes")
        records.append(_Record(place, DeviceClass))
        for heading, model, cell in zip(header, models, row, strict=False):
            if model and cell:
                (area if model is Area else records[-1]).add(_Entry(place, heading, cell))
    return records


def _model_of(heading: str) -> type[BaseModel] | None:
    """Whose field this is. A misspelt one counts, so that it is refused and not left out."""
    owners = {name: model for model, fields in _FIELDS.items() for name in fields}
    near = difflib.get_close_matches(key(heading), owners, 1, cutoff=0.8)
    return owners[near[0]] if near else None


def _convert(
    records: list[_Record], decimal: DecimalMark | None, separator: str, tell: Callable[[str], None]
) -> None:
    """Turns text into numbers, in MW and MWh. All are read together, as they share one decimal mark."""
    numeric: list[tuple[str, _Entry, float, str]] = []
    for record in records:
        for name, entry in list(record.entries.items()):
            if isinstance(entry.value, str) and not isinstance(entry.value, Stored):
                entry.value = cells.clean(entry.value)
            if name not in _NUMBERS:
                if type(entry.value) in (str, Stored, int):
                    entry.value = str(entry.value).lower() if record.model is Area else str(entry.value)
                    if record.model is DeviceClass and re.fullmatch(
                        r"[\w-]+( [\w-]+)+", entry.value, re.ASCII
                    ):
                        entry.value = entry.value.replace(" ", "-")
                        tell(f"{entry.place}: {name} is read as {entry.value}, since it cannot hold spaces")
            elif isinstance(entry.value, str) and is_blank(entry.value):
                tell(f"{entry.place}: {name} is {shown(entry.value)}, and counts as not given")
                del record.entries[name]
            elif type(entry.value) in (int, float, str, Stored):
                text, unit = (
                    cells.split_unit(entry.value)
                    if isinstance(entry.value, str)
                    else (Stored(entry.value), None)
                )
                numeric.append((name, entry, _scale(name, entry, unit), text))

    def place(index: int) -> str:
        return f"{numeric[index][1].place}, {numeric[index][0]}"

    values = cells.numbers([text for *_, text in numeric], place, decimal, separator, tell)
    for (name, entry, scale, _), value in zip(numeric, values.tolist(), strict=True):
        # Rounding undoes the binary error of a power of ten.
        value = value if scale == 1 else float(f"{value * scale:.15g}")
        entry.value = int(value) if name in _WHOLE and value.is_integer() else value


def _scale(name: str, entry: _Entry, typed: str | None) -> float:
    given = units_in(entry.heading) | ({typed} if typed else set()) | ({"%"} & set(entry.heading))
    own = "mwh" if name.endswith("_mwh") else "mw" if name.endswith("_mw") else ""
    if not own and (not given or (given == {"%"} and name in _SHARES)):
        return 0.01 if given else 1.0
    if (
        own
        and len(given) == 1
        and (unit := given.pop()) in SCALES
        and unit.endswith("h") == own.endswith("h")
    ):
        return SCALES[unit]
    need = {
        "mwh": "one unit of energy: kWh, MWh or GWh",
        "mw": "one unit of power: kW, MW or GW",
        "": "no unit",
    }
    raise InputError(f"{entry.place}: {shown(entry.heading)} needs {need[own]}; name it like {name}")


def _validated(records: list[_Record]) -> Area:
    area, *classes = ({name: entry.value for name, entry in each.entries.items()} for each in records)
    if not classes:
        raise InputError(f"{records[0].place} has no classes; add at least one")
    places: dict[str, str] = {}
    for record, fields in zip(records[1:], classes, strict=True):
        if isinstance(name := fields.get("id"), str):
            if name in places:
                raise InputError(
                    f"{record.place}: the id {shown(name)} is taken ({places[name]}); give each class its own"
                )
            places[name] = record.place
    try:
        return Area.model_validate({**area, "classes": classes})
    except ValidationError as failure:
        error = failure.errors()[0]
    where = error["loc"]
    record = records[int(where[1]) + 1] if len(where) > 2 else records[0]
    cause = error["msg"].removeprefix("Value error, ").replace("Input", "it")
    if error["type"] == "missing":
        raise InputError(f"{record.place}: the class has no {where[-1]}; add it")
    if not where or where[-1] not in record.entries:
        raise InputError(f"{record.place}: {cause}")
    if error["type"] == "string_pattern_mismatch":
        cause = "use up to 64 letters, digits, - and _, and begin with a letter or digit"
    entry = record.entries[str(where[-1])]
    raise InputError(f"{entry.place}: {where[-1]} is {shown(str(entry.value))}; {cause}")
