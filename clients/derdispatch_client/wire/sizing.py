"""A class, sized from the figures of its thermostatic devices."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from derdispatch_client.wire.area import DeviceClass, check_step
from derdispatch_client.wire.base import (
    MAX_MWH,
    Answer,
    Count,
    Id,
    Number,
    Request,
    Series,
    Time,
    added,
    example,
)
from derdispatch_client.wire.dispatch import DispatchWarning
from derdispatch_client.wire.telemetry import Availability

Celsius = Annotated[Number, Field(ge=-273.15, le=2000)]
Figure = Annotated[Number, Field(ge=1e-6, le=1e6)]
ReferenceCapacity = Annotated[
    Number,
    Field(
        gt=0,
        le=MAX_MWH,
        description="The capacity that gets a `soc_weight` of 1. Use one value throughout an area. "
        "The default suits a peak of about 30 GW; scale it with the area's peak.",
    ),
]


class AmbientForecast(Request):
    start: Time = Field(description="On the step grid, counted from midnight UTC.")
    ambient_c: Series[Celsius] = Field(min_length=1, description="For each step.")


class SizingRequest(Request):
    """Like devices, each switched on and off by its own thermostat."""

    model_config = example(
        {
            "id": "air-conditioners",
            "mode": "cooling",
            "count": 10_000_000,
            "power_kw": 5.6,
            "cop": 2.5,
            "resistance_c_per_kw": 2,
            "capacitance_kwh_per_c": 2,
            "setpoint_c": 22.5,
            "deadband_c": 2,
            "ambient_c": 32,
        }
    )

    id: Id
    aggregator: Id | None = None
    mode: Literal["cooling", "heating"]
    count: Count = Field(ge=1, le=10**10, description="How many devices there are.")
    power_kw: Figure = Field(description="The electric power of one device while it is on.")
    cop: Figure = Field(description="Heat moved for each unit of electricity: 1 for a resistor.")
    resistance_c_per_kw: Figure = Field(description="Thermal resistance to the surroundings.")
    capacitance_kwh_per_c: Figure = Field(description="Thermal capacitance.")
    setpoint_c: Celsius = Field(description="The middle of the deadband.")
    deadband_c: Figure = Field(description="The full width of the deadband.")
    ambient_c: Celsius | None = Field(
        None, description="The class is rated at this. Left out, it gets the forecast's largest limits."
    )
    forecast: AmbientForecast | None = Field(None, description="Gives the class's availability.")
    step_seconds: Count = Field(300, ge=1, le=86_400, description="The area's.")
    reference_capacity_mwh: ReferenceCapacity = 8000.0
    draw_litres_per_day: Figure | None = added(None, description="The hot water drawn from one tank.")
    inlet_c: Celsius = added(15.0, description="The temperature of the water that replaces it.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.ambient_c is None and self.forecast is None:
            raise ValueError("give ambient_c, forecast or both")
        if self.draw_litres_per_day and (self.mode != "heating" or self.inlet_c >= self.setpoint_c):
            raise ValueError(
                "draw_litres_per_day is for water heaters; "
                "give the mode heating and an inlet_c below setpoint_c, or leave it out"
            )
        check_step(self.step_seconds)
        return self


class Cycle(Answer):
    """The devices when they are left alone. The times are null where they do not cycle."""

    baseline_mw: float = Field(description="The normal consumption from which power is measured.")
    on_seconds: float | None
    off_seconds: float | None


class Sizing(Answer):
    device_class: DeviceClass = Field(description="Ready for an area's `classes`.")
    cycle: Cycle | None = Field(description="At `ambient_c`.")
    availability: Availability | None = Field(description="From `forecast`, ready to be posted.")
    baseline_mw: list[float] | None = Field(description="For each step of `forecast`.")
    warnings: list[DispatchWarning]
