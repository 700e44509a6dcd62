"""The library's arguments, each declared once. The commands fill in the same classes from their flags."""

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Annotated, Any, ParamSpec, TypeVar, get_type_hints

from pydantic import ConfigDict, Field, PositiveInt, TypeAdapter, ValidationError

from derdispatch.study.data import Data, Source
from derdispatch.study.requests import FleetLike
from derdispatch.study.rule import Rule
from derdispatch_client.errors import InputError, field_and_cause
from derdispatch_client.wire.area import SolverName
from derdispatch_client.wire.regulation import MAX_FLEXIBILITY_MINUTES
from derdispatch_client.wire.telemetry import Availability
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.history.options import Flags

P = ParamSpec("P")
A = TypeVar("A")
R = TypeVar("R")

# Marks an argument that takes many forms. The code that uses it checks it; pydantic checks all others.
LOOSE = "loose"
_Minutes = Annotated[float, Field(gt=0, le=MAX_FLEXIBILITY_MINUTES)]


@dataclass(frozen=True, eq=False)
class InputArguments(Flags):
    data: Annotated[Data | Source | Sequence[Source] | None, LOOSE] = None
    _: KW_ONLY
    disturbance: Annotated[Source | Sequence[Source] | None, LOOSE] = None
    actual: Annotated[Source | Sequence[Source] | None, LOOSE] = None
    prices: Annotated[Source | Sequence[Source] | None, LOOSE] = None
    synthetic: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class ReadArguments(InputArguments):
    step_seconds: PositiveInt = 300


@dataclass(frozen=True, eq=False, kw_only=True)
class BacktestArguments(InputArguments, Imperfections):
    fleet: Annotated[FleetLike, LOOSE] = "california"
    solver: SolverName | None = None
    cost_weights: Annotated[FleetLike | None, LOOSE] = None
    true_fleet: Annotated[FleetLike | None, LOOSE] = None
    known_hours: Annotated[float, Field(gt=0, le=10**6)] | None = None
    causal: bool = False
    rolling_reference: bool = False
    availability: Annotated[Mapping[str, Availability | Mapping[str, Any]] | None, LOOSE] = None
    controller: Rule | None = None
    bound: bool | None = None
    regulation: Annotated[Source | None, LOOSE] = None
    flexibility: _Minutes | None = None

    @property
    def imperfections(self) -> Imperfections:
        return Imperfections(**values_of(Imperfections, self))


@dataclass(frozen=True, eq=False)
class SweepArguments(BacktestArguments):
    settings: Annotated[Mapping[str, Iterable[Any]], LOOSE] = field(default_factory=dict)
    _: KW_ONLY
    executor: Executor | None = None


def checked_minutes(minutes: object) -> float:
    """For how long flexibility is held."""
    return float(_checked("minutes", minutes, _Minutes))


def values_of(group: type[Any], arguments: object) -> dict[str, Any]:
    """The arguments that the dataclass `group` declares, by name."""
    return {each.name: getattr(arguments, each.name) for each in fields(group)}


def taking(declared: Callable[P, A]) -> Callable[[Callable[[A], R]], Callable[P, R]]:
    """A decorator that gives a function the fields of a dataclass as its parameters.

    Type checkers and `help` see those parameters. The function gets an instance, with checked values.
    """
    hints = get_type_hints(declared, include_extras=True)
    plain = get_type_hints(declared)
    signature = inspect.signature(declared)

    def decorate(function: Callable[[A], R]) -> Callable[P, R]:
        @functools.wraps(function)
        def call(*by_place: P.args, **by_name: P.kwargs) -> R:
            for name in by_name.keys() - signature.parameters.keys():
                near = difflib.get_close_matches(name, signature.parameters, 1)
                remedy = f"did you mean {near[0]!r}?" if near else f"use {', '.join(signature.parameters)}"
                raise TypeError(f"{function.__name__}() has no argument {name!r}; {remedy}")
            given = signature.bind(*by_place, **by_name).arguments
            checked = {name: _checked(name, value, hints[name]) for name, value in given.items()}
            return function(declared(**checked))  # type: ignore[call-arg]

        call.__signature__ = signature.replace(  # type: ignore[attr-defined]
            parameters=[each.replace(annotation=plain[name]) for name, each in signature.parameters.items()],
            return_annotation=inspect.signature(function).return_annotation,
        )
        return call

    return decorate


def _checked(name: str, value: object, hint: Any) -> Any:
    if LOOSE in getattr(hint, "__metadata__", ()):
        return value
    try:
        return TypeAdapter(hint, config=ConfigDict(arbitrary_types_allowed=True)).validate_python(value)
    except ValidationError as error:
        _, cause = field_and_cause(error.errors()[0])
        raise InputError(f"`{name}` is {value!r:.60}; {cause}") from None
