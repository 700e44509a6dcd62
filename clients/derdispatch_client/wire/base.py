"""The rules that every request and answer follows."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any, Generic, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

MAX_BODY_BYTES = 8 * 2**20
MAX_CLASSES = 20_000
MAX_HORIZON_STEPS = 2_016
MAX_CLASS_STEPS = 6_000_000
MAX_SERIES = 8_064
MAX_READINGS = 50_000
MAX_MW = 1e8
MAX_MWH = 1e9
MAX_WEIGHT = 1e12
MAX_SEQUENCE = 2**53

_PLAIN_TYPES = frozenset({bool, int, float, str, dict, datetime, type(None)})
_NEWER_SERVICE = object()
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(:\d\d(\.\d+)?)?([Zz]|[+-]\d\d(:?\d\d)?)?")


def _written_out(value: object) -> object:
    """Pydantic alone would read a bare number as seconds, or as milliseconds, since 1970."""
    if isinstance(value, datetime) or (isinstance(value, str) and _RFC_3339.fullmatch(value)):
        return value
    raise ValueError("write the time like 2023-09-01T00:00:00-07:00 (in a URL, + is %2B)")


def _in_utc(time: datetime) -> datetime:
    if time.utcoffset() is None:
        raise ValueError("the time has no offset; end it with Z for UTC, or with one such as -07:00")
    if not 1900 <= time.year < 9000:
        raise ValueError("the year must be from 1900 to 8999")
    return time.astimezone(UTC)


def _whole(value: object) -> object:
    """JSON has one kind of number, so 300.0 is 300."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def plain(value: object) -> object:
    """Python's own form of a value from numpy or pandas, which this package does not import.

    The usual rules then apply to it, so that numpy's booleans and strings are not taken for numbers.
    """
    if isinstance(value, list | tuple):
        return value if _PLAIN_TYPES.issuperset(map(type, value)) else [_plain_item(each) for each in value]
    converted = _plain_item(value)
    # An array of objects can still hold numpy's scalars.
    return plain(converted) if isinstance(converted, list) else converted


def _plain_item(value: Any) -> object:
    if type(value) in _PLAIN_TYPES or isinstance(value, BaseModel):
        return value
    if isinstance(value, datetime) and hasattr(value, "to_pydatetime"):
        return value.to_pydatetime(warn=False)
    return value.tolist() if hasattr(value, "tolist") else value


def _any_word_from_a_newer_service(
    value: object, check: ValidatorFunctionWrapHandler, info: ValidationInfo
) -> object:
    return value if info.context is _NEWER_SERVICE and isinstance(value, str) else check(value)


Time = Annotated[datetime, BeforeValidator(_written_out), AfterValidator(_in_utc)]
Id = Annotated[str, Field(strict=True, pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$")]
Count = Annotated[int, Field(strict=True), BeforeValidator(_whole)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Weight = Annotated[Number, Field(ge=0, le=MAX_WEIGHT)]
Power = Annotated[Number, Field(ge=-MAX_MW, le=MAX_MW)]
Energy = Annotated[Number, Field(ge=-MAX_MWH, le=MAX_MWH)]
PowerLimit = Annotated[Number, Field(ge=0, le=MAX_MW)]
EnergySize = Annotated[Number, Field(ge=0, le=MAX_MWH)]

T = TypeVar("T")
Series = Annotated[list[T], Field(max_length=MAX_SERIES, fail_fast=True)]
Open = Annotated[T, WrapValidator(_any_word_from_a_newer_service)]
"""An enumeration whose unknown values a client passes on as they came. Users and the service refuse them."""

Model = TypeVar("Model", bound=BaseModel)


def added(default: Any, **options: Any) -> Any:
    """Declares a field that a released body did not have. The options are those of `Field`.

    While it has its default it is left out of every dump, so older clients and services never see it.
    """
    return Field(default, exclude_if=lambda value: value == default, **options)


def read_answer(model: type[Model], content: bytes) -> Model:
    """Reads what a service sent. A newer one may send fields and values that these models do not know."""
    try:
        return model.model_validate_json(content)
    except ValidationError:
        return model.model_validate_json(content, extra="allow", context=_NEWER_SERVICE)


class Request(BaseModel):
    """A body sent to the service. Unknown fields are refused."""

    model_config = ConfigDict(extra="forbid", serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _few_and_plain_fields(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        # Otherwise a body of nothing but unknown fields would cost an error for each.
        if len(given) > 100:
            raise ValueError(f"{len(given)} fields are too many; use only {', '.join(cls.model_fields)}")
        if _PLAIN_TYPES.issuperset(map(type, given.values())):
            return given
        return {name: plain(value) for name, value in given.items()}


class Document(Request):
    """A body that is read from the service and sent back, such as an area.

    Fields that `read_answer` did not know are in `model_extra`, and in every dump, so that none is lost.
    """

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type[BaseModel], handler: GetCoreSchemaHandler, /) -> Any:
        """Dumps as a model with `extra="allow"` does, and still validates as one with `extra="forbid"`.

        A `model_serializer` could do the same, but makes the dump of a large area five times slower.
        """
        schema = handler(source)
        part: Any = handler.resolve_ref_schema(schema)
        while part["type"] != "model-fields":  # Validators wrap the model, and the fields inside it.
            if part["type"] == "model":
                part["extra_behavior"] = "allow"
            part = part["schema"]
        part.setdefault("serialization", part | {"extra_behavior": "allow"})
        return schema


class Answer(BaseModel):
    """A body sent by the service. Unknown fields are ignored, so that a client outlives an upgrade."""


class Page(Answer, Generic[T]):
    items: list[T]
    next: str | None = Field(description="The `cursor` of the next page, or null on the last.")


class FieldError(Answer):
    field: str
    detail: str


class ProblemDocument(Answer):
    """An error, as in RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(description="A stable name for the kind of error.")
    detail: str = Field(description="The field, the cause and the remedy.")
    errors: list[FieldError] = []


def example(*bodies: Any) -> ConfigDict:
    """The configuration of a model that shows these bodies in `/docs`."""
    return ConfigDict(json_schema_extra={"examples": list(bodies)})
