"""Programs, VENs and resources: areas, aggregators and classes under OpenADR's names."""

from collections.abc import Iterator
from typing import NamedTuple

from derdispatch.api.openadr.events import SETPOINT_DESCRIPTOR
from derdispatch.api.openadr.scope import Scope, metadata, tag
from derdispatch.control.context import AreaView
from derdispatch.engine.documents import Json
from derdispatch.store import tokens

_LONGEST_NAME = 128
_PROGRAM_ATTRIBUTES = {
    "BINDING_EVENTS": False,  # In the standard's sense: that an event never changes once it is sent.
    "CONTROL_SETPOINT_MEANING": "Consumption less baseline, in kW. Negative means consume less.",
    "STORAGE_CHARGE_LEVEL_MEANING": "A fraction: 0 is empty, 0.5 is normal, 1 is full.",
}
_CACHED_REVISIONS = 1024
_dates: dict[int, tuple[float, float]] = {}


class Program(NamedTuple):
    area: AreaView
    aggregators: list[str]

    @property
    def id(self) -> str:
        return self.area.row.id

    def shown(self, scope: Scope) -> Json:
        return metadata("PROGRAM", self.id, *_created_and_changed(self.area)) | {
            "programName": self.id,
            "payloadDescriptors": [SETPOINT_DESCRIPTOR],
            "attributes": _values_maps(_PROGRAM_ATTRIBUTES),
            "targets": self.aggregators,
        }


class Ven(NamedTuple):
    area: AreaView
    aggregator: str

    @property
    def id(self) -> str:
        return tag("ven", self.area.row.key, self.aggregator)

    @property
    def name(self) -> str:
        name = f"{self.area.row.id}.{self.aggregator}"
        return name if len(name) <= _LONGEST_NAME else f"{name[:100]}.{self.id}"

    def shown(self, scope: Scope) -> Json:
        return self.common(scope, "VEN", self.id) | {"venName": self.name}

    def common(self, scope: Scope, object_type: str, object_id: str) -> Json:
        # An aggregator may have many tokens, and a viewer may learn of none, so others see its name.
        caller = scope.caller
        return metadata(object_type, object_id, *_created_and_changed(self.area)) | {
            "clientID": caller.issued_id if caller.aggregator else self.name,
            "targets": [self.aggregator],
        }


class Resource(NamedTuple):
    ven: Ven
    name: str

    @property
    def id(self) -> str:
        area = self.ven.area
        return tag("resource", area.row.key, self.ven.aggregator, self.name)

    def shown(self, scope: Scope) -> Json:
        fleet = self.ven.area.setup.fleet
        # A class's SoC runs from −capacity to +capacity.
        usable_kwh = 2000 * float(fleet.capacity_mwh[fleet.column[self.name]])
        return self.ven.common(scope, "RESOURCE", self.id) | {
            "resourceName": self.name,
            "venID": self.ven.id,
            "attributes": _values_maps({"USABLE_CAPACITY_KWH": usable_kwh}),
        }


def programs(scope: Scope) -> Iterator[Program]:
    return (Program(area, own) for area in scope.areas() if (own := scope.aggregators(area)))


def vens(scope: Scope) -> Iterator[Ven]:
    return (Ven(area, each) for area, aggregators in programs(scope) for each in aggregators)


def resources(scope: Scope, ven_id: str | None = None) -> Iterator[Resource]:
    for ven in vens(scope):
        if ven_id is None or ven_id == ven.id:
            fleet = ven.area.setup.fleet
            yield from (Resource(ven, fleet.ids[column]) for column in fleet.owned.get(ven.aggregator, ()))


def _values_maps(values: Json) -> list[Json]:
    return [{"type": name, "values": [value]} for name, value in values.items()]


def _created_and_changed(area: AreaView) -> tuple[float, float]:
    """From the record of changes. That is long, so it is searched once for each revision."""
    dates = _dates.get(area.row.revision_key)
    if dates is None:
        created, changed = (
            [each["time"] for each in tokens.recorded(area.db, 2**62, 1, area=area.row.id, action=action)]
            for action in ("create_area", "change_area")
        )
        created = created or changed or [area.now]
        if len(_dates) >= _CACHED_REVISIONS:
            _dates.clear()
        dates = _dates[area.row.revision_key] = (created[0], max(created + changed))
    return dates
