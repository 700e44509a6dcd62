"""An area: its settings and its classes."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from derdispatch_client.wire.base import (
    MAX_CLASS_STEPS,
    MAX_CLASSES,
    MAX_HORIZON_STEPS,
    Answer,
    Count,
    Document,
    Energy,
    EnergySize,
    Fraction,
    Id,
    Number,
    Open,
    Power,
    PowerLimit,
    Time,
    Weight,
    added,
    example,
)
from derdispatch_client.wire.portfolio import (
    MAX_GROUPS,
    MAX_RULES,
    CalendarRule,
    Cost,
    Currency,
    Efficiency,
    Goal,
    Group,
    Zone,
    check_groups,
)

Clock = Literal["live", "replay"]
SolverName = Literal["auto", "structured", "clarabel", "ecos"]
GenerationWeight = Annotated[Weight, Field(gt=0)]
RegulationMinutes = Annotated[Number, Field(gt=0, le=1440)]
LEAST_DELIVERY = 0.1
Delivery = Annotated[Number, Field(ge=LEAST_DELIVERY, le=1)]
SocMargin = Annotated[Number, Field(ge=0, le=100)]


def check_step(step_seconds: int) -> None:
    if 86_400 % step_seconds:
        raise ValueError(f"step_seconds must divide 86,400, as 300 does; {step_seconds} does not")


class DeviceClass(Document):
    """An aggregation of like devices, seen as one leaky battery."""

    id: Id
    aggregator: Id | None = Field(None, description="Its owner; by default the class's id.")
    retention: Fraction = Field(description="The share of SoC kept over one step.")
    capacity_mwh: EnergySize = Field(description="SoC stays within plus and minus this.")
    max_supply_mw: PowerLimit = Field(description="How much less than normal it can consume.")
    max_absorb_mw: PowerLimit = Field(description="How much more than normal it can consume.")
    soc_weight: Weight = 1.0
    power_weight: Weight = 0.0
    initial_soc_mwh: Energy = Field(0.0, description="At its first dispatch, unless a reading came first.")
    model_error_mwh: EnergySize = Field(0.0, description="The standard deviation of one step's drift.")
    charge_efficiency: Efficiency = added(1.0, description="The share of absorbed energy that is stored.")
    discharge_efficiency: Efficiency = added(
        1.0, description="The share of energy from store that is supplied."
    )
    supply_cost_per_mwh: Cost = added(
        0.0, description="Wear, or a strike price: what the aggregator is paid."
    )
    absorb_cost_per_mwh: Cost = added(0.0)
    discomfort_cost_per_hour: Cost = added(0.0, description="The cost of an hour at a SoC limit.")
    daily_supply_mwh: EnergySize | None = added(None, description="The most that it supplies in a local day.")
    calendar: list[CalendarRule] = added([], max_length=MAX_RULES, fail_fast=True)
    max_regulation_mw: PowerLimit = added(0.0, description="The largest band that it offers, either way.")
    expected_delivery: Delivery = added(
        1.0, description="The share of a setpoint that it delivers. It is sent the plan divided by this."
    )
    group: Id | None = added(None, description="The innermost group that it lies in.")

    @property
    def owner(self) -> str:
        return self.aggregator or self.id

    @model_validator(mode="after")
    def _owned(self) -> Self:
        self.aggregator = self.owner
        return self


class Area(Document):
    """One balancing area, or one sandbox."""

    model_config = example(
        {
            "regulation_mw": 500,
            "classes": [
                {
                    "id": "buildings",
                    "retention": 0.97,
                    "capacity_mwh": 2300,
                    "max_supply_mw": 3000,
                    "max_absorb_mw": 3000,
                    "max_regulation_mw": 500,
                }
            ],
        }
    )

    step_seconds: Count = Field(300, ge=1, le=86_400, description="A divisor of 86,400.")
    horizon_steps: Count = Field(288, ge=1, le=MAX_HORIZON_STEPS)
    shift_steps: Count = Field(6, ge=1, le=MAX_HORIZON_STEPS, description="How many steps are binding.")
    generation_weight: GenerationWeight = 10.0
    ramp_weight: Weight = 0.0
    solver: Open[SolverName] = "auto"
    disturbance_persistence: Fraction = 0.0
    soc_margin: SocMargin = Field(0.0, description="In standard deviations of the SoC estimate.")
    clock: Open[Clock | None] = Field(
        None, description="Left out, it is kept, or settled by the first dispatch."
    )
    goal: Open[Goal] = added(
        "flatten", description="`cost` minimises money, and uses no weight or reference."
    )
    timezone: Open[Zone] = added("UTC", description="An IANA name, for calendars, days and months.")
    currency: Currency = added("USD", description="A label.")
    peak_charge_per_mw: Cost = added(0.0, description="On the highest step of each calendar month.")
    price_slope: Cost = added(0.0, description="How far the price moves for each MW of the fleet's power.")
    min_generation_mw: Power | None = added(None)
    max_generation_mw: Power | None = added(None)
    regulation_mw: PowerLimit = added(0.0, description="The band to hold back for signals, either way.")
    regulation_minutes: RegulationMinutes = added(15.0, description="For how long a full call can be held.")
    extend_forecast: bool = added(
        False, strict=True, description="Complete a short forecast from the area's past."
    )
    learn: bool = added(
        False, strict=True, description="Move the classes' figures toward their fits once a day."
    )
    drop_silent: bool = added(
        False, strict=True, description="Hold a silent aggregator's classes at zero power."
    )
    groups: list[Group] = added([], max_length=MAX_GROUPS, fail_fast=True)
    classes: list[DeviceClass] = Field(min_length=1, max_length=MAX_CLASSES, fail_fast=True)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_step(self.step_seconds)
        if self.shift_steps > self.horizon_steps:
            raise ValueError(
                f"shift_steps ({self.shift_steps}) must be at most horizon_steps ({self.horizon_steps})"
            )
        if len(self.classes) * self.horizon_steps > MAX_CLASS_STEPS:
            raise ValueError(
                f"classes × horizon_steps must be at most {MAX_CLASS_STEPS:,}; "
                "merge like classes or shorten the horizon"
            )
        name, count = Counter(each.id for each in self.classes).most_common(1)[0]
        if count > 1:
            raise ValueError(f"classes has the id {name!r} {count} times; give each class its own")
        check_generation_limits(self)
        check_groups(self.groups)
        known = {None, *(each.id for each in self.groups)}
        for each in self.classes:
            if each.group not in known:
                raise ValueError(
                    f"the class {each.id} is in the group {each.group!r}, which is not in groups; "
                    "add it there, or leave the class's group out"
                )
        return self


def check_generation_limits(area: Area) -> None:
    low, high = area.min_generation_mw, area.max_generation_mw
    if low is not None and high is not None and low > high:
        raise ValueError(f"min_generation_mw ({low:g}) is above max_generation_mw ({high:g}); change either")


class AreaStatus(Answer):
    id: str
    clock: Open[Clock | None]
    stopped: bool
    class_count: int
    step_seconds: int
    shift_steps: int
    present: Time | None = Field(
        description="Now in a live area; the end of the latest binding steps in a replay area."
    )
    latest_sequence: int | None
    sequence_in_force: int | None = Field(description="At `present`.")
    server_time: Time
    stop_sequence: int | None = added(None, description="The stop that stands, which a resume can name.")
    ramp_ends_at: Time | None = added(None, description="From when that stop has every class at zero power.")
