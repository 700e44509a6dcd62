"""From a file's records to an area."""

import difflib

from derdispatch.model.money import FAMILIAR_CURRENCIES
from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area, DeviceClass
from derdispatch_client.wire.portfolio import Group, check_groups
from derdispatch_replay.fleet_file.classes import device_class, doubt_capacities
from derdispatch_replay.fleet_file.fields import name_fields
from derdispatch_replay.fleet_file.records import NOUNS, Entry, FleetRecords, Model, Record, Tell
from derdispatch_replay.fleet_file.values import convert, drop_blanks
from derdispatch_replay.history.cells import shown
from derdispatch_replay.history.options import DecimalMark

_ANY_CLASS = DeviceClass(id="any", retention=1, capacity_mwh=0, max_supply_mw=0, max_absorb_mw=0)
_USUAL_PEAK_CHARGE_PER_MW = (200, 200_000)


def assemble(found: FleetRecords, decimal: DecimalMark | None, tell: Tell) -> Area:
    if not found.classes:
        raise InputError(f"{found.area.place} has no classes; add at least one")
    for record in found:
        drop_blanks(record, tell)
        name_fields(record, tell)
    convert(found, decimal, tell)
    # The settings are checked first, since sizing needs them.
    settings = found.area.validated(Area, found.area.values() | {"classes": [_ANY_CLASS]})
    groups = _groups(found)
    _give_rules_to_classes(found)
    classes = [device_class(each, settings, tell) for each in found.classes]
    area = found.area.validated(Area, found.area.values() | {"groups": groups, "classes": classes})
    doubt_capacities(found.classes, classes, tell)
    _doubt_peak_charge(found.area, area, tell)
    return area


def _doubt_peak_charge(settings: Record, area: Area, tell: Tell) -> None:
    charge, (least, most) = area.peak_charge_per_mw, _USUAL_PEAK_CHARGE_PER_MW
    if charge and not least <= charge <= most and area.currency.upper() in FAMILIAR_CURRENCIES:
        tell(
            f"{settings.entries['peak_charge_per_mw'].place}: the peak charge comes to {charge / 1000:,g} "
            f"{area.currency} per kW a month, which is unusual; check whether it is per kW or per MW"
        )


def _groups(found: FleetRecords) -> list[Group]:
    groups = [each.validated(Group, each.values()) for each in found.groups]
    known = _by_id(found.groups, Group)
    for records, name in ((found.groups, "parent"), (found.classes, "group")):
        for record in records:
            if entry := record.entries.get(name):
                _named(entry, known, Group)
    try:
        check_groups(groups)
    except ValueError as error:
        raise InputError(f"{found.groups[0].place} and after: {error}") from None
    return groups


def _give_rules_to_classes(found: FleetRecords) -> None:
    classes = _by_id(found.classes, DeviceClass)
    for rule in found.rules:
        if "class" not in rule.entries:
            raise InputError(f"{rule.place}: the calendar rule has no class; give one on every row")
        _named(rule.entries.pop("class"), classes, DeviceClass).rules.append(rule)


def _by_id(records: list[Record], model: Model) -> dict[str, Record]:
    known: dict[str, Record] = {}
    for record in records:
        name = record.entries["id"].value if "id" in record.entries else None
        if isinstance(name, str) and known.setdefault(name, record) is not record:
            raise InputError(
                f"{record.place}: the id {shown(name)} is taken ({known[name].place}); "
                f"give each {NOUNS[model]} its own"
            )
    return known


def _named(entry: Entry, known: dict[str, Record], model: Model) -> Record:
    name = str(entry.value)
    if name in known:
        return known[name]
    near = difflib.get_close_matches(name, known, 1)
    remedy = f"did you mean {near[0]}?" if near else "add it, or leave this out"
    raise InputError(f"{entry.place}: the file has no {NOUNS[model]} {shown(name)}; {remedy}")
