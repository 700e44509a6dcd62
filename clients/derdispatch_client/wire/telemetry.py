"""What aggregators report, and the state derived from it."""

from typing import Literal, Self

from pydantic import AliasChoices, Field, model_validator

from derdispatch_client.wire.base import (
    MAX_READINGS,
    MAX_SEQUENCE,
    Answer,
    Count,
    Document,
    Energy,
    EnergySize,
    Fraction,
    Id,
    Open,
    Power,
    PowerLimit,
    Request,
    Series,
    Time,
    added,
    example,
)
from derdispatch_client.wire.portfolio import Share

Source = Literal["initial", "measured", "estimated"]


class Reading(Request):
    class_id: Id = Field(validation_alias=AliasChoices("class", "class_id"), serialization_alias="class")
    time: Time
    soc_mwh: Energy | None = Field(None, description="At that instant.")
    soc_error_mwh: EnergySize = Field(0.0, description="Its standard deviation; 0 is exact.")
    power_mw: Power | None = Field(
        None, description="The mean over the step that ends then. Positive supplies the grid."
    )
    soc_fraction: Share | None = added(None, description="In place of `soc_mwh`: 0 is empty, and 1 is full.")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.soc_mwh is not None and self.soc_fraction is not None:
            raise ValueError("soc_mwh and soc_fraction say the same thing; give one of them")
        if (
            self.soc_mwh is None
            and self.soc_fraction is None
            and (self.power_mw is None or self.soc_error_mwh)
        ):
            raise ValueError(
                "give soc_mwh (or soc_fraction), power_mw or both; soc_error_mwh goes with a SoC"
            )
        return self


class Telemetry(Request):
    model_config = example(
        {"readings": [{"class": "buildings", "time": "2023-09-01T07:30:00Z", "soc_mwh": -412.5}]}
    )

    readings: list[Reading] = Field(max_length=MAX_READINGS, fail_fast=True)


class TelemetryReceipt(Answer):
    accepted: int


class Availability(Document):
    """A class's limits for each step from `start`. A null keeps what held before."""

    model_config = example({"start": "2023-09-01T08:00:00Z", "max_supply_mw": [0, 0, None, 1500]})

    start: Time
    max_supply_mw: Series[PowerLimit | None] | None = None
    max_absorb_mw: Series[PowerLimit | None] | None = None
    min_soc_mwh: Series[Energy | None] | None = Field(None, description="At each step's end.")
    max_soc_mwh: Series[Energy | None] | None = Field(None, description="At each step's end.")
    retention: Series[Fraction | None] | None = None


class Acknowledgement(Request):
    model_config = example({"sequence": 1})

    sequence: Count = Field(ge=1, le=MAX_SEQUENCE)


class AcknowledgementReceipt(Answer):
    aggregator: str
    sequence: int
    acknowledged_at: Time


class ClassState(Answer):
    id: str
    soc_mwh: float
    soc_error_mwh: float = Field(description="The estimate's standard deviation.")
    source: Open[Source] = Field(description="`measured` when a SoC reading is timed at this very instant.")
    last_reading: Time | None = Field(description="The time of the latest reading of either kind.")
    age_seconds: float | None = Field(description="Since the latest SoC reading.")


class State(Answer):
    at: Time | None = Field(description="Null in a replay area that has no dispatch yet.")
    replan_needed: bool = Field(
        description="Something that arrived since the latest dispatch puts its plan outside a limit."
    )
    classes: list[ClassState]
