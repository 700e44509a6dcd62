"""Regulation signals, the calls that they make on the bands, and the fleet's flexibility."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from derdispatch_client.wire.base import Answer, Number, Power, Request, Time, example

MAX_VALID_SECONDS = 3600
MAX_FLEXIBILITY_MINUTES = 1440


class Signal(Request):
    """Give either `power_mw` or `net_demand_mw`."""

    model_config = example({"time": "2023-09-01T00:02:00-07:00", "power_mw": 120, "valid_seconds": 10})

    time: Time | None = Field(None, description="Now by default. A replay area needs it, and in order.")
    power_mw: Power | None = Field(None, description="The whole extra supply wanted, on top of the plan.")
    net_demand_mw: Power | None = Field(
        None,
        description="Actual demand as it would be without the fleet. "
        "The plan's net demand and disturbance are taken from it.",
    )
    valid_seconds: Annotated[Number, Field(gt=0, le=MAX_VALID_SECONDS)] = Field(
        10, description="Counted from `time`. Afterwards the call is zero."
    )

    @model_validator(mode="after")
    def _one_power(self) -> Self:
        if (self.power_mw is None) == (self.net_demand_mw is None):
            raise ValueError("give either power_mw or net_demand_mw")
        return self


class SignalReceipt(Answer):
    number: int
    sequence: int = Field(description="The dispatch whose bands it calls on.")
    time: Time
    counts_from: Time = Field(description="In the history. In a live area, when it was stored.")
    valid_until: Time = Field(description="Sooner than was asked for, if that side will be used up.")
    signal: float = Field(description="The share of the band, from -1 to 1. Positive supplies the grid.")
    power_mw: float = Field(description="The extra supply that the fleet is expected to deliver.")
    unmet_mw: float = Field(description="The rest of what was wanted, which is left to generation.")


class ClassCall(Answer):
    id: str
    power_mw: float


class Call(Answer):
    """One aggregator's part of a signal, to add to the setpoints of dispatch `sequence` and of no other."""

    number: int
    sequence: int
    time: Time
    valid_until: Time
    signal: float = Field(description="Each class adds this share of its band on that side, at every step.")
    power_mw: float = Field(description="In the step of `time`. Positive supplies the grid.")
    classes: list[ClassCall]


class Flexibility(Answer):
    """The constant power that can be added to the plan, or taken from it, for `minutes` from each step."""

    start: Time
    step_seconds: int
    sequence: int = Field(description="The dispatch whose plan this is measured from.")
    minutes: float = Field(description="As asked for, rounded up to whole steps.")
    supply_mw: list[float]
    absorb_mw: list[float]
