"""The one description of a class's figures, and of those that vary by step.

Fleets, sweeps, fleet files, revisions, what-if, availability and plans take their lists from these tables.
To add a figure, give it a row here, a field in `Fleet`, and one in the wire's `DeviceClass`. Its default and
its range stand there, since an aggregator's client needs them too.
"""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from derdispatch_client.wire.area import DeviceClass
from derdispatch_client.wire.portfolio import RULE_LIMITS


class Attribute(NamedTuple):
    """One number for each class."""

    name: str
    unit: Literal["MW", "MWh", "share", "weight", "money per MWh", "money per hour"]
    role: Literal["dynamics", "rating", "preference", "start"]
    """`dynamics` says how SoC moves, and a `rating` how far it or power may go. Those two are the physics.
    A `preference` only steers the solve: plans show it, and a what-if may change it."""
    size_exponent: int = 0
    """n copies of a class, taken as one, have the figure times n to this power."""
    over_steps: Literal["same", "compounds", "adds in squares"] = "same"
    """What becomes of the figure when one step is as long as several."""


ATTRIBUTES = (
    Attribute("retention", "share", "dynamics", over_steps="compounds"),
    Attribute("capacity_mwh", "MWh", "rating", size_exponent=1),
    Attribute("max_supply_mw", "MW", "rating", size_exponent=1),
    Attribute("max_absorb_mw", "MW", "rating", size_exponent=1),
    Attribute("soc_weight", "weight", "preference", size_exponent=-1),
    Attribute("power_weight", "weight", "preference", size_exponent=-1),
    Attribute("initial_soc_mwh", "MWh", "start", size_exponent=1),
    Attribute("model_error_mwh", "MWh", "dynamics", size_exponent=1, over_steps="adds in squares"),
    Attribute("charge_efficiency", "share", "dynamics"),
    Attribute("discharge_efficiency", "share", "dynamics"),
    Attribute("expected_delivery", "share", "dynamics"),
    Attribute("supply_cost_per_mwh", "money per MWh", "preference"),
    Attribute("absorb_cost_per_mwh", "money per MWh", "preference"),
    Attribute("discomfort_cost_per_hour", "money per hour", "preference", size_exponent=1),
    Attribute("daily_supply_mwh", "MWh", "rating", size_exponent=1),
    Attribute("max_regulation_mw", "MW", "rating", size_exponent=1),
)
# The fields of a class that are no numbers.
LABELS = ("id", "aggregator", "group", "calendar")


class Series(NamedTuple):
    """A figure that an aggregator may declare for each step. It is a field of `Limits`."""

    name: str
    rating: str  # the attribute that holds where nothing is declared
    kind: Literal["floor", "ceiling", "value"]
    """A floor is minus its rating. The tighter of a floor or a ceiling holds; a value replaces its rating."""


SERIES = (
    Series("retention", "retention", "value"),
    Series("min_soc_mwh", "capacity_mwh", "floor"),
    Series("max_soc_mwh", "capacity_mwh", "ceiling"),
    Series("max_supply_mw", "max_supply_mw", "ceiling"),
    Series("max_absorb_mw", "max_absorb_mw", "ceiling"),
)

ATTRIBUTE = {each.name: each for each in ATTRIBUTES}
SERIES_NAMES = tuple(each.name for each in SERIES)


def _with_role(*roles: str) -> tuple[str, ...]:
    return tuple(each.name for each in ATTRIBUTES if each.role in roles)


PHYSICS = _with_role("dynamics", "rating")
PREFERENCES = _with_role("preference")
# What a class's SoC before its first dispatch is derived from.
ORIGINS = _with_role("start", "dynamics")
POWER_RATINGS = tuple(each.name for each in ATTRIBUTES if (each.role, each.unit) == ("rating", "MW"))

if _undescribed := DeviceClass.model_fields.keys() ^ {*ATTRIBUTE, *LABELS}:
    raise TypeError(f"{sorted(_undescribed)} must be both in DeviceClass and in the table of attributes")


def resized(values: Mapping[str, Any], size: float) -> dict[str, Any]:
    """The fields of one class that acts as `size` copies of this one, which share their work equally."""
    scaled = dict(values)
    for each in ATTRIBUTES:
        if each.size_exponent and values.get(each.name) is not None:
            scaled[each.name] = values[each.name] * size**each.size_exponent
    if rules := values.get("calendar"):
        scaled["calendar"] = [
            rule | {name: rule[name] * size for name in RULE_LIMITS if rule.get(name) is not None}
            for rule in (dict(each) for each in rules)
        ]
    return scaled


def restepped(values: Mapping[str, Any], ratio: float) -> dict[str, Any]:
    """The fields of the same class in an area whose steps are `ratio` times as long."""
    changed = dict(values)
    for each in ATTRIBUTES:
        if each.name in values and each.over_steps == "compounds":
            changed[each.name] = values[each.name] ** ratio
        elif each.name in values and each.over_steps == "adds in squares":
            changed[each.name] = values[each.name] * ratio**0.5
    return changed
