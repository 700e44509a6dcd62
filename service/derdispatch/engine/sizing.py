"""What happens on a request to size a class. Nothing is stored."""

from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import on_grid
from derdispatch.model.sizing import Cycling, Thermostats
from derdispatch_client.wire.area import DeviceClass
from derdispatch_client.wire.base import MAX_MW, MAX_MWH, MAX_WEIGHT
from derdispatch_client.wire.dispatch import DispatchWarning
from derdispatch_client.wire.sizing import Cycle, Sizing, SizingRequest
from derdispatch_client.wire.telemetry import Availability


def size(request: SizingRequest) -> Sizing:
    figures = request.model_dump(include={field.name for field in fields(Thermostats)})
    devices = Thermostats(heating=request.mode == "heating", **figures)
    # With the weight in inverse proportion to capacity, two halves of a class cost what the whole does.
    soc_weight = request.reference_capacity_mwh / devices.capacity_mwh
    _check_size(devices, soc_weight)

    cycle, availability, baseline_mw = None, None, None
    warnings: list[DispatchWarning] = []
    if request.forecast:
        on_grid(request.forecast.start, request.step_seconds, "forecast.start")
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


def _check_size(devices: Thermostats, soc_weight: float) -> None:
    for name, value, most in (
        ("a power in MW", devices.count * devices.power_kw / 1000, MAX_MW),
        ("a capacity in MWh", devices.capacity_mwh, MAX_MWH),
        ("a soc_weight", soc_weight, MAX_WEIGHT),
    ):
        if value > most:
            raise Invalid(
                "out_of_range",
                f"these figures give {name} of {value:.3g}, past the limit of {most:.0e}; "
                "check the count, and that the figures are one device's, in kW, kWh and °C",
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
