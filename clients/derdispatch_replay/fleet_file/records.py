"""What a fleet file says, with the place of each value, so that an error can point to it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from derdispatch_client.errors import InputError, field_and_cause
from derdispatch_client.wire.area import Area, DeviceClass
from derdispatch_client.wire.nameplate import BatteryRequest, VehiclesRequest
from derdispatch_client.wire.portfolio import CalendarRule, Group
from derdispatch_client.wire.sizing import SizingRequest
from derdispatch_replay.history.cells import shown

Tell = Callable[[str], None]
Model = type[BaseModel]
M = TypeVar("M", bound=BaseModel)

NOUNS: dict[Model, str] = {
    Area: "area",
    DeviceClass: "class",
    Group: "group",
    CalendarRule: "calendar rule",
    BatteryRequest: "battery",
    VehiclesRequest: "depot",
    SizingRequest: "class of thermostats",
}


@dataclass
class Entry:
    """One value as the file has it, and where."""

    place: str
    heading: str
    value: Any


@dataclass
class Record:
    """The area's settings, or one class, group or calendar rule."""

    place: str
    model: Model
    given: list[Entry] = field(default_factory=list)
    entries: dict[str, Entry] = field(default_factory=dict)  # by field, once the headings are understood
    rules: list["Record"] = field(default_factory=list)

    def put(self, name: str, entry: Entry) -> None:
        earlier = self.entries.setdefault(name, entry)
        if (earlier.heading, earlier.value) != (entry.heading, entry.value):
            raise InputError(
                f"{entry.place}: {name} is given twice, here and as {shown(earlier.heading)} "
                f"({earlier.place}); keep one"
            )

    def values(self) -> dict[str, Any]:
        return {name: entry.value for name, entry in self.entries.items()}

    def validated(self, model: type[M], values: dict[str, Any]) -> M:
        try:
            return model.model_validate(values)
        except ValidationError as failure:
            error = failure.errors()[0]
        name = str(error["loc"][0]) if error["loc"] else ""
        _, cause = field_and_cause(error)
        if error["type"] == "missing":
            other = ", or give a battery's energy, power and round trip" if model is DeviceClass else ""
            raise InputError(
                f"{self.place}: the {NOUNS[model]} has no {name}; add it{'' if name == 'id' else other}"
            )
        if name not in self.entries:
            raise InputError(f"{self.place}: {cause}")
        if error["type"] == "string_pattern_mismatch":
            cause = "use up to 64 letters, digits, - and _, and begin with a letter or digit"
        entry = self.entries[name]
        raise InputError(f"{entry.place}: {name} is {shown(str(entry.value))}; {cause}")


@dataclass
class FleetRecords:
    area: Record
    classes: list[Record] = field(default_factory=list)
    groups: list[Record] = field(default_factory=list)
    rules: list[Record] = field(default_factory=list)  # the rows of a table, each of which names its class
    separator: str = ","

    def __iter__(self) -> Iterator[Record]:
        yield from (self.area, *self.classes, *self.groups, *self.rules)
        for each in self.classes:
            yield from each.rules
