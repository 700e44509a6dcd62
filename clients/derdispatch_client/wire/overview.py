"""What an operator's screen shows. What was asked for and what was measured are always kept apart."""

from typing import Literal

from pydantic import Field

from derdispatch_client.wire.alarms import Severity
from derdispatch_client.wire.area import AreaStatus
from derdispatch_client.wire.base import Answer, Open, Time, added
from derdispatch_client.wire.dispatch import Banded, SolverReport, Status, Trajectory
from derdispatch_client.wire.performance import Swings
from derdispatch_client.wire.portfolio import Savings
from derdispatch_client.wire.regulation import SignalReceipt


class Concern(Answer):
    """The active alarms that share a code, or a passing state that raises no alarm."""

    code: str
    severity: Open[Severity]
    title: str
    detail: str = Field(description="Of the newest, if there are several.")
    subjects: list[str] = Field(description="The first few aggregators, webhooks or classes.")
    count: int
    unacknowledged: int = Field(description="How many of its alarms no one has acknowledged.")
    newest_alarm: int | None = Field(description="Null if it is no alarm.")


class DispatchSummary(Answer):
    sequence: int
    status: Open[Status]
    start: Time
    binding_end: Time
    end: Time
    issued_at: Time
    solver: SolverReport


class PresentPower(Answer):
    """In the present step; in a replay area, in the last binding step."""

    start: Time
    asked_mw: float = Field(description="The setpoints, without any call.")
    regulation_up_mw: float
    regulation_down_mw: float


class MeasuredPower(Answer):
    """The sum of each class's newest power reading, if that is recent."""

    start: Time = Field(description="Of the earliest of those steps.")
    end: Time
    classes: int
    measured_mw: float
    asked_mw: float = Field(description="Of the same classes in the same steps, calls included.")


class Watch(Answer):
    """Whether all is well. It is quick to make, however long the area's history."""

    mark: str = Field(description="Give it as `after` to wait until something changes.")
    facts_mark: str = Field(description="It changes whenever `/traces` or `/overview` may have.")
    settings_mark: str = Field(description="It changes with the area's settings and classes.")
    status: AreaStatus
    concerns: list[Concern] = Field(description="The gravest first. A note alone means that all is well.")
    in_force: DispatchSummary | None
    latest: DispatchSummary | None
    aggregators: int
    acknowledged: int = Field(description="How many of them have confirmed the latest dispatch.")
    power: PresentPower | None
    measured: MeasuredPower | None
    call: SignalReceipt | None = Field(description="The signal that holds at present.")


class Trace(Trajectory, Banded):
    """`power_mw` is measured where there is a reading, and otherwise what the setpoint should deliver."""

    id: str | None = Field(description="Null for the whole fleet.")
    asked_mw: list[float] = Field(description="The setpoint and the mean call, as sent.")
    classes: list[int] = Field(description="How many classes it stands for at each step.")
    measured_classes: list[int] = Field(description="How many of them have a power reading.")
    soc_excess_mwh: list[float] = Field(
        description="How far each step ends outside the SoC limits. Noise does not count."
    )


class Worth(Answer):
    start: Time
    end: Time
    known_seconds: int = Field(description="How much of the span a plan covers. The figures are of that.")
    measured_share: float = added(
        0.0, description="Of the classes' steps, those with a reading of power. The rest count as asked."
    )
    net_demand: Swings = Field(description="With the disturbance: generation without the fleet.")
    generation: Swings


class Traces(Answer):
    """Step by step, each with the classes and the reference of the dispatch then in force."""

    start: Time | None
    step_seconds: int
    sequence: list[int | None]
    net_demand_mw: list[float | None]
    disturbance_mw: list[float | None]
    generation_mw: list[float | None]
    reference_mw: list[float | None] = Field(description="Null under the goal `cost`, which uses none.")
    price_per_mwh: list[float | None] | None = added(None)
    fleet: Trace
    classes: list[Trace]
    past: Worth | None = Field(description="Over the steps that have ended.")
    ahead: Worth | None = Field(description="Over the others, as planned.")


class Standing(Answer):
    id: str
    severity: Open[Severity] | None = Field(description="Null if it is known to be doing well.")
    summary: str
    acknowledged_sequence: int | None
    reported_at: Time | None
    asked_mwh: float = Field(description="Either way, in those recent steps that have a reading.")
    delivered_share: float | None = Field(description="Of that. Null if too little was asked to tell.")


class GroupLoading(Answer):
    """As planned. A loading is the flow as a share of the limit on its side, and null with no limit."""

    id: str | None = Field(description="Null for the area's own limits on generation.")
    flow_mw: float | None
    loading: float | None
    highest_loading: float | None = Field(description="From now until the plan ends.")
    highest_at: Time | None
    overload_mw: float = Field(description="The largest in that time.")


class ContractUse(Answer):
    id: str
    daily_supply_mwh: float
    supplied_mwh: float = Field(description="In this local day so far: measured, or else as expected.")
    planned_mwh: float = Field(description="In the rest of it.")


class MonthPeak(Answer):
    so_far_mw: float = Field(description="As the latest plan took it: posted, or from the history.")
    planned_mw: float | None = Field(description="The plan's highest generation within the month.")
    charge_per_mw: float


class Overview(Answer):
    """The aggregators, and whatever else the area uses. The worst of each list comes first."""

    recent_start: Time | None = Field(description="Delivery is judged over the steps from then.")
    recent_end: Time | None
    aggregators: list[Standing]
    savings: Savings | None = added(None, description="Of the latest plan, from its start.")
    savings_without_peak: float | None = added(None, description="Their `total` less their `peak`.")
    currency: str | None = added(None, description="Of those savings.")
    savings_end: Time | None = added(None)
    peak: MonthPeak | None = added(None)
    groups: list[GroupLoading] = added([])
    contracts: list[ContractUse] = added([])
    extended_from: dict[str, Time] = added({}, description="By series: from when the service estimated it.")


Cause = Literal[
    "rating", "calendar", "availability", "silence", "margin", "band", "daily_limit", "group", "generation"
]


class Restraint(Answer):
    limit: str = Field(description="The name of the limit, whose unit `value` has.")
    value: float
    causes: list[Open[Cause]] = Field(description="What sets it, and then what draws it in.")
    group: str | None = added(None)


class Restraints(Answer):
    """What holds a class back in one step."""

    sequence: int | None = Field(description="The dispatch in force.")
    binding: list[Restraint] = Field(description="The limits that its plan reaches.")
    since: list[Restraint] = Field(description="Limits that came later, and that the setpoint passes.")
