"""From a record to a class, which is sized first if the record holds nameplate figures."""

import math
import re
from typing import Any

from derdispatch.model.dynamics import soc_of_fraction
from derdispatch.model.nameplate import size_any
from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area, DeviceClass
from derdispatch_client.wire.base import Request
from derdispatch_client.wire.nameplate import BatteryRequest, VehiclesRequest
from derdispatch_client.wire.portfolio import MAX_RULES, CalendarRule, Efficiency, Share
from derdispatch_replay.fleet_file.records import Record, Tell
from derdispatch_replay.fleet_file.units import stem
from derdispatch_replay.history.cells import shown

_EACH_WAY = ("charge_efficiency", "discharge_efficiency")
_FROM_THE_AREA = ("step_seconds", "timezone")


class _Fractions(Request):
    """The figures of a battery that any class may be given."""

    round_trip_efficiency: Efficiency | None = None
    soc_fraction: Share | None = None


def device_class(record: Record, settings: Area, tell: Tell) -> DeviceClass:
    values = record.values()
    _refuse_both(record, "round_trip_efficiency", *_EACH_WAY)
    _refuse_both(record, "soc_fraction", "initial_soc_mwh")
    _refuse_both(record, "cycles_per_day", "daily_supply_mwh")
    values = _plain(record, values) if record.model is DeviceClass else _sized(record, values, settings, tell)
    if record.rules:
        rules = [each.validated(CalendarRule, each.values()) for each in record.rules]
        values["calendar"] = [*values.get("calendar", ()), *rules]
        if len(values["calendar"]) > MAX_RULES:
            raise InputError(
                f"{record.place}: the calendar is over the limit of {MAX_RULES} rules; merge some"
            )
    return record.validated(DeviceClass, values)


def _refuse_both(record: Record, name: str, *others: str) -> None:
    for other in others:
        if name in record.entries and other in record.entries:
            raise InputError(
                f"{record.entries[other].place}: {name} already settles {other}; keep one of them"
            )


def _plain(record: Record, values: dict[str, Any]) -> dict[str, Any]:
    given = {name: values.pop(name) for name in _Fractions.model_fields if name in values}
    fractions = record.validated(_Fractions, given)
    if fractions.round_trip_efficiency is not None:
        values |= dict.fromkeys(_EACH_WAY, fractions.round_trip_efficiency**0.5)
    if fractions.soc_fraction is not None:
        capacity_mwh = record.validated(DeviceClass, values).capacity_mwh
        values["initial_soc_mwh"] = soc_of_fraction(fractions.soc_fraction, capacity_mwh)
    return values


def _sized(record: Record, values: dict[str, Any], settings: Area, tell: Tell) -> dict[str, Any]:
    """The fields of the sized class, and over them those that the record gives besides."""
    fields = record.model.model_fields
    figures: dict[str, Any] = {name: getattr(settings, name) for name in _FROM_THE_AREA if name in fields}
    figures |= {name: values.pop(name) for name in fields if name in values}
    each_way = record.model is BatteryRequest and all(name in values for name in _EACH_WAY)
    if each_way:
        figures["round_trip_efficiency"] = 1.0  # The two efficiencies replace what follows from this.
    request: Any = record.validated(record.model, figures)
    try:
        sizing = size_any(request)
    except InputError as error:
        raise InputError(f"{record.place}: {error}") from None
    sized = sizing.device_class.model_dump() | values
    if each_way and request.cycles_per_day:
        sized["daily_supply_mwh"] *= record.validated(DeviceClass, sized).discharge_efficiency
    for warning in sizing.warnings:
        tell(f"{record.place}: {warning.detail}")
    if (energy := record.entries.get("energy_mwh")) and stem(energy.heading) == "capacity":
        tell(
            f"{energy.place}: {shown(energy.heading)} is read as the battery's energy from empty to full, "
            f"so its SoC stays within ±{sizing.device_class.capacity_mwh:g} MWh"
        )
    if record.model is VehiclesRequest:
        _check_horizon(record, sizing.device_class, settings)
    return sized


def _check_horizon(record: Record, depot: DeviceClass, settings: Area) -> None:
    """A plan that does not see the departure in time would leave the vehicles short."""
    steps = settings.shift_steps + depot.capacity_mwh / depot.max_absorb_mw * 3600 / settings.step_seconds
    if settings.horizon_steps < round(steps, 6):
        raise InputError(
            f"{record.place}: a horizon of {settings.horizon_steps} steps would see the departure too late "
            f"to charge the vehicles; set horizon_steps to {math.ceil(round(steps, 6))} or more"
        )


def doubt_capacities(records: list[Record], classes: list[DeviceClass], tell: Tell) -> None:
    """A class's capacity counts both ways from half full, which is not what a battery's nameplate means."""
    alike = [
        (record, each)
        for record, each in zip(records, classes, strict=True)
        if record.model is DeviceClass and _looks_like_a_battery(each)
    ]
    if alike:
        record, first = alike[0]
        others = f" (likewise {', '.join(each.id for _, each in alike[1:6])})" if len(alike) > 1 else ""
        tell(
            f"{record.entries['capacity_mwh'].place}: a capacity of {first.capacity_mwh:g} MWh counts both "
            f"ways, so {first.id} holds {2 * first.capacity_mwh:g} MWh from empty to full{others}; to go by "
            "a battery's nameplate, give its energy, power and round trip instead"
        )


def _looks_like_a_battery(each: DeviceClass) -> bool:
    named = re.search("batt|bess|storage", each.id, re.IGNORECASE)
    lossy = each.charge_efficiency * each.discharge_efficiency < 1
    steady = each.retention >= 0.999 and each.max_supply_mw == each.max_absorb_mw and not each.calendar
    return bool(named) or lossy or steady
