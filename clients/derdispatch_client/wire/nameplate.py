"""A class, sized from the nameplate figures of a battery or of a depot's vehicles."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from derdispatch_client.wire.area import DeviceClass, check_step
from derdispatch_client.wire.base import MAX_MW, MAX_MWH, Answer, Count, Id, Number, Request, example
from derdispatch_client.wire.dispatch import DispatchWarning
from derdispatch_client.wire.portfolio import Cost, Efficiency, Share, TimeOfDay, Weekday, Zone, minutes_of
from derdispatch_client.wire.sizing import Figure, ReferenceCapacity

RatedPower = Annotated[Number, Field(ge=1e-6, le=MAX_MW)]


class _Nameplate(Request):
    id: Id
    aggregator: Id | None = None
    group: Id | None = Field(None, description="The innermost group that it lies in.")
    supply_cost_per_mwh: Cost = Field(0.0, description="Wear, or what the aggregator is paid.")
    step_seconds: Count = Field(300, ge=1, le=86_400, description="The area's.")
    reference_capacity_mwh: ReferenceCapacity = 8000.0

    @model_validator(mode="after")
    def _divides_a_day(self) -> Self:
        check_step(self.step_seconds)
        return self


class BatteryRequest(_Nameplate):
    """One battery, or several like ones."""

    model_config = example(
        {"id": "battery", "energy_mwh": 400, "power_mw": 100, "round_trip_efficiency": 0.86}
    )

    energy_mwh: Number = Field(ge=1e-6, le=MAX_MWH, description="What one battery holds, from empty to full.")
    power_mw: RatedPower = Field(description="The most that one battery discharges, at its meter.")
    round_trip_efficiency: Efficiency = Field(description="Energy out for each unit in, such as 0.86.")
    charge_power_mw: RatedPower | None = Field(None, description="The most that it charges, if that differs.")
    count: Count = Field(1, ge=1, le=10**10, description="How many there are.")
    soc_fraction: Share = Field(0.5, description="At its first dispatch: 0 is empty, and 1 is full.")
    min_soc_fraction: Share = Field(0.0, description="The bottom of the range that it is used in.")
    max_soc_fraction: Share = Field(1.0, description="The top of that range.")
    self_discharge_per_day: Share = Field(0.0, description="The share of its charge that it loses in a day.")
    cycles_per_day: Figure | None = Field(None, description="How often a day it may supply its whole range.")

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_soc_fraction >= self.max_soc_fraction:
            raise ValueError(
                f"min_soc_fraction ({self.min_soc_fraction:g}) must be below "
                f"max_soc_fraction ({self.max_soc_fraction:g})"
            )
        return self


class VehiclesRequest(_Nameplate):
    """Like vehicles that arrive and leave together, and that would otherwise charge on arrival."""

    model_config = example(
        {
            "id": "depot",
            "count": 120,
            "charger_power_kw": 50,
            "energy_kwh": 250,
            "arrival": "17:00",
            "departure": "07:00",
        }
    )

    count: Count = Field(ge=1, le=10**10, description="How many there are.")
    charger_power_kw: Figure = Field(description="What one vehicle draws while it charges.")
    energy_kwh: Figure = Field(description="What one vehicle must draw in each stay; not its battery's size.")
    arrival: TimeOfDay = Field(description="When they plug in, by the area's wall clock, such as 17:00.")
    departure: TimeOfDay = Field(description="When they must be charged, within a day of that.")
    days: list[Weekday] | None = Field(
        None, min_length=1, max_length=7, description="The days on which they arrive. By default, all."
    )
    timezone: Zone = Field("UTC", description="The area's.")

    @property
    def stay_minutes(self) -> int:
        return (minutes_of(self.departure) - minutes_of(self.arrival)) % 1440

    @property
    def charging_minutes(self) -> float:
        return round(60 * self.energy_kwh / self.charger_power_kw, 9)

    @model_validator(mode="after")
    def _can_be_charged(self) -> Self:
        if not self.stay_minutes:
            raise ValueError("arrival and departure are the same time; give a stay of less than a day")
        if self.charging_minutes > self.stay_minutes:
            raise ValueError(
                f"{self.energy_kwh:g} kWh at {self.charger_power_kw:g} kW takes "
                f"{self.charging_minutes / 60:.4g} hours, and they stay {self.stay_minutes / 60:.4g}; "
                "give the energy that one vehicle needs in one stay, and check the times"
            )
        return self


class BatterySizing(Answer):
    device_class: DeviceClass = Field(
        description="Its `capacity_mwh` is half the energy: SoC 0 is half full."
    )
    usable_mwh: float = Field(description="What it supplies from the top of its range to the bottom.")
    warnings: list[DispatchWarning]


class VehiclesSizing(Answer):
    device_class: DeviceClass = Field(description="Its SoC is the charging that is put off, below zero.")
    baseline_mw: float = Field(description="What they draw from arrival when they are left alone.")
    baseline_hours: float = Field(description="For how long. Power is measured from this.")
    warnings: list[DispatchWarning]
