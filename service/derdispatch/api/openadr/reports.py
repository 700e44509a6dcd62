"""Reports become telemetry, under the same guards as the native API's. Nothing else of them is kept."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import NoReturn

from pydantic import ValidationError

from derdispatch.api.openadr.events import Event, Span
from derdispatch.api.openadr.report_body import Descriptor, Interval, Period, Report, ResourceReport
from derdispatch.control import telemetry
from derdispatch.control.context import AreaView, Context
from derdispatch.control.idempotency import IdempotentRequest
from derdispatch.control.ownership import Rights
from derdispatch.control.refusals import Forbidden
from derdispatch.control.setup import setup_of
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import iso
from derdispatch.model.dynamics import soc_of_fraction
from derdispatch.store.tokens import Token
from derdispatch_client.wire.base import MAX_READINGS
from derdispatch_client.wire.telemetry import Reading

_POWER, _LEVEL = "DELTA_USAGE", "STORAGE_CHARGE_LEVEL"
_UNITS = {_POWER: ("KW", "KWH"), _LEVEL: ("PERCENT", None)}
_LAST_TIME = 2e11  # in the year 8307


@dataclass(frozen=True)
class _Value:
    place: str
    descriptor: Descriptor
    number: float
    start: float
    end: float


def accept(context: Context, caller: Token, event: Event, report: Report) -> None:
    """All of it is taken, or none."""
    places: list[str] = []

    def readings_of(area: AreaView) -> list[Reading]:
        if area.row.key != event.span.area.row.key:  # It was deleted and made again in between.
            raise unknown_event()
        span = Span(area, event.span.header, event.span.binding)
        fleet, descriptors = area.setup.fleet, _descriptors(report)
        readings: list[Reading] = []
        rights = Rights(area, caller, span.header.start)
        places.clear()
        for index, resource in enumerate(report.resources):
            place = f"resources[{index}]"
            name = _class_id(span, event.aggregator, resource.resource_name, f"{place}.resourceName")
            rights.spans(name, f"{place}.resourceName")
            for value in _values(resource, place, span, descriptors):
                area.give_way()
                places.append(value.place)
                readings.append(_reading(value, name, float(fleet.capacity_mwh[fleet.column[name]]), area))
                if len(readings) > MAX_READINGS:
                    detail = f"there are over {MAX_READINGS:,} values; send them in several reports"
                    _refuse("resources", detail)
        return readings

    try:
        telemetry.take(
            context, caller, event.span.area.row.id, readings_of, IdempotentRequest(None), force=False
        )
    except (Invalid, Forbidden) as refusal:
        which = re.match(r"readings(?:\[(\d+)\]|$)", refusal.field or "")
        if which is None:
            raise
        detail = refusal.detail
        if refusal.code == "implausible_reading":  # Its remedies, MW and ?force, are the native API's.
            detail = "it is far beyond what the resource can do; check that it is in its descriptor's units"
        field = places[int(which[1])] if which[1] else "resources"
        raise type(refusal)(refusal.code, detail, field=field) from refusal


def unknown_event() -> Invalid:
    return Invalid("unknown_event", "this token has no such event; GET /events lists them", field="eventID")


def _refuse(place: str, detail: str) -> NoReturn:
    raise Invalid("invalid_report", detail, field=place)


def _descriptors(report: Report) -> dict[str, Descriptor]:
    """One for each type of payload that the report holds and that we can use."""
    held = {payload.type for each in report.resources for step in each.intervals for payload in step.payloads}
    if not held & _UNITS.keys():
        _refuse("resources", f"no payload is {_POWER} or {_LEVEL}; send what the reportDescriptors ask for")
    found = {}
    for name in sorted(held & _UNITS.keys()):
        given = [each for each in report.payload_descriptors or () if each.payload_type == name]
        found[name] = descriptor = given[0] if given else Descriptor.model_validate({"payloadType": name})
        if any(each != descriptor for each in given):
            _refuse("payloadDescriptors", f"{name} is described in two ways; describe it once")
        if descriptor.units not in _UNITS[name]:
            units = " or ".join(filter(None, _UNITS[name]))
            _refuse("payloadDescriptors", f"{name} needs a descriptor with the units {units}")
        if descriptor.reading_type in ("FORECAST", "PEAK"):
            _refuse("payloadDescriptors", f"a {descriptor.reading_type} of {name} cannot stand for a reading")
        if name == _LEVEL and not 0 <= (descriptor.accuracy or 0) <= 0.5:
            detail = f"give the accuracy of {name} as a standard deviation, from 0 to 0.5, or leave it out"
            _refuse("payloadDescriptors", detail)
    return found


def _class_id(span: Span, aggregator: str, name: str, place: str) -> str:
    """An aggregated report stands for the one class that the aggregator had in the event."""
    fleet = setup_of(span.area.db, span.header.revision_key).fleet
    owned = [fleet.ids[column] for column in fleet.owned.get(aggregator, [])]
    if name != "AGGREGATED_REPORT" or name in owned:
        return name
    if len(owned) != 1:
        _refuse(place, f"{aggregator} has {len(owned)} resources; report on each by its name")
    return owned[0]


def _values(
    resource: ResourceReport, place: str, span: Span, descriptors: dict[str, Descriptor]
) -> Iterator[_Value]:
    """An interval is timed by its own period, else by the resource's, else by its id in the event."""
    step = span.area.step_seconds
    default = resource.interval_period or Period()
    next_start = default.start.timestamp() if default.start else None
    copies_event = next_start == span.start and default.duration in (None, timedelta(seconds=step))
    for index, interval in enumerate(resource.intervals):
        here, own = f"{place}.intervals[{index}]", interval.interval_period or Period()
        duration = default.duration if own.duration is None else own.duration
        seconds = step if duration is None else duration.total_seconds()
        start = own.start.timestamp() if own.start else next_start
        named = span.start + interval.id * step
        is_named = span.start <= named < span.planned_end
        if start is None and not is_named:
            _refuse(f"{here}.id", "the event has no such interval; use its ids, or give an intervalPeriod")
        if copies_event and not own.start and is_named and start != named:
            detail = "its id and its place in the list name different times; give it its own intervalPeriod"
            _refuse(here, detail)
        next_start = None if start is None else start + seconds
        start = named if start is None else start
        if start + seconds > _LAST_TIME:
            _refuse(f"{here}.intervalPeriod", "the interval never ends; give the duration that was measured")
        for number, payload in enumerate(interval.payloads):
            if payload.type in descriptors and not _is_void(interval):
                at = f"{here}.payloads[{number}]"
                numbers = [each for each in payload.values if isinstance(each, int | float)]
                if not numbers or any(type(each) not in (int, float) for each in payload.values):
                    _refuse(f"{at}.values", f"give {payload.type} as a number")
                # Several values share their interval equally.
                edges = [start + seconds * n / len(numbers) for n in range(len(numbers) + 1)]
                for n, each in enumerate(numbers):
                    yield _Value(at, descriptors[payload.type], each, edges[n], edges[n + 1])


def _is_void(interval: Interval) -> bool:
    return any(
        each.type == "DATA_QUALITY" and each.values in (["MISSING"], ["BAD"]) for each in interval.payloads
    )


def _reading(value: _Value, class_id: str, capacity_mwh: float, area: AreaView) -> Reading:
    step = area.step_seconds
    if value.descriptor.payload_type == _POWER:
        if value.start % step or value.end - value.start != step:
            _refuse(
                value.place,
                f"{_POWER} covers {iso(value.start)} to {iso(value.end)}; "
                f"give a value for each {step}-second interval of the event",
            )
        mean_kw = value.number * 3600 / step if value.descriptor.units == "KWH" else value.number
        measured = {"power_mw": -mean_kw / 1000 + 0.0}
    else:
        # The native guard, at 1.5 times capacity, in this unit.
        if not -0.25 <= value.number <= 1.25:
            detail = f"{value.number:g} is far outside 0 to 1; PERCENT is a fraction, so 33% is 0.33"
            raise Invalid("implausible_reading", detail, field=value.place)
        measured = {
            "soc_mwh": soc_of_fraction(value.number, capacity_mwh),
            "soc_error_mwh": 2 * (value.descriptor.accuracy or 0) * capacity_mwh,
        }
    try:
        return Reading.model_validate({"class": class_id, "time": iso(value.end), **measured})
    except ValidationError:
        _refuse(value.place, f"{value.number:g} is beyond what the service takes; check the unit")
