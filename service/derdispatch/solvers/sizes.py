"""The magnitudes in a core, by which solvers rescale it."""

from collections.abc import Callable
from functools import wraps
from typing import NamedTuple, TypeVar

import numpy as np

from derdispatch.model.limits import Array, compact
from derdispatch.solvers.core import Core

Found = TypeVar("Found")


def _once(find: Callable[[Core], Found]) -> Callable[[Core], Found]:
    """A core never changes, so it keeps what was found. A solve asks for each of these several times."""
    key = f"_{find.__name__}"

    @wraps(find)
    def kept(core: Core) -> Found:
        if key not in vars(core):
            vars(core)[key] = find(core)
        found: Found = vars(core)[key]
        return found

    return kept


class Sizes(NamedTuple):
    swing_mw: float  # the power that the fleet may be expected to use
    power_mw: Array  # the power that each class may be expected to use, above zero
    soc_mwh: Array  # and the SoC


@_once
def swing_mw(core: Core) -> float:
    """Above zero even for a flat forecast, where a thousandth of the demand stands in."""
    if core.generation_weight:
        highest, lowest, reference = (
            float(core.demand_mw.max()),
            float(core.demand_mw.min()),
            core.reference_mw,
        )
        swing = max(highest - reference, reference - lowest, 1e-3 * abs(reference))
    else:
        swing = float(usable_power_mw(core).sum())
        if core.money and core.money.price_slope:  # The fleet stops once it has moved the price that far.
            swing = min(swing, typical_price(core) / (core.step_hours * core.money.price_slope))
    if (shared := core.shared) and swing < (whole := float(usable_power_mw(core).sum())):
        overload = np.maximum(shared.demand_mw - shared.max_flow_mw, shared.min_flow_mw - shared.demand_mw)
        swing = max(swing, min(float(overload.max()), whole))
    return swing or 1.0


@_once
def rating_mw(core: Core) -> Array:
    """The most that each class can do, either way and at any step."""
    limits = core.limits
    rating: Array = np.maximum(compact(limits.max_supply_mw), compact(limits.max_absorb_mw)).max(axis=0)
    return rating


def usable_power_mw(core: Core) -> Array:
    """Each class's rating, or what its store can give or take in a step if that is less."""
    return np.minimum(rating_mw(core), _stores_mwh(core)[1] / core.step_hours)


def typical_price(core: Core) -> float:
    """About what a MW for a step is worth in the objective. It is above zero."""
    money, hours = core.money, core.step_hours
    if core.generation_weight:
        return core.generation_weight * swing_mw(core)
    if core.overload or core.shortfall or not money:
        return hours
    # Only a few steps bear the peak charge, so it must not set the size of what breaks ties in the others.
    of_peak = money.peak_charge_per_mw / (100 * len(core.demand_mw))
    if price := max(hours * float(np.abs(money.price_per_mwh).sum()) / len(core.demand_mw), of_peak):
        return price
    discomfort = money.discomfort_weight * _stores_mwh(core)[1] * hours
    of_slope = money.price_slope * usable_power_mw(core)
    return hours * float(
        np.max([money.supply_cost_per_mwh, money.absorb_cost_per_mwh, discomfort, of_slope]) or 1
    )


@_once
def sizes(core: Core) -> Sizes:
    hours, swing, (given, capacity) = core.step_hours, swing_mw(core), _stores_mwh(core)
    power = np.minimum(usable_power_mw(core), np.maximum(swing, given / hours))
    soc = np.minimum(np.maximum(power * (hours * len(core.demand_mw) ** 0.5), given), capacity)
    soc = np.where(soc > 0, soc, 1e-6 * swing * hours)
    return Sizes(swing, np.where(power > 0, power, np.minimum(soc / hours, swing)), soc)


@_once
def _stores_mwh(core: Core) -> tuple[Array, Array]:
    """The SoC that a class has or must reach whatever the demand, and the most that it may have."""
    low, high = compact(core.limits.min_soc_mwh), compact(core.limits.max_soc_mwh)
    given = np.maximum(np.abs(core.initial_soc_mwh), np.maximum(low, -high).max(axis=0))
    return given, np.maximum(given, np.maximum(-low, high).max(axis=0))
