"""The sizes against which the check measures errors. No solver has a say in them."""

import numpy as np

from derdispatch.model.limits import Array, compact
from derdispatch.model.money import Money
from derdispatch.solvers.check.portfolio import firsts
from derdispatch.solvers.core import Core


def demand_swing_mw(core: Core) -> float:
    """How far demand strays from the reference. For a flat forecast, a thousandth of it stands in."""
    furthest = float(np.abs(core.demand_mw - core.reference_mw).max())
    return max(furthest, abs(core.reference_mw) / 1000) or 1.0


def fleet_swing_mw(core: Core) -> tuple[float, Array]:
    """The power that a portfolio has a use for, and each class's part of that."""
    limits = core.limits
    store = np.maximum(np.abs(compact(limits.min_soc_mwh)), np.abs(compact(limits.max_soc_mwh))).max(axis=0)
    rating = np.maximum(compact(limits.max_supply_mw), compact(limits.max_absorb_mw)).max(axis=0)
    usable = np.minimum(rating, np.maximum(store, np.abs(core.initial_soc_mwh)) / core.step_hours)
    swing = whole = float(usable.sum())
    if core.generation_weight:
        swing = demand_swing_mw(core)
    elif core.money and core.money.price_slope and core.money.price_per_mwh.any():
        swing = min(whole, float(np.abs(core.money.price_per_mwh).max()) / core.money.price_slope)
    if shared := core.shared:
        needed = np.maximum(shared.demand_mw - shared.max_flow_mw, shared.min_flow_mw - shared.demand_mw)
        swing = max(swing, min(whole, float(needed.max())))
    return swing or 1.0, np.minimum(usable, swing)


def cost_at_stake(core: Core, swing_mw: float, common_cost: float, classes_cost: float) -> float:
    """The objective, without the cost that classes cannot avoid, which would hide any error in the rest.

    Classes choose to bear a cost only to save generation a larger one. So their cost counts up to what
    generation would pay for the whole swing at every step, and no further.
    """
    steps, money = len(core.demand_mw), core.money
    if core.generation_weight or not money:
        whole_swing = core.generation_weight * steps * swing_mw**2 / 2
        # An optimum of zero has no relative gap, so count at least a hundredth of the swing at each step.
        return float(max(common_cost + min(classes_cost, whole_swing), whole_swing / 100**2))
    if core.overload or core.shortfall:
        return float(max(common_cost + classes_cost, steps * core.step_hours * swing_mw / 100))
    return _savings_at_stake(core, money, swing_mw, common_cost + classes_cost)


def _savings_at_stake(core: Core, money: Money, swing_mw: float, cost: float) -> float:
    """The savings, but no more than the whole swing is worth, and at least a hundredth of that."""
    hours, steps = core.step_hours, len(core.demand_mw)
    peaks = np.maximum(np.maximum.reduceat(core.demand_mw, firsts(money.month)), money.peak_so_far_mw)
    left = core.initial_soc_mwh * core.limits.retention.prod(axis=0)
    savings = abs(money.peak_charge_per_mw * peaks.sum() - money.stored_value_per_mwh @ left - cost)
    worth = (hours * np.abs(money.price_per_mwh).sum() + money.peak_charge_per_mw) * swing_mw
    if not worth:  # With no prices, all that is at stake is what the classes cost.
        dearest = np.max([money.supply_cost_per_mwh, money.absorb_cost_per_mwh])
        return float(max(savings, hours * steps * dearest * swing_mw / 100)) or 1.0
    return float(min(max(savings, worth / 100), worth))
