"""The parts of a real portfolio: contracts, shared limits and money."""

import re
import zoneinfo
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, AliasChoices, BeforeValidator, Field, model_validator

from derdispatch_client.wire.base import (
    Answer,
    Document,
    Energy,
    Fraction,
    Id,
    Number,
    Open,
    Power,
    PowerLimit,
    Request,
    Series,
    added,
)

MAX_GROUPS = 1_000
MAX_GROUP_DEPTH = 8
MAX_RULES = 64
MAX_MONEY = 1e15

Goal = Literal["flatten", "cost"]
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
RULE_LIMITS = ("max_supply_mw", "max_absorb_mw", "min_soc_mwh", "max_soc_mwh")
_TIME_OF_DAY = r"^(([01][0-9]|2[0-3]):[0-5][0-9]|24:00)$"


def _not_in_percent(value: object) -> object:
    if isinstance(value, int | float) and 1 < value <= 100:
        raise ValueError(f"it is a share from 0 to 1; for {value:g}%, give {value / 100:g}")
    return value


@cache
def _zones() -> frozenset[str]:
    return frozenset(zoneinfo.available_timezones() - {"localtime", "Factory"})


def _known_zone(name: str) -> str:
    """A client on a machine with no list of zones leaves this to the service."""
    if name != "UTC" and _zones() and name not in _zones():
        raise ValueError("there is no such zone; give an IANA name, such as America/Los_Angeles")
    return name


def _on_the_clock(value: object) -> object:
    if not (isinstance(value, str) and re.fullmatch(_TIME_OF_DAY, value)):
        raise ValueError("write a time of day like 07:00, from 00:00 to 24:00")
    return value


def minutes_of(time_of_day: str) -> int:
    hours, _, minutes = time_of_day.partition(":")
    return 60 * int(hours) + int(minutes)


Share = Annotated[Fraction, BeforeValidator(_not_in_percent)]
Efficiency = Annotated[Number, Field(ge=0.01, le=1), BeforeValidator(_not_in_percent)]
Cost = Annotated[Number, Field(ge=0, le=MAX_MONEY)]
Price = Annotated[Number, Field(ge=-MAX_MONEY, le=MAX_MONEY)]
Zone = Annotated[str, Field(strict=True, max_length=64), AfterValidator(_known_zone)]
Currency = Annotated[str, Field(strict=True, min_length=1, max_length=16, pattern=r"^[^\x00-\x1f\x7f]+$")]
TimeOfDay = Annotated[str, Field(strict=True, pattern=_TIME_OF_DAY), BeforeValidator(_on_the_clock)]


class CalendarRule(Document):
    """Limits for the steps that start in [from, to), by the wall clock of the area's `timezone`.

    A window past midnight belongs to the day on which it began.
    """

    from_: TimeOfDay = added(
        "00:00", validation_alias=AliasChoices("from", "from_"), serialization_alias="from"
    )
    to: TimeOfDay = added("24:00")
    days: list[Open[Weekday]] | None = added(None, min_length=1, max_length=7, description="By default, all.")
    max_supply_mw: PowerLimit | None = added(None)
    max_absorb_mw: PowerLimit | None = added(None)
    min_soc_mwh: Energy | None = added(None, description="At each step's end.")
    max_soc_mwh: Energy | None = added(None, description="At each step's end.")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.model_extra and all(getattr(self, name) is None for name in RULE_LIMITS):
            raise ValueError(f"the rule limits nothing; give any of {', '.join(RULE_LIMITS)}")
        if self.from_ in (self.to, "24:00"):
            raise ValueError(
                f"no step starts from {self.from_} and before {self.to}; for the whole day, leave both out"
            )
        return self


class Group(Document):
    """Whatever lies behind one feeder, transformer or zone boundary."""

    id: Id
    parent: Id | None = added(None, description="The group that it lies within.")
    demand_share: Share | None = added(
        None,
        description="Its share of the area's net demand, subgroups included, unless a forecast gives it.",
    )
    max_import_mw: PowerLimit | None = added(None)
    max_export_mw: PowerLimit | None = added(None)


def check_groups(groups: Sequence[Group]) -> None:
    """That they form a tree."""
    for name, count in Counter(each.id for each in groups).most_common(1):
        if count > 1:
            raise ValueError(f"groups has the id {name!r} {count} times; give each group its own")
    parents = {each.id: each.parent for each in groups}
    for name in parents:
        line = [name]
        while (parent := parents[line[-1]]) is not None:
            if parent not in parents:
                raise ValueError(
                    f"the group {line[-1]} has the parent {parent!r}, which is not in groups; "
                    "add it, or leave the parent out"
                )
            if parent in line:
                cycle = " within ".join([*line[line.index(parent) :], parent])
                raise ValueError(f"groups form a cycle, {cycle}; leave out the parent of the outermost")
            line.append(parent)
        if len(line) > MAX_GROUP_DEPTH:
            raise ValueError(
                f"the group {name} lies {len(line)} deep, and the limit is {MAX_GROUP_DEPTH}; "
                "leave out the levels whose limits never bind"
            )


class GroupForecast(Request):
    """Lists by step. Where they end, earlier forecasts hold, and after those the group's own settings."""

    id: Id
    net_demand_mw: Series[Power] | None = Field(None, description="With that of its subgroups.")
    max_import_mw: Series[PowerLimit] | None = Field(
        None, description="The tighter of it and the rating holds."
    )
    max_export_mw: Series[PowerLimit] | None = None


class GroupWhatIf(Request):
    id: Id
    max_import_mw: PowerLimit | None = None
    max_export_mw: PowerLimit | None = None


class Savings(Answer):
    """Against a fleet that is left alone, in the area's currency. The five parts add up to the total."""

    total: float
    energy: float = Field(description="Power moved from dear steps to cheap ones.")
    peak: float = Field(description="The monthly peak charge.")
    payments: float = Field(description="Wear and strike prices; never above zero.")
    discomfort: float = Field(description="Never above zero.")
    stored: float = Field(description="The value of what is left in store at the end.")


class GroupPlan(Answer):
    id: str
    net_demand_mw: list[float | None]
    flow_mw: list[float | None] = Field(
        description="Its net demand less its classes' power. Positive imports."
    )
    max_import_mw: list[float | None] = Field(description="Null where there is no limit.")
    max_export_mw: list[float | None]
    overload_mw: list[float] = Field(description="How far the flow is past a limit, either way.")
    shadow_price: list[float] | None = Field(
        description="What one more MWh of room to import would save, in the objective's units: money "
        "under the goal `cost`. It is below zero where the limit on export binds. "
        "Null if no solver answered."
    )


class GenerationLimits(Answer):
    """The area's own limits, which hold as a group's do."""

    min_generation_mw: float | None
    max_generation_mw: float | None
    overload_mw: list[float]
    shadow_price: list[float] | None
