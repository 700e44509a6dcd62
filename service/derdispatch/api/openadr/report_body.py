"""A report as a VEN sends it. As the standard allows, unknown fields are ignored."""

import re
from datetime import timedelta
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictBool, StrictStr
from pydantic.alias_generators import to_camel

from derdispatch_client.wire.base import MAX_READINGS, MAX_SERIES, Count, Number, Time


def _iso_duration(value: object) -> object:
    if isinstance(value, str) and re.fullmatch(r"P[0-9.YMWDTHS]{2,40}", value):
        return value
    raise ValueError("write the duration like PT5M; it cannot be negative")


def _unless_following(value: object) -> object:
    """The standard's beginning of time stands for "straight after the interval before"."""
    return None if isinstance(value, str) and value.startswith("0001-01-01") else value


Name = Annotated[StrictStr, Field(min_length=1, max_length=128)]
Int32 = Annotated[Count, Field(ge=-(2**31), lt=2**31)]


class _Part(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, serialize_by_alias=True)


class Period(_Part):
    start: Annotated[Time | None, BeforeValidator(_unless_following)] = None
    duration: Annotated[timedelta, BeforeValidator(_iso_duration)] | None = None


class Point(_Part):
    x: Number
    y: Number


class Payload(_Part):
    type: Name
    values: list[Int32 | Number | StrictBool | StrictStr | Point] = Field(
        max_length=MAX_SERIES, fail_fast=True
    )


class Interval(_Part):
    id: Int32
    interval_period: Period | None = None
    payloads: list[Payload] = Field(max_length=100, fail_fast=True)


class ResourceReport(_Part):
    resource_name: Name
    interval_period: Period | None = None
    intervals: list[Interval] = Field(max_length=MAX_READINGS, fail_fast=True)


class Descriptor(_Part):
    # The standard has only the first here, but openadr3-client can send and read back only the second.
    object_type: Literal["REPORT_PAYLOAD_DESCRIPTOR", "EVENT_PAYLOAD_DESCRIPTOR"] = (
        "REPORT_PAYLOAD_DESCRIPTOR"
    )
    payload_type: Name
    reading_type: Name | None = None
    units: Name | None = None
    accuracy: Number | None = None
    confidence: Annotated[Count, Field(ge=0, le=100)] | None = None


class Report(_Part):
    event_id: Name = Field(alias="eventID")
    client_name: Name
    report_name: StrictStr | None = None
    payload_descriptors: Annotated[list[Descriptor], Field(max_length=100, fail_fast=True)] | None = None
    resources: list[ResourceReport] = Field(max_length=MAX_READINGS, fail_fast=True)
