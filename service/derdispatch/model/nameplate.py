"""From the figures of devices to a class: batteries, vehicles and thermostats."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from derdispatch.model.depot import Depot
from derdispatch.model.dynamics import soc_of_fraction
from derdispatch.model.thermostats import Cycling, Thermostats
from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import DeviceClass
from derdispatch_client.wire.base import MAX_MW, MAX_MWH, MAX_WEIGHT
from derdispatch_client.wire.dispatch import DispatchWarning
from derdispatch_client.wire.nameplate import BatteryRequest, BatterySizing, VehiclesRequest, VehiclesSizing
from derdispatch_client.wire.portfolio import CalendarRule
from derdispatch_client.wire.sizing import Cycle, Sizing, SizingRequest
from derdispatch_client.wire.telemetry import Availability

AnyRequest = SizingRequest | BatteryRequest | VehiclesRequest
AnySizing = Sizing | BatterySizing | VehiclesSizing
KINDS: dict[str, type[AnyRequest]] = {
    "thermostats": SizingRequest,
    "battery": BatteryRequest,
    "vehicles": VehiclesRequest,
}
# How long a real battery lasts at full power. A wrong unit moves this by a factor of a thousand.
_USUAL_HOURS = (0.1, 200.0)
_HOTTEST_AIR_C = 57
_LEAST_DUTY = 0.002  # The share of the time that a real device runs is far above this.


def size_any(request: AnyRequest) -> AnySizing:
    if isinstance(request, BatteryRequest):
        return size_battery(request)
    return size_vehicles(request) if isinstance(request, VehiclesRequest) else size_thermostats(request)


def size_battery(request: BatteryRequest) -> BatterySizing:
    """The range in use is a calendar's rule, so that a reading's `soc_fraction` stays the battery's own."""
    capacity_mwh = request.count * request.energy_mwh / 2
    supply_mw = request.count * request.power_mw
    absorb_mw = request.count * (request.charge_power_mw or request.power_mw)
    each_way = request.round_trip_efficiency**0.5
    low, high = (
        soc_of_fraction(each, capacity_mwh) for each in (request.min_soc_fraction, request.max_soc_fraction)
    )
    usable_mwh = (high - low) * each_way
    daily_supply_mwh = request.cycles_per_day * usable_mwh if request.cycles_per_day else None
    soc_weight = _soc_weight(request, capacity_mwh)
    _check_size(max(supply_mw, absorb_mw), max(capacity_mwh, daily_supply_mwh or 0), soc_weight)
    whole_range = (low, high) == (-capacity_mwh, capacity_mwh)
    device_class = _device_class(
        request,
        retention=(1 - request.self_discharge_per_day) ** (request.step_seconds / 86_400),
        capacity_mwh=capacity_mwh,
        max_supply_mw=supply_mw,
        max_absorb_mw=absorb_mw,
        soc_weight=soc_weight,
        initial_soc_mwh=soc_of_fraction(request.soc_fraction, capacity_mwh),
        charge_efficiency=each_way,
        discharge_efficiency=each_way,
        daily_supply_mwh=daily_supply_mwh,
        calendar=[] if whole_range else [CalendarRule(min_soc_mwh=low, max_soc_mwh=high)],
    )
    return BatterySizing(
        device_class=device_class, usable_mwh=usable_mwh, warnings=list(_odd_duration(request))
    )


def size_vehicles(request: VehiclesRequest) -> VehiclesSizing:
    depot = Depot.of(request)
    soc_weight = _soc_weight(request, depot.capacity_mwh)
    _check_size(depot.power_mw, depot.capacity_mwh, soc_weight)
    device_class = _device_class(
        request,
        retention=1.0,
        capacity_mwh=depot.capacity_mwh,
        max_supply_mw=depot.power_mw,
        max_absorb_mw=depot.power_mw,
        soc_weight=soc_weight,
        calendar=depot.calendar(),
    )
    return VehiclesSizing(
        device_class=device_class,
        baseline_mw=depot.power_mw,
        baseline_hours=request.charging_minutes / 60,
        warnings=list(_depot_warnings(depot)),
    )


def size_thermostats(request: SizingRequest) -> Sizing:
    figures = request.model_dump(include={field.name for field in fields(Thermostats)})
    devices = Thermostats(heating=request.mode == "heating", **figures)
    soc_weight = _soc_weight(request, devices.capacity_mwh)
    _check_size(devices.count * devices.power_kw / 1000, devices.capacity_mwh, soc_weight)

    cycle, availability, baseline_mw = None, None, None
    warnings: list[DispatchWarning] = []
    if request.forecast:
        rated = ahead = devices.cycling(request.forecast.ambient_c)
        baseline_mw = ahead.baseline_mw.tolist()
        availability = Availability(
            start=request.forecast.start,
            max_supply_mw=ahead.max_supply_mw.tolist(),
            max_absorb_mw=ahead.max_absorb_mw.tolist(),
        )
        warnings += _idle(ahead, f"in {{}} of the forecast's {len(baseline_mw)} steps")
    if request.ambient_c is not None:
        rated = devices.cycling([request.ambient_c])
        cycle = _cycle(rated)
        warnings += _idle(rated, f"at {request.ambient_c:g} °C")
        if request.forecast:
            warnings += _above_rating(ahead, rated)

    warnings += _odd_units(request, rated)

    device_class = DeviceClass(
        id=request.id,
        aggregator=request.aggregator,
        retention=devices.retention(request.step_seconds),
        capacity_mwh=devices.capacity_mwh,
        max_supply_mw=float(rated.max_supply_mw.max()),
        max_absorb_mw=float(rated.max_absorb_mw.max()),
        soc_weight=soc_weight,
    )
    return Sizing(
        device_class=device_class,
        cycle=cycle,
        availability=availability,
        baseline_mw=baseline_mw,
        warnings=warnings,
    )


def _soc_weight(request: AnyRequest, capacity_mwh: float) -> float:
    """With the weight in inverse proportion to capacity, two halves of a class cost what the whole does."""
    return request.reference_capacity_mwh / capacity_mwh if capacity_mwh else 1.0


def _check_size(power_mw: float, energy_mwh: float, soc_weight: float) -> None:
    for name, value, most in (
        ("a power in MW", power_mw, MAX_MW),
        ("a capacity in MWh", energy_mwh, MAX_MWH),
        ("a soc_weight", soc_weight, MAX_WEIGHT),
    ):
        if value > most:
            raise InputError(
                f"these figures give {name} of {value:.3g}, past the limit of {most:.0e}; "
                "check the count, and that the figures are one device's, in the units that their names give"
            )


def _device_class(request: BatteryRequest | VehiclesRequest, **figures: Any) -> DeviceClass:
    passed_on = request.model_dump(include=set(DeviceClass.model_fields))
    return DeviceClass(**passed_on, **figures)


def _odd_duration(request: BatteryRequest) -> Iterator[DispatchWarning]:
    hours = request.energy_mwh / request.power_mw
    if not _USUAL_HOURS[0] <= hours <= _USUAL_HOURS[1]:
        yield DispatchWarning(
            code="odd_duration",
            detail=f"{request.energy_mwh:g} MWh at {request.power_mw:g} MW lasts {hours:.3g} hours; "
            "check that neither figure is in kWh or kW",
        )


def _odd_units(request: SizingRequest, rated: Cycling) -> Iterator[DispatchWarning]:
    ambient = max([request.ambient_c or 0, *(request.forecast.ambient_c if request.forecast else ())])
    if ambient > _HOTTEST_AIR_C:
        detail = f"an ambient of {ambient:g} °C is hotter than any weather; check that none is in °F"
        yield DispatchWarning(code="odd_temperature", detail=detail)
    duty = 1000 * rated.baseline_mw.max() / (request.count * request.power_kw)
    if 0 < duty < _LEAST_DUTY:
        detail = f"at {request.power_kw:g} kW a device runs {duty:.3%} of the time; check that it is not in W"
        yield DispatchWarning(code="odd_power", detail=detail)


def _depot_warnings(depot: Depot) -> Iterator[DispatchWarning]:
    if not depot.capacity_mwh:
        yield DispatchWarning(
            code="no_slack", detail="charging takes the whole stay, so none of it can be put off"
        )
    if depot.charges_through_a_clock_change:
        yield DispatchWarning(
            code="clock_change",
            detail="charging on arrival runs into the small hours, so on the two nights when the clocks "
            "change it may end an hour from where the calendar has it; declare zero power for those stays",
        )


def _cycle(rated: Cycling) -> Cycle:
    on, off = (None if np.isnan(hours[0]) else 3600 * hours[0] for hours in (rated.on_hours, rated.off_hours))
    return Cycle(baseline_mw=rated.baseline_mw[0], on_seconds=on, off_seconds=off)


def _idle(cycling: Cycling, where: str) -> Iterator[DispatchWarning]:
    for steps, cause in (
        (cycling.never_on, "never switch on, since the ambient does not carry them out of the deadband"),
        (cycling.never_off, "never switch off, since they are too weak to cross the deadband"),
    ):
        if steps.any():
            detail = f"{where.format(steps.sum())} the devices {cause}, so the power limits are 0"
            yield DispatchWarning(code="not_cycling", detail=detail)


def _above_rating(ahead: Cycling, rated: Cycling) -> Iterator[DispatchWarning]:
    above = (ahead.max_supply_mw > rated.max_supply_mw) | (ahead.max_absorb_mw > rated.max_absorb_mw)
    if above.any():
        yield DispatchWarning(
            code="above_rating",
            detail=f"in {above.sum()} of the forecast's {len(above)} steps the devices could do more than "
            "the class's rating, and the tighter limit holds; leave ambient_c out to use all of it",
        )
