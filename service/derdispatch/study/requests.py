"""From what a user gives (a model, a dict, a preset's name or a fleet file) to checked models."""

from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from derdispatch.engine.availability import read_declaration, refuse_crossed
from derdispatch.engine.presets import PRESETS
from derdispatch.engine.refusals import Invalid
from derdispatch.model.nameplate import KINDS, AnyRequest
from derdispatch_client.errors import InputError, field_and_cause
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Forecast
from derdispatch_client.wire.telemetry import Availability
from derdispatch_replay.fleet_file import read_fleet
from derdispatch_replay.history.dataframes import is_pandas
from derdispatch_replay.history.options import DecimalMark

M = TypeVar("M", bound=BaseModel)
Timed = TypeVar("Timed", Forecast, Availability)

FleetLike = Area | Mapping[str, Any] | str | PathLike[str]


def area_from(
    given: FleetLike, name: str, tell: Callable[[str], None], decimal: DecimalMark | None = None
) -> Area:
    """`name` is the flag or argument that it was given as."""
    if not isinstance(given, str | PathLike):
        return _validated(Area, _fields(Area, given, name), name)
    if isinstance(given, str) and given in PRESETS:
        return PRESETS[given]
    if not (path := Path(given).expanduser()).exists():
        raise InputError(
            f"{name}: {given} is neither a file nor a preset; the presets are {', '.join(PRESETS)}"
        )
    return read_fleet(path, decimal, tell)


def nameplate_from(kind: str, figures: Mapping[str, Any]) -> AnyRequest:
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"`kind` is {kind!r}; give one of {', '.join(KINDS)}")
    return _validated(KINDS[kind], figures, kind)


def timed_from(model: type[Timed], given: object, name: str, step_seconds: int) -> Timed:
    """A forecast or an availability, whose lists may be numpy arrays or pandas Series."""
    fields = _fields(model, given, name)
    request = _validated(model, fields, name)
    resolution = getattr(request, "resolution_seconds", None) or step_seconds
    for field, values in _timed_series(fields):
        seconds = step_seconds if field == "disturbance_mw" else resolution
        if list(values.index) != [request.start + timedelta(seconds=n * seconds) for n in range(len(values))]:
            raise InputError(
                f"{name}: the times of {field} are not steps of {seconds} s from `start`; "
                "resample the Series, and give its index a zone"
            )
    return request


def _timed_series(fields: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The pandas Series that are indexed by time, with their names. Those of a forecast's groups count."""
    named = dict(fields)
    for index, group in enumerate(fields.get("groups", ())):
        named |= {f"groups[{index}].{field}": values for field, values in dict(group).items()}
    for field, values in named.items():
        if is_pandas(values) and isinstance(next(iter(values.index), None), datetime):
            yield field, values


def availability_from(given: object, area: Area) -> dict[str, Availability]:
    """Each class's declaration, refused as the service would refuse it."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError("`availability` is not a dict; give {class id: its availability}")
    ids, declared = {each.id for each in area.classes}, {}
    for class_id, each in given.items():
        name = f"`availability[{class_id!r}]`"
        if class_id not in ids:
            raise InputError(f"{name}: the fleet has no such class; check the id")
        declared[class_id] = timed_from(Availability, each, name, area.step_seconds)
        try:
            first, _, series = read_declaration(declared[class_id], area.step_seconds)
            refuse_crossed(series, first, area.step_seconds)
        except Invalid as error:
            raise InputError(f"{name}: {error}") from None
    return declared


def _fields(model: type[BaseModel], given: object, name: str) -> Mapping[str, Any]:
    """A model's fields are checked again, since `model_copy` and assignment check nothing."""
    if isinstance(given, model):
        return given.model_dump(warnings=False)
    if not isinstance(given, Mapping):
        raise InputError(
            f"{name} is of type {type(given).__name__}; give a dict, or the model {model.__name__}"
        )
    return given


def _validated(model: type[M], fields: Mapping[str, Any], name: str) -> M:
    try:
        return model.model_validate(dict(fields))
    except ValidationError as error:
        raise InputError(": ".join(filter(None, [name, *field_and_cause(error.errors()[0])]))) from None
