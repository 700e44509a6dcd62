"""Events: an aggregator's binding steps of a dispatch, or its advisory steps.

Each is cut where a later dispatch takes over, so no two of an aggregator's events cover one instant.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import merge
from itertools import chain, takewhile
from typing import NamedTuple

from derdispatch.api.openadr.scope import Scope, metadata, tag
from derdispatch.control.context import AreaView
from derdispatch.control.records import setpoints_records
from derdispatch.engine.documents import Json
from derdispatch.engine.times import iso
from derdispatch.model.dispatch import Header
from derdispatch.store import dispatches

SETPOINT_DESCRIPTOR = {
    "objectType": "EVENT_PAYLOAD_DESCRIPTOR",
    "payloadType": "CONTROL_SETPOINT",
    "units": "KW",
}
_REPORTS = (("DELTA_USAGE", "MEAN", "KW"), ("STORAGE_CHARGE_LEVEL", "DIRECT_READ", "PERCENT"))
# Past this many classes a page of events would run to megabytes, so only their sum is given.
_MOST_CLASSES_SPLIT = 100
_LISTED_PAST_SECONDS = 24 * 3600  # Older events can still be read, and reported on, by id.
_ID = re.compile(r"([0-9a-f]{20})([ab])([0-9a-f]{1,13})-[0-9a-f]{20}")


def to_kw(power_mw: float) -> float:
    """We count supply as positive; a setpoint here is consumption less baseline. Zero has no sign."""
    return -1000 * power_mw + 0.0


@dataclass(frozen=True)
class Span:
    """The binding or the advisory steps of a dispatch, for all aggregators."""

    area: AreaView
    header: Header
    binding: bool

    @property
    def kind(self) -> str:
        return "binding" if self.binding else "advisory"

    @property
    def start(self) -> int:
        return self.header.start + (0 if self.binding else self.header.binding_steps * self.area.step_seconds)

    @property
    def planned_end(self) -> int:
        steps = self.header.binding_steps if self.binding else self.header.horizon_steps
        return self.header.start + steps * self.area.step_seconds

    @property
    def end(self) -> int:
        return max(self.start, min(self.planned_end, self.header.until))


class Event(NamedTuple):
    span: Span
    aggregator: str

    @property
    def id(self) -> str:
        # The time of issue tells apart two dispatches to which a restored database gave one sequence.
        key, header = self.span.area.row.key, self.span.header
        own = tag(key, self.aggregator, header.issued_at)
        return f"{tag(key)}{self.span.kind[0]}{header.sequence:x}-{own}"

    def shown(self, *, or_empty: bool = False) -> Json | None:
        """Advisory steps that have been pruned give None, or else an event with no intervals."""
        span, area, header = self.span, self.span.area, self.span.header
        record = setpoints_records(area, header.sequence, [self.aggregator])[self.aggregator]
        power_mw = record.power_mw if span.binding else record.advisory_mw
        if power_mw is None:
            if not or_empty:
                return None
            power_mw = record.power_mw[:0]
        power_mw = power_mw[: (span.end - span.start) // area.step_seconds]
        series = {"CONTROL_SETPOINT": power_mw.sum(axis=1).tolist()}
        if span.binding and 1 < len(record.class_ids) <= _MOST_CLASSES_SPLIT:
            names = (f"RESOURCE_SETPOINT:{each}" for each in record.class_ids)
            series |= dict(zip(names, power_mw.T.tolist(), strict=True))
        seconds = area.step_seconds if len(power_mw) else 0
        return metadata("EVENT", self.id, header.issued_at, self._modified()) | {
            "programID": area.row.id,
            "eventName": f"dispatch {header.sequence}, {header.status}, {span.kind}",
            "priority": 1 if span.binding else 2,
            "targets": [self.aggregator],
            "payloadDescriptors": [SETPOINT_DESCRIPTOR | {"payloadType": name} for name in series],
            "reportDescriptors": [_after_each_interval(*each, len(power_mw)) for each in _REPORTS if seconds],
            "intervalPeriod": _period(span.start, seconds),
            "intervals": [
                {
                    "id": step,
                    "intervalPeriod": _period(span.start + step * seconds, seconds),
                    "payloads": [{"type": name, "values": [to_kw(mw[step])]} for name, mw in series.items()],
                }
                for step in range(len(power_mw))
            ],
        }

    def _modified(self) -> float:
        """When the dispatch that last cut it was issued, or else its own."""
        area, header = self.span.area, self.span.header
        if header.until >= self.span.planned_end:
            return header.issued_at
        rivals = dispatches.starting(area.db, area.row.key, header.until, header.until + 1)
        return next((each.issued_at for each in rivals if each.sequence > header.sequence), header.issued_at)


def page(scope: Scope, program_id: str | None, *, active: bool, skip: int, limit: int) -> list[Json]:
    """Those in force, then those to come, then binding events that ended in the last day, newest first."""
    areas = scope.areas(program_id)
    audience = {area.row.key: scope.aggregators(area) for area in areas}
    areas = [area for area in areas if audience[area.row.key]]
    current = sorted(chain.from_iterable(map(_current, areas)), key=_urgency)
    past = () if active else merge(*map(_past, areas), key=lambda span: -span.start)
    events: list[Json] = []
    for span in chain(current, past):
        aggregators = audience[span.area.row.key]
        wanted = aggregators[skip : skip + limit - len(events)]
        events += filter(None, (Event(span, each).shown() for each in wanted))
        skip = max(0, skip - len(aggregators))
        if len(events) == limit:
            break
    return events


def find(scope: Scope, event_id: str) -> Event | None:
    """Superseded or not."""
    if not (parts := _ID.fullmatch(event_id)):
        return None
    area_tag, kind, sequence = parts[1], parts[2], int(parts[3], 16)
    for area in scope.areas():
        if tag(area.row.key) == area_tag and 1 <= sequence <= area.row.latest_sequence:
            span = Span(area, area.header(sequence), binding=kind == "b")
            candidates = (Event(span, each) for each in scope.aggregators(area))
            return next((each for each in candidates if each.id == event_id), None)
    return None


def sequence_of(event_id: str) -> int:
    """The sequence of the dispatch that an event of ours belongs to."""
    parts = _ID.fullmatch(event_id)
    assert parts
    return int(parts[3], 16)


def _present(area: AreaView) -> int:
    """In a replay area the latest dispatch has always just begun."""
    return area.latest.start if area.is_replay and area.latest else int(area.now)


def _current(area: AreaView) -> Iterator[Span]:
    present = _present(area)
    for header in (area.in_force(present), *dispatches.forwards(area.db, area.row.key, present)):
        if header:
            spans = (Span(area, header, binding) for binding in (True, False))
            yield from (span for span in spans if span.end > max(span.start, present))


def _past(area: AreaView) -> Iterator[Span]:
    present = _present(area)
    spans = (Span(area, each, binding=True) for each in dispatches.backwards(area.db, area.row.key, present))
    recent = takewhile(lambda span: span.end > present - _LISTED_PAST_SECONDS, spans)
    return (span for span in recent if span.end <= present)


def _urgency(span: Span) -> tuple[bool, bool, int]:
    return span.start > _present(span.area), not span.binding, span.start


def _period(start: int, seconds: int) -> Json:
    return {
        "start": iso(start),
        "duration": f"PT{seconds}S" if seconds % 60 or not seconds else f"PT{seconds // 60}M",
    }


def _after_each_interval(payload_type: str, reading_type: str, units: str, intervals: int) -> Json:
    return {
        "payloadType": payload_type,
        "readingType": reading_type,
        "units": units,
        "aggregate": False,
        "historical": True,
        "startInterval": 0,
        "numIntervals": 1,
        "frequency": 1,
        "repeat": intervals,
    }
