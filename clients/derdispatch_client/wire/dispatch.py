"""Forecasts, and the dispatches, plans and setpoints made from them.

Power is positive when a class supplies the grid, which is to say consumes less than normal.
"""

from typing import Literal, Self

from pydantic import Field, model_validator

from derdispatch_client.wire.area import GenerationWeight, RegulationMinutes, SocMargin
from derdispatch_client.wire.base import (
    MAX_CLASSES,
    MAX_HORIZON_STEPS,
    MAX_SEQUENCE,
    Answer,
    Count,
    Fraction,
    Id,
    Open,
    Power,
    PowerLimit,
    Request,
    Series,
    Time,
    Weight,
    added,
    example,
)
from derdispatch_client.wire.portfolio import (
    MAX_GROUPS,
    Cost,
    GenerationLimits,
    Goal,
    GroupForecast,
    GroupPlan,
    GroupWhatIf,
    Price,
    Savings,
)
from derdispatch_client.wire.telemetry import ClassState

Status = Literal["optimal", "fallback", "stopped"]
LimitName = Literal["min_soc_mwh", "max_soc_mwh", "max_supply_mw", "max_absorb_mw"]


class ClassWhatIf(Request):
    id: Id
    out: bool = Field(False, strict=True, description="Hold the class at zero power.")
    soc_weight: Weight | None = None
    power_weight: Weight | None = None
    supply_cost_per_mwh: Cost | None = added(None)
    absorb_cost_per_mwh: Cost | None = added(None)
    discomfort_cost_per_hour: Cost | None = added(None)


class WhatIf(Request):
    """Changes to the area for one dry run."""

    generation_weight: GenerationWeight | None = None
    ramp_weight: Weight | None = None
    disturbance_persistence: Fraction | None = None
    soc_margin: SocMargin | None = None
    goal: Goal | None = added(None)
    peak_charge_per_mw: Cost | None = added(None)
    price_slope: Cost | None = added(None)
    min_generation_mw: Power | None = added(None)
    max_generation_mw: Power | None = added(None)
    regulation_mw: PowerLimit | None = added(None)
    regulation_minutes: RegulationMinutes | None = added(None)
    groups: list[GroupWhatIf] = added([], max_length=MAX_GROUPS, fail_fast=True)
    classes: list[ClassWhatIf] = Field([], max_length=MAX_CLASSES, fail_fast=True)


class Forecast(Request):
    model_config = example(
        {
            "start": "2023-09-01T00:00:00-07:00",
            "net_demand_mw": [
                25888,
                25770,
                25650,
                25530,
                25410,
                25290,
                25170,
                25050,
                24930,
                24810,
                24690,
                24570,
            ],
            "disturbance_mw": [-139, -71],
            "reference_mw": 19830,
        }
    )

    start: Time = Field(description="On the step grid, counted from midnight UTC.")
    net_demand_mw: Series[Power] | None = Field(
        None, description="Without the disturbance. Left out, it comes from earlier forecasts."
    )
    disturbance_mw: Series[Power] | None = Field(None, description="Added to the first steps.")
    reference_mw: Power | None = Field(None, description="The level that generation should keep to.")
    previous_generation_mw: Power | None = Field(None, description="In the step before `start`.")
    what_if: WhatIf | None = Field(None, description="Only with `?dry_run=true`.")
    price_per_mwh: Series[Price] | None = added(
        None, description="Left out, it comes from earlier forecasts."
    )
    resolution_seconds: Count | None = added(
        None,
        ge=1,
        le=86_400,
        description="The spacing of the lists, other than the disturbance: a multiple of the step. "
        "Demand is interpolated, and prices and limits are held.",
    )
    peak_so_far_mw: Power | None = added(
        None,
        description="This month's, or the peak that it will reach anyway. It counts for this forecast "
        "alone. By default, from the history.",
    )
    regulation_mw: Series[PowerLimit] | None = added(
        None, description="The band by step, in place of the area's."
    )
    groups: list[GroupForecast] = added([], max_length=MAX_GROUPS, fail_fast=True)

    @model_validator(mode="after")
    def _each_group_once(self) -> Self:
        if len({each.id for each in self.groups}) < len(self.groups):
            raise ValueError("groups names a group twice; give all of its lists in one entry")
        return self


class Stop(Request):
    model_config = example({"ramp_steps": 3})

    ramp_steps: Count = Field(0, ge=0, le=MAX_HORIZON_STEPS, description="Steps before power is zero.")


class Resume(Request):
    model_config = example({"sequence": 2})

    sequence: Count | None = Field(
        None, ge=0, le=MAX_SEQUENCE, description="The stop to lift. Left out, it is whichever stands."
    )


class SolverReport(Answer):
    name: str = Field(description="`none` for a stop or a fallback.")
    seconds: float
    gap: float | None = Field(
        None, description="The proven bound on excess cost, as a share of the cost at stake."
    )


class DispatchWarning(Answer):
    code: str
    detail: str


class Banded(Answer):
    """Regulation bands, by step. They are left out where there is none."""

    regulation_up_mw: list[float] | None = added(None, description="The extra supply at a signal of 1.")
    regulation_down_mw: list[float] | None = added(None, description="The extra absorption at one of -1.")


class ClassSetpoints(Banded):
    id: str
    power_mw: list[float] = Field(description="For each binding step. Positive supplies the grid.")
    soc_mwh: list[float] = Field(description="At each binding step's start, and at the last one's end.")


class AggregatorSetpoints(Banded):
    id: str
    power_mw: list[float]
    classes: list[ClassSetpoints]


class BindingLimit(Answer):
    limit: Open[LimitName]
    steps: list[int]


class Trajectory(Answer):
    """A class, or the sum of all, over a run of steps. SoC limits apply at a step's end."""

    power_mw: list[float]
    soc_mwh: list[float] = Field(description="At each step's start, and at the last one's end.")
    min_soc_mwh: list[float]
    max_soc_mwh: list[float]
    max_supply_mw: list[float]
    max_absorb_mw: list[float]


class ClassPlan(Trajectory, Banded):
    """Its limits are as solved: after availability, the margin, and moving what could not be met."""

    id: str
    aggregator: str
    retention: list[float]
    shortfall_mwh: list[float] = Field(description="How far each step must end outside its SoC limits.")
    soc_weight: float
    power_weight: float
    supply_cost_per_mwh: float = added(0.0)
    absorb_cost_per_mwh: float = added(0.0)
    discomfort_cost_per_hour: float = added(0.0)
    expected_delivery: float = added(
        1.0, description="Power and its limits are as sent. SoC and generation follow this share of that."
    )
    allowance_mwh: float | None = added(None, description="What is left of its daily limit at the start.")
    binding: list[BindingLimit]
    state: ClassState = Field(description="Where the first SoC came from.")


class Swings(Answer):
    """How hard a series is to follow. A ramp is null if the series is shorter than its span."""

    peak_mw: float | None
    max_ramp_5min_mw: float | None
    max_ramp_1h_mw: float | None
    max_ramp_3h_mw: float | None
    mileage_mw: float = Field(description="The sum of absolute changes from step to step.")


class Plan(Banded):
    """The inputs as solved, and the whole horizon."""

    area: str
    sequence: int | None
    start: Time
    step_seconds: int
    shift_steps: int
    status: Open[Status]
    reference_mw: float | None
    previous_generation_mw: float | None
    generation_weight: float
    ramp_weight: float
    net_demand_mw: list[float | None]
    disturbance_mw: list[float | None]
    generation_mw: list[float | None]
    price: list[float] | None = Field(
        description="The cost of one more MW of net demand at each step, in the objective's units."
    )
    fleet: Trajectory
    classes: list[ClassPlan]
    goal: Open[Goal] = added("flatten")
    currency: str | None = added(None, description="Where there are prices.")
    price_per_mwh: list[float | None] | None = added(None)
    peak_so_far_mw: float | None = added(None)
    savings: Savings | None = added(None, description="Over the steps up to the first with no price.")
    savings_without_peak: float | None = added(None, description="Their `total` less their `peak`.")
    groups: list[GroupPlan] = added([])
    generation_limits: GenerationLimits | None = added(None)
    extended_from_step: dict[str, int] = added(
        {}, description="For each series that `extend_forecast` completed, the first step that it estimated."
    )
    swings: Swings | None = added(None, description="Of generation, in a dry run with `?swings=true`.")


class Dispatch(Banded):
    area: str
    sequence: int | None = Field(description="Null in a dry run.")
    start: Time
    step_seconds: int
    status: Open[Status]
    issued_at: Time
    solver: SolverReport
    reference_mw: float | None
    net_demand_mw: list[float | None] = Field(description="Null only in a stop, where no forecast reaches.")
    disturbance_mw: list[float | None]
    generation_mw: list[float | None]
    aggregators: list[AggregatorSetpoints]
    warnings: list[DispatchWarning]
    plan: Plan | None = Field(None, description="Only in a dry run.")


class ClassAdvisory(Banded):
    id: str
    power_mw: list[float]


class Advisory(Banded):
    """The steps after the binding ones. They are followed if nothing newer comes."""

    power_mw: list[float]
    classes: list[ClassAdvisory]


class Setpoints(Banded):
    """One aggregator's part of a dispatch."""

    area: str
    aggregator: str
    sequence: int
    start: Time
    step_seconds: int
    status: Open[Status]
    power_mw: list[float] = Field(description="For each binding step. Positive supplies the grid.")
    classes: list[ClassSetpoints]
    advisory: Advisory | None = Field(description="Null once an old dispatch's plan has been pruned.")
