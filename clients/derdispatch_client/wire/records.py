"""Statements, closed periods, and what an aggregator may read of itself."""

from datetime import date

from pydantic import Field

from derdispatch_client.wire.area import Clock, DeviceClass
from derdispatch_client.wire.base import Answer, Open, Request, Time, added, example
from derdispatch_client.wire.telemetry import ClassState


class Energies(Answer):
    """In one direction. Power is measured from a baseline that is the aggregator's own."""

    dispatched_mwh: float = Field(description="The setpoints as they were sent, with regulation calls.")
    measured_mwh: float = Field(description="What the power readings show, whatever was dispatched.")
    unmeasured_mwh: float = Field(description="Dispatched in steps that have no reading. It earns nothing.")
    credited_mwh: float = Field(description="In each step, what was measured, up to what was dispatched.")
    payment: float = Field(description="The credited energy at the class's cost per MWh of that time.")


class Account(Energies):
    """Supply, with absorption under `absorbed`."""

    absorbed: Energies
    regulation_up_mw_hours: float = Field(description="The band that was held, times the hours it was held.")
    regulation_down_mw_hours: float


class ClassAccount(Account):
    id: str


class DayAccount(Account):
    day: date = Field(description="In the area's `timezone`.")


class Correction(Answer):
    """A power reading that an operator forced into a closed period."""

    corrected_at: Time
    class_id: str
    time: Time = Field(description="The end of the step.")
    before_mw: float | None = Field(description="Null if there was no reading.")
    after_mw: float


class Statement(Answer):
    """The steps that start in [start, end), for the classes that the aggregator owned in each."""

    area: str
    aggregator: str
    start: Time | None = Field(description="Null if no step of the span has been dispatched and has ended.")
    end: Time | None
    currency: str
    closed_until: Time | None = Field(
        description="What lies before this changes only by a listed correction."
    )
    total: Account
    classes: list[ClassAccount]
    days: list[DayAccount]
    corrections: list[Correction]


class Closing(Request):
    model_config = example({"until": "2023-09-01T07:00:00Z"})

    until: Time = Field(description="On the step grid, and not after the present.")


class ClosedPeriod(Answer):
    closed_until: Time


class OwnClass(Answer):
    id: str
    ratings: DeviceClass = Field(description="As in the area, without its group.")
    state: ClassState


class AggregatorView(Answer):
    """An aggregator's own classes."""

    area: str
    id: str
    clock: Open[Clock | None] = added(None)
    at: Time | None = Field(description="The time of the states: now, or a replay area's present.")
    step_seconds: int
    timezone: str
    currency: str
    classes: list[OwnClass]
