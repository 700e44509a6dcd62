"""The rules that every request and answer follows."""

import re
from datetime import UTC, datetime
from typing import Annotated, Any, Generic, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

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


class Request(BaseModel):
    """A body sent to the service. Unknown fields are refused."""

    model_config = ConfigDict(extra="forbid", serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _few_fields(cls, given: Any) -> Any:
        # Otherwise a body of nothing but unknown fields would cost an error for each.
        if isinstance(given, dict) and len(given) > 100:
            raise ValueError(f"{len(given)} fields are too many; use only {', '.join(cls.model_fields)}")
        return given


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
