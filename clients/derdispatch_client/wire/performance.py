"""What happened: the steps that were in force, their worth, and each aggregator's conduct."""

from pydantic import Field

from derdispatch_client.wire.base import Answer, Time, added
from derdispatch_client.wire.dispatch import Banded, Trajectory
from derdispatch_client.wire.dispatch import Swings as Swings
from derdispatch_client.wire.portfolio import Savings


class AggregatorPerformance(Answer):
    id: str
    supplied_mwh: float = Field(
        description="Measured where there is a power reading, else dispatched times `expected_delivery`."
    )
    absorbed_mwh: float
    dispatches: int = Field(description="Those that start in the span and name the aggregator.")
    acknowledgements: int
    measured_steps: int = Field(description="Steps with a power reading for any of its classes.")
    tracking_error_mw: float | None = Field(description="Root mean square, over the measured steps.")
    called_up_mwh: float = added(0.0, description="The extra supply that regulation signals asked of it.")
    called_down_mwh: float = added(0.0)
    measured_supplied_mwh: float | None = added(
        None, description="From power readings alone, class by class."
    )
    measured_absorbed_mwh: float | None = added(None)
    unmeasured_mwh: float | None = added(None, description="Dispatched either way, in steps with no reading.")
    delivered_share: float | None = added(
        None, description="Measured power in the direction asked for, over dispatched power, where measured."
    )


class Performance(Answer):
    start: Time | None
    end: Time | None
    net_demand: Swings = Field(description="With the disturbance: generation without the fleet.")
    generation: Swings
    aggregators: list[AggregatorPerformance]
    net_energy_mwh: float | None = added(
        None, description="Supplied less absorbed. Leaks and losses consume or save this much."
    )
    savings: Savings | None = added(None, description="Where prices are known.")
    savings_without_peak: float | None = added(None, description="Their `total` less their `peak`.")
    currency: str | None = added(None)
    why_no_savings: str | None = added(None, description="Given if prices are known and cannot be added up.")


class ClassTimeline(Trajectory):
    id: str


class Timeline(Banded):
    """Step by step, as best known: measured where there are readings, else the expected delivery."""

    start: Time | None
    step_seconds: int
    sequence: list[int | None] = Field(description="The dispatch in force at each step.")
    net_demand_mw: list[float | None]
    disturbance_mw: list[float | None]
    generation_mw: list[float | None]
    fleet: Trajectory
    classes: list[ClassTimeline]
    price_per_mwh: list[float | None] | None = added(None)
    call_mw: list[float] | None = added(
        None, description="The mean call, as sent. The power includes what is delivered of it."
    )


class AggregatorStatus(Answer):
    id: str
    classes: list[str]
    acknowledged_sequence: int | None = Field(description="The highest that it has confirmed.")
    acknowledged_at: Time | None
    reported_at: Time | None = Field(description="When its latest telemetry arrived.")
    silent: bool = Field(description="It has neither acknowledged nor reported for two dispatch periods.")
