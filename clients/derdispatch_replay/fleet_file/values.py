"""From what was typed to what a field takes: numbers in its units, words, times and days."""

import datetime as dt
import re
from typing import Any, NamedTuple

from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import DeviceClass
from derdispatch_client.wire.nameplate import BatteryRequest
from derdispatch_replay.fleet_file import units
from derdispatch_replay.fleet_file.fields import schemas
from derdispatch_replay.fleet_file.records import Entry, FleetRecords, Record, Tell
from derdispatch_replay.fleet_file.times import time_of_day, weekdays
from derdispatch_replay.history import cells
from derdispatch_replay.history.cells import Stored, is_blank, shown
from derdispatch_replay.history.options import DecimalMark

_IDS = ("id", "aggregator", "group", "parent", "class")
_TIMES = ("from", "to", "arrival", "departure")
_DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN")


class _Number(NamedTuple):
    name: str
    entry: Entry
    text: str
    typed: frozenset[str]  # the units beside it
    schema: dict[str, Any]


def drop_blanks(record: Record, tell: Tell) -> None:
    """Cleans each text, and leaves out such as n/a. An id may be any word."""
    kept = []
    for entry in record.given:
        if isinstance(entry.value, str) and not isinstance(entry.value, Stored):
            entry.value = cells.clean(entry.value)
        if not isinstance(entry.value, str) or not is_blank(entry.value) or _may_be_an_id(entry):
            kept.append(entry)
        elif entry.value.strip("-"):
            tell(f"{entry.place}: {entry.heading} is {shown(entry.value)}, and counts as not given")
    record.given = kept


def _may_be_an_id(entry: Entry) -> bool:
    return units.stem(entry.heading) in ("id", "name", "class", "aggregator") and entry.value.isalpha()


def convert(found: FleetRecords, decimal: DecimalMark | None, tell: Tell) -> None:
    """All numbers are read together, as they share one decimal mark."""
    numbers: list[_Number] = []
    for record in found:
        for name, entry in record.entries.items():
            models = (record.model, DeviceClass, BatteryRequest)
            schema = next((schemas(each)[name] for each in models if name in schemas(each)), {})
            if schema.get("type") not in ("number", "integer"):
                entry.value = _word(name, entry, schema, tell)
            elif isinstance(entry.value, str):
                numbers.append(_Number(name, entry, *units.split(entry.value), schema))
            elif type(entry.value) in (int, float):
                numbers.append(_Number(name, entry, Stored(entry.value), frozenset(), schema))

    def place(index: int) -> str:
        return f"{numbers[index].entry.place}, {numbers[index].name}"

    values = cells.numbers([each.text for each in numbers], place, decimal, found.separator, tell)
    for number, value in zip(numbers, values.tolist(), strict=True):
        number.entry.value = _scaled(number, value, tell)
    _settle_currency(found.area, [each for each in numbers if each.name in units.MONEY])


def _scaled(number: _Number, value: float, tell: Tell) -> float:
    name, entry, _, typed, schema = number
    is_share = schema.get("maximum", schema.get("le")) == 1
    scale = units.scale(name, entry, typed, is_share)
    # A spreadsheet stores a cell that shows 50% as 0.5.
    if is_share and scale != 1 and not typed and 0 < value <= 1 and name != "self_discharge_per_day":
        tell(f"{entry.place}: {name} is read as {value:g}%; if it is {100 * value:g}%, drop the heading's %")
    # Rounding undoes the binary error of a power of ten.
    value = value if scale == 1 else float(f"{value * scale:.15g}")
    if units.stem(entry.heading) == "cost":
        tell(
            f"{entry.place}: {shown(entry.heading)} is read as a {name} of {value:g}, paid on all it supplies"
        )
    return int(value) if schema["type"] == "integer" and value.is_integer() else value


def _word(name: str, entry: Entry, schema: dict[str, Any], tell: Tell) -> Any:
    value, place = entry.value, f"{entry.place}, {name}"
    if name in ("calendar", "groups"):
        header = (
            "class, days, from, to, max_supply_mw" if name == "calendar" else "group, parent, max_import_mw"
        )
        raise InputError(f"{entry.place}: give the {name} as a table of its own, headed like {header}")
    if name == "days" and isinstance(value, list) and all(isinstance(each, str) for each in value):
        value = " ".join(value)
    if type(value) not in (str, Stored, int, dt.time):
        return value
    text = str(value)
    if name in _TIMES:
        return time_of_day(text, place)
    if name == "days":
        return weekdays(text, place)
    if name in _IDS and re.fullmatch(r"[\w-]+( [\w-]+)+", text, re.ASCII):
        text = text.replace(" ", "-")
        tell(f"{entry.place}: {name} is read as {text}, since it cannot hold spaces")
    return text.lower() if "enum" in schema else text


def _settle_currency(area: Record, costs: list[_Number]) -> None:
    """Costs that name a currency give it to an area that has none. Nothing is exchanged."""
    named: dict[str, Entry] = {}
    if given := area.entries.get("currency"):
        for code in units.currencies(units.units_of(f"{given.value}/")):
            named[code] = given
    for cost in costs:
        for code in units.currencies(units.units_of(cost.entry.heading) | cost.typed):
            named.setdefault(code, cost.entry)
    if named.keys() & _DOLLARS:
        named.pop("$", None)
    if len(named) > 1:
        (first, here), (second, there), *_ = named.items()
        raise InputError(
            f"{there.place}: {shown(there.heading)} is in {second}, but {shown(here.heading)} "
            f"({here.place}) is in {first}; give all money in one currency"
        )
    for code in named.keys() - {"$"}:
        area.entries.setdefault("currency", Entry(named[code].place, "currency", code))
