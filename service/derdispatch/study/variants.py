"""The areas that a sweep compares."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

from pydantic import ValidationError

from derdispatch.model.attributes import ATTRIBUTE, SERIES, resized, restepped
from derdispatch_client.errors import InputError, field_and_cause
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.base import MAX_HORIZON_STEPS
from derdispatch_client.wire.telemetry import Availability
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.report.summary import Summary
from derdispatch_replay.report.sweep_tables import folder_of

MAX_FLAG_RUNS = 64  # on the command line, which draws a report of each
FLEET_SIZE = "fleet_size"
_NOT_SWEPT = ("classes", "groups", "clock", "timezone", "currency")
_AREA_SETTINGS = [name for name in Area.model_fields if name not in _NOT_SWEPT]
_SWITCHES = [name for name, field in Area.model_fields.items() if field.annotation is bool]
_CLASS_SETTINGS = list(ATTRIBUTE)
_GROUP_SETTINGS = ["max_import_mw", "max_export_mw", "demand_share"]
_WORDS = {"solver": "['clarabel', 'ecos']", "goal": "['flatten', 'cost']"}  # Settings that are no numbers.

Settings = dict[str, Any]
Value = int | float | str


class Variant(NamedTuple):
    settings: dict[str, Value]  # those that are swept
    area: Area
    weights: Area  # for its cost

    @property
    def values(self) -> tuple[str, ...]:
        return tuple(map(str, self.settings.values()))

    @property
    def size(self) -> float:
        return float(self.settings.get(FLEET_SIZE, 1))

    @property
    def name(self) -> str:
        return folder_of(list(self.settings), self.values)

    def imperfections(self, given: Imperfections, unswept: Area) -> Imperfections:
        """Drift is a random walk, so it grows with the square root of the step's length."""
        return replace(given, drift=given.drift * math.sqrt(self.area.step_seconds / unswept.step_seconds))

    def availability(self, given: Mapping[str, Availability], unswept: Area) -> dict[str, Availability]:
        """Declared power and energy grow with the size of the fleet."""
        if given and self.area.step_seconds != unswept.step_seconds:
            raise InputError(
                f"`availability` is in steps of {unswept.step_seconds} s, so step_seconds cannot be swept "
                "with it; make a backtest for each length of step"
            )
        return {class_id: _resized_declaration(each, self.size) for class_id, each in given.items()}


def _resized_declaration(declared: Availability, size: float) -> Availability:
    factors = {each.name: size ** ATTRIBUTE[each.rating].size_exponent for each in SERIES}
    scaled = {
        name: [None if value is None else value * factor for value in values]
        for name, factor in factors.items()
        if (values := getattr(declared, name))
    }
    return declared.model_copy(update=scaled)


def comparison(
    every: Sequence[Variant], summaries: Sequence[Summary]
) -> tuple[list[str], dict[tuple[str, ...], Summary]]:
    """The swept names, and each run's summary by its values of them, as the reports take these."""
    return list(every[0].settings), dict(zip((each.values for each in every), summaries, strict=True))


def summary_of_sweep(every: Sequence[Variant], summaries: Sequence[Summary]) -> dict[str, Any]:
    pairs = zip(every, summaries, strict=True)
    return {"runs": [{"settings": dict(each.settings)} | run.model_dump(mode="json") for each, run in pairs]}


def settings_in(flags: Iterable[str]) -> dict[str, list[Value]]:
    """The settings of the --sweep flags, each written NAME=A,B,C."""
    swept: dict[str, list[Value]] = {}
    for flag in flags:
        name, _, listed = (each.strip() for each in flag.partition("="))
        if not listed:
            raise InputError(f"--sweep {flag}: write NAME=A,B,C, as in ramp_weight=0,500")
        texts = [each.strip() for each in listed.split(",")]
        try:
            values: list[Value] = [*texts] if name in _WORDS else [*map(float, texts)]
        except ValueError:
            raise InputError(
                f"--sweep {flag}: give numbers with commas between them, as in {name}=1,2"
            ) from None
        swept.setdefault(name, []).extend(values)
    if (runs := math.prod(len(set(each)) for each in swept.values())) > MAX_FLAG_RUNS:
        raise InputError(f"--sweep: {runs:,} runs are more than {MAX_FLAG_RUNS}; give fewer values")
    return swept


def variants(area: Area, weights: Area, settings: Mapping[str, Iterable[Any]]) -> list[Variant]:
    """A variant for each combination of the settings' values."""
    if not isinstance(settings, Mapping) or not settings:
        raise InputError('--sweep names nothing; give a dict of lists, such as {"fleet_size": [0.5, 2]}')
    swept: dict[str, list[Value]] = {}
    for given, values in settings.items():
        name = _setting(str(given), area)
        swept[name] = list(dict.fromkeys([*swept.get(name, []), *_values(name, values)]))
    combinations = (dict(zip(swept, values, strict=True)) for values in itertools.product(*swept.values()))
    return [_variant(area, weights, each) for each in combinations]


def _setting(name: str, area: Area) -> str:
    """The name with its setting spelled as the field is."""
    owner, dot, setting = name.rpartition(".")
    setting = setting.replace("-", "_")
    if owner:
        known = _CLASS_SETTINGS + (_GROUP_SETTINGS if area.groups else [])
    else:
        known = [FLEET_SIZE, *_AREA_SETTINGS, *_CLASS_SETTINGS]
    if not owner and setting in _GROUP_SETTINGS:
        raise InputError(f"--sweep {name}: this is a group's setting; name the group, as in ID.{setting}")
    if setting not in known:
        raise InputError(f"--sweep {name}: there is no such setting; use one of {', '.join(known)}")
    kind, members = ("group", area.groups) if setting in _GROUP_SETTINGS else ("class", area.classes)
    if owner and all(each.id != owner for each in members):
        raise InputError(f"--sweep {name}: the fleet has no {kind} {owner!r}; check the id")
    return owner + dot + setting


def _values(name: str, given: object) -> list[Value]:
    """As Python's own numbers, and whole where they can be, since they name rows and folders."""
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if name in _WORDS and values:
        return [*map(str, values)]
    if not values or not all(isinstance(each, Real) for each in values):
        raise InputError(f"--sweep {name}: give a list of values, such as {_WORDS.get(name, '[1, 2]')}")
    return [int(each) if each.is_integer() and abs(each) < 1e15 else each for each in map(float, values)]


def _variant(area: Area, weights: Area, values: dict[str, Any]) -> Variant:
    settings, costing = _fields(area), _fields(weights)
    named = " ".join(f"{name}={value}" for name, value in values.items())
    if not 0 < values.get(FLEET_SIZE, 1) < math.inf:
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
        owner, _, setting = name.rpartition(".")
        if setting in _SWITCHES:
            if value not in (0, 1):
                raise InputError(f"--sweep {named}: give 0 for off, or 1 for on")
            settings[setting] = bool(value)
        elif setting in _AREA_SETTINGS:
            settings[setting] = value
        elif setting != FLEET_SIZE:
            for each in settings["groups" if setting in _GROUP_SETTINGS else "classes"]:
                if owner in ("", each["id"]):
                    each[setting] = value
    if FLEET_SIZE in values:
        for fields in (settings, costing):
            fields["classes"] = [resized(each, values[FLEET_SIZE]) for each in fields["classes"]]
    try:
        return Variant(values, *map(Area.model_validate, (settings, costing)))
    except ValidationError as error:
        field, cause = field_and_cause(error.errors()[0])
        raise InputError(
            ": ".join(filter(None, [f"--sweep {named}", field.rpartition(".")[2], cause]))
        ) from None


def _fields(area: Area) -> Settings:
    """Every field, even one that a dump leaves out while it has its default."""
    return dict(area) | {name: [dict(each) for each in getattr(area, name)] for name in ("classes", "groups")}


def _restep(settings: Settings, costing: Settings, ratio: float) -> None:
    """Makes steps `ratio` times as long, and rescales what is counted in steps to mean the same in hours."""
    for name in ("horizon_steps", "shift_steps"):
        settings[name] = max(round(settings[name] / ratio), 1)
    settings["disturbance_persistence"] **= ratio
    settings["ramp_weight"] /= ratio**2
    settings["classes"] = [restepped(each, ratio) for each in settings["classes"]]
    # Cost is a sum over steps, and a longer step stands for more of them.
    costing["generation_weight"] *= ratio
    for each in costing["classes"]:
        each["soc_weight"] *= ratio
