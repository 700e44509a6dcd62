"""Which field a heading names. The fields are those of the wire models, and a few have other names too."""

import difflib
from functools import cache, lru_cache
from typing import Any

from derdispatch.model.nameplate import KINDS
from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area, DeviceClass
from derdispatch_client.wire.nameplate import BatteryRequest, VehiclesRequest
from derdispatch_client.wire.portfolio import CalendarRule, Group
from derdispatch_client.wire.sizing import SizingRequest
from derdispatch_replay.fleet_file.records import NOUNS, Entry, Model, Record, Tell
from derdispatch_replay.fleet_file.units import MONEY, stem, units_of
from derdispatch_replay.history.cells import shown

OTHER_IDS = ("class", "class id", "name")
_OTHER_NAMES: dict[Model, dict[str, tuple[str, ...]]] = {
    Area: {"peak_charge_per_mw": ("demand charge",)},
    Group: {"id": ("group", "group id", "name")},
    CalendarRule: {"class": ("id", *OTHER_IDS), "days": ("day",), "from": ("start",), "to": ("end", "until")},
    DeviceClass: {
        "id": OTHER_IDS,
        "supply_cost_per_mwh": ("cost", "wear", "wear cost", "degradation cost", "strike price"),
        "discomfort_cost_per_hour": ("discomfort",),
    },
    BatteryRequest: {
        "energy_mwh": ("capacity", "energy capacity", "rated energy"),
        "power_mw": ("power capacity", "rated power", "discharge power", "max supply"),
        "charge_power_mw": ("max absorb",),
        "round_trip_efficiency": ("round trip", "efficiency", "rte"),
        "soc_fraction": ("soc", "state of charge", "initial soc", "initial state of charge"),
        "min_soc_fraction": ("min soc", "min state of charge"),
        "max_soc_fraction": ("max soc", "max state of charge"),
    },
    VehiclesRequest: {"charger_power_kw": ("power", "charger", "charge power"), "count": ("vehicles",)},
    SizingRequest: {},
}
# A class takes these from its area, or they cannot be written in a fleet file.
_NOT_IN_A_ROW = ("step_seconds", "timezone", "forecast")
# A class that is given by its own figures may use these of a battery's too.
_FOR_ANY_CLASS = ("round_trip_efficiency", "soc_fraction")
_SIZED = ("capacity_mwh", "max_supply_mw", "max_absorb_mw", "initial_soc_mwh")
_ENERGY = frozenset({"wh", "kwh", "mwh", "gwh"})


@cache
def schemas(model: Model) -> dict[str, dict[str, Any]]:
    """The JSON schema of each field, which says whether it is a number, a word or a list."""
    fields = model.model_json_schema()["properties"]
    return {name: each.get("anyOf", [each])[0] for name, each in fields.items()}


@cache
def _own_names(model: Model) -> dict[str, str]:
    hidden = _NOT_IN_A_ROW if model in KINDS.values() else ()
    others = {stem(each): name for name, words in _OTHER_NAMES[model].items() for each in words}
    return others | {stem(name): name for name in schemas(model) if name not in hidden}


@cache
def names(model: Model) -> dict[str, str]:
    """Fields by the stems of their headings. Those of a class include every nameplate figure."""
    models = (*KINDS.values(), DeviceClass) if model is DeviceClass else (model,)
    return {word: name for each in models for word, name in _own_names(each).items()}


@lru_cache(4096)
def resembles(heading: str, model: Model) -> float:
    """1 for a field's name, and a little less for a misspelt one, so that it is refused and not left out."""
    word = stem(heading)
    if word == "cost" and not units_of(heading) & _ENERGY:
        return 0.0
    if word in names(model):
        return 1.0
    # A cost that was left out would change every dispatch.
    if any(word.startswith(each) and name in MONEY for each, name in names(model).items() if each != "cost"):
        return 0.8
    # Short words resemble too many others: a county is no count.
    near = difflib.get_close_matches(word, [each for each in names(model) if len(each) > 5], 1, cutoff=0.8)
    return difflib.SequenceMatcher(None, word, near[0]).ratio() if near else 0.0


def name_fields(record: Record, tell: Tell) -> None:
    """Files each value under its field. A class's figures also settle what kind of class it is."""
    for entry in record.given:
        if stem(entry.heading) not in names(record.model):
            raise _unknown(entry, record.model)
    if record.model is not DeviceClass:
        for entry in record.given:
            record.put(names(record.model)[stem(entry.heading)], entry)
        return
    record.model = _kind({stem(entry.heading) for entry in record.given})
    for entry in record.given:
        if name := _field_of_class(entry, record.model):
            record.put(name, entry)
        elif record.model is DeviceClass:
            tell(
                f"{entry.place}: {shown(entry.heading)} is left out, since the class's own figures are given"
            )
        else:
            raise InputError(
                f"{entry.place}: {shown(entry.heading)} is not a figure of a {NOUNS[record.model]}, which "
                f"the others describe; leave it out, and give {', '.join(required(record.model))}"
            )


def required(model: Model) -> list[str]:
    return [name for name, each in model.model_fields.items() if each.is_required()]


@cache
def _telltales(model: Model) -> frozenset[str]:
    """The stems of the figures that this kind of class must have, and a battery or a plain class cannot."""
    others = {*_own_names(DeviceClass), *(() if model is BatteryRequest else _own_names(BatteryRequest))}
    return frozenset(word for word, name in _own_names(model).items() if name in required(model)) - others


def _kind(stems: set[str]) -> Model:
    if stems.issuperset(stem(name) for name in required(DeviceClass) if name != "id"):
        return DeviceClass
    kinds = (VehiclesRequest, SizingRequest, BatteryRequest)
    return next((each for each in kinds if stems & _telltales(each)), DeviceClass)


def _field_of_class(entry: Entry, model: Model) -> str | None:
    word, units = stem(entry.heading), units_of(entry.heading) | units_of(str(entry.value)[:60])
    plain, battery = _own_names(DeviceClass).get(word), _own_names(BatteryRequest).get(word)
    if model is DeviceClass:
        return battery if battery in _FOR_ANY_CLASS and not (plain and units & _ENERGY) else plain
    if model is BatteryRequest and word == "capacity" and units and not units & _ENERGY:
        return "power_mw"  # The trade calls a battery's MW its capacity, too.
    return _own_names(model).get(word) or (None if plain in _SIZED else plain)


def _unknown(entry: Entry, model: Model) -> InputError:
    near = difflib.get_close_matches(stem(entry.heading), names(model), 1)
    remedy = f"did you mean {names(model)[near[0]]}?" if near else f"use {', '.join(schemas(model))}"
    owner = "the area" if model is Area else f"a {NOUNS[model]}"
    return InputError(f"{entry.place}: {shown(entry.heading)} is not a field of {owner}; {remedy}")
