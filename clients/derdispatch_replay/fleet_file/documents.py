"""Fleet files in JSON and TOML, which have the shape of an area."""

import json
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area, DeviceClass
from derdispatch_client.wire.portfolio import CalendarRule, Group
from derdispatch_replay.fleet_file.records import NOUNS, Entry, FleetRecords, Model, Record
from derdispatch_replay.history.cells import key, shown

_LISTS: dict[tuple[Model, str], Model] = {
    (Area, "classes"): DeviceClass,
    (Area, "groups"): Group,
    (DeviceClass, "calendar"): CalendarRule,
}
_HEADING = re.compile(r"""(?:^|[{,])\s*["']?(\w[\w ()/%$€£°-]{0,80}?)["']?\s*[:=]""")


def read_document(path: Path, text: str) -> FleetRecords | None:
    """None if the file is neither JSON nor TOML."""
    if path.suffix.lower() == ".toml" or re.search(r"(?m)^\s*(\[\[|classes\s*=)", text[:100_000]):
        kind = "TOML"
    elif path.suffix.lower() == ".json" or text.lstrip().startswith(("{", "[")):
        kind = "JSON"
    else:
        return None
    try:
        document = tomllib.loads(text) if kind == "TOML" else json.loads(text, object_pairs_hook=_no_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid {kind}: {error}; correct it there") from None
    if not isinstance(document, dict):
        document = {"classes": document}
    if not any(key(heading) == "classes" and isinstance(each, list) for heading, each in document.items()):
        raise InputError(
            f"{path} has no list named classes; give one, with an object or table for each class"
        )
    found = FleetRecords(Record(str(path), Area))
    _fill(found.area, document, found, _lines_of_headings(text))
    return found


def _no_repeats(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if fields.setdefault(name, value) is not value and fields[name] != value:
            raise ValueError(f"{shown(name)} is given twice in one object")
    return fields


def _lines_of_headings(text: str) -> dict[str, list[int]]:
    """Last first. Neither parser keeps positions, but the nth use of a key is its nth appearance."""
    lines: dict[str, list[int]] = {}
    for number, line in reversed(list(enumerate(text.split("\n"), 1))):
        for heading in _HEADING.findall(line):
            lines.setdefault(heading, []).append(number)
    return lines


def _fill(record: Record, fields: dict[str, Any], found: FleetRecords, lines: dict[str, list[int]]) -> None:
    file = found.area.place
    for heading, value in fields.items():
        place = f"{file}, line {lines[heading].pop()}" if lines.get(heading) else record.place
        if record is not found.area and not record.given:
            record.place = place
        if value is None:
            continue
        if not (model := _LISTS.get((record.model, key(heading)))):
            record.given.append(Entry(place, heading, value))
            continue
        if not isinstance(value, list) or not all(isinstance(each, dict) for each in value):
            raise InputError(f"{place}: {heading} must be a list, with an object for each {NOUNS[model]}")
        into = found.classes if model is DeviceClass else found.groups if model is Group else record.rules
        for each in value:
            into.append(Record(place, model))
            _fill(into[-1], each, found, lines)
