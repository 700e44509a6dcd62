"""The areas that a sweep compares."""

import itertools
import math
from typing import Any, NamedTuple

from pydantic import ValidationError

from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area, DeviceClass
from derdispatch_client.wire.base import MAX_HORIZON_STEPS

MAX_RUNS = 64
FLEET_SIZE = "fleet_size"
_AREA_SETTINGS = [name for name in Area.model_fields if name not in ("classes", "clock")]
_CLASS_SETTINGS = [name for name in DeviceClass.model_fields if name not in ("id", "aggregator")]
_EXTENSIVE = ("capacity_mwh", "max_supply_mw", "max_absorb_mw", "initial_soc_mwh", "model_error_mwh")

Settings = dict[str, Any]
Value = int | float | str


class Variant(NamedTuple):
    settings: dict[str, Value]  # those that are swept
    area: Area
    weights: Area  # for its cost

    @property
    def values(self) -> tuple[str, ...]:
        return tuple(map(str, self.settings.values()))


def variants(area: Area, weights: Area, sweeps: list[str]) -> tuple[list[str], list[Variant]]:
    """The names in `sweeps`, each written NAME=A,B,C, and a variant for each combination of their values."""
    swept: dict[str, list[Value]] = {}
    for name, values in (_parsed(each, area) for each in sweeps):
        swept[name] = list(dict.fromkeys([*swept.get(name, []), *values]))
    if (runs := math.prod(map(len, swept.values()))) > MAX_RUNS:
        raise InputError(f"--sweep: {runs:,} runs are more than {MAX_RUNS}; give fewer values")
    combinations = (dict(zip(swept, values, strict=True)) for values in itertools.product(*swept.values()))
    return list(swept), [_variant(area, weights, each) for each in combinations]


def _parsed(sweep: str, area: Area) -> tuple[str, list[Value]]:
    name, _, listed = (each.strip() for each in sweep.partition("="))
    class_id, _, setting = name.rpartition(".")
    known = _CLASS_SETTINGS if class_id else [FLEET_SIZE, *_AREA_SETTINGS, *_CLASS_SETTINGS]
    if setting.replace("-", "_") not in known or not listed:
        raise InputError(f"--sweep {sweep}: write NAME=A,B,C, where NAME is one of {', '.join(known)}")
    if class_id and all(each.id != class_id for each in area.classes):
        raise InputError(f"--sweep {sweep}: the fleet has no class {class_id!r}; check the id")
    name = name.removesuffix(setting) + setting.replace("-", "_")
    texts = [each.strip() for each in listed.split(",")]
    if name == "solver":
        return name, [*texts]
    try:
        numbers = [float(each) for each in texts]
    except ValueError:
        raise InputError(
            f"--sweep {sweep}: give numbers with commas between them, as in {name}=1,2"
        ) from None
    return name, [int(each) if each.is_integer() and abs(each) < 1e15 else each for each in numbers]


def _variant(area: Area, weights: Area, values: dict[str, Any]) -> Variant:
    settings, costing = area.model_dump(), weights.model_dump()
    named = " ".join(f"{name}={value}" for name, value in values.items())
    if not values.get(FLEET_SIZE, 1) > 0:
        raise InputError(f"--sweep {named}: give a size above zero; the table has a row for no fleet")
    if "step_seconds" in values:
        if values["step_seconds"] not in range(1, 86_401) or 86_400 % values["step_seconds"]:
            raise InputError(f"--sweep {named}: give a whole number above zero that divides 86,400")
        _restep(settings, costing, values["step_seconds"] / area.step_seconds)
        if settings["horizon_steps"] > MAX_HORIZON_STEPS and "horizon_steps" not in values:
            raise InputError(
                f"--sweep {named}: the horizon would be {settings['horizon_steps']:,} steps, and at most "
                f"{MAX_HORIZON_STEPS:,} are allowed; take longer steps, or add --sweep horizon_steps=N"
            )
    for name, value in values.items():
        class_id, _, setting = name.rpartition(".")
        if setting in _AREA_SETTINGS:
            settings[setting] = value
        elif setting in _CLASS_SETTINGS:
            for each in settings["classes"]:
                if class_id in ("", each["id"]):
                    each[setting] = value
    if FLEET_SIZE in values:
        _resize(settings, costing, values[FLEET_SIZE])
    try:
        return Variant(values, *map(Area.model_validate, (settings, costing)))
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"{each}: " for each in first["loc"][-1:])
        raise InputError(f"--sweep {named}: {place}{first['msg'].removeprefix('Value error, ')}") from None


def _resize(settings: Settings, costing: Settings, size: float) -> None:
    """`size` copies of each class, each with the class's own weights.

    Copies share the work equally, so together they are one class that much larger and that much lighter.
    """
    for each in settings["classes"]:
        each.update({name: each[name] * size for name in _EXTENSIVE})
    for each in (*settings["classes"], *costing["classes"]):
        each.update({name: each[name] / size for name in ("soc_weight", "power_weight")})


def _restep(settings: Settings, costing: Settings, ratio: float) -> None:
    """Steps `ratio` times as long, with all that is counted in steps meaning the same in hours as before."""
    for name in ("horizon_steps", "shift_steps"):
        settings[name] = max(round(settings[name] / ratio), 1)
    settings["disturbance_persistence"] **= ratio
    settings["ramp_weight"] /= ratio**2
    for each in settings["classes"]:
        each["retention"] **= ratio
        each["model_error_mwh"] *= math.sqrt(ratio)
    costing["generation_weight"] *= ratio
    for each in costing["classes"]:
        each["soc_weight"] *= ratio
