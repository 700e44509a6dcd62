"""The cores that a problem gives rise to: its own objective, the least overload and the least shortfall.

Many answers can be equally good. Each objective breaks such ties toward less and smoother power, by a term
that is too small to matter otherwise.
"""

from dataclasses import replace

import numpy as np

from derdispatch.model.limits import Array, compact
from derdispatch.model.money import Money
from derdispatch.model.problem import Problem, SocOrder
from derdispatch.solvers.core import Core, Overload, Shortfall
from derdispatch.solvers.sizes import typical_price, usable_power_mw

# As shares of the typical price
LESS_POWER = 1e-5  # what each MW costs
SMOOTHER_POWER = 1e-4  # what the last MW costs on top of that, at a class's full power
LESS_BURNING = 1e-6  # what each MW costs a class with losses under `flatten`
# With no prices, the typical one is the dearest class's, and the others may have far less at stake.
UNPRICED = 1e-2
# The last MWh of the largest overload or shortfall costs this share more than the first.
EVENNESS = 1e-3


def own_objective(problem: Problem) -> Core:
    core = Core.of(problem)
    if core.is_plain:
        return core
    core = _with_power_in_reach(core, problem.soc_order)
    if money := core.money:
        core = _without_weights(core)
        is_priced = money.price_per_mwh.any() or money.peak_charge_per_mw
        price = typical_price(core) * (1.0 if is_priced else UNPRICED)
        usable = usable_power_mw(core)
        weight = SMOOTHER_POWER * price / np.where(usable > 0, usable, np.inf)
        return _with_toll(replace(core, power_weight=weight), LESS_POWER * price)
    if core.limits.losses:
        charge, discharge = core.limits.losses
        return _with_toll(core, np.where(charge * discharge < 1, LESS_BURNING * typical_price(core), 0.0))
    return core


def least_overload(core: Core, largest_mw: Array) -> Core:
    """`largest_mw` is about the most by which each group's limits are passed."""
    return replace(_without_objective(core), overload=Overload(_evenness(largest_mw)))


def least_shortfall(core: Core, min_soc_mwh: Array, max_soc_mwh: Array, largest_mwh: Array) -> Core:
    """`largest_mwh` is about the most by which each class misses those limits."""
    shortfall = Shortfall(min_soc_mwh, max_soc_mwh, _evenness(largest_mwh))
    return replace(_without_objective(core), shortfall=shortfall)


def _evenness(largest: Array) -> Array:
    return EVENNESS / np.where(largest > 0, largest, largest.max())


def _with_power_in_reach(core: Core, order: SocOrder | None) -> Core:
    """A rating far above what the store or the day allows in one step would only let a class burn more.

    So it is cut to twice that, which no plan can reach.
    """
    limits, (charge, discharge) = core.limits, core.efficiencies
    low, high = (
        (order.firm_min_mwh, order.firm_max_mwh) if order else (limits.min_soc_mwh, limits.max_soc_mwh)
    )
    furthest = np.maximum(-compact(low), compact(high)).max(axis=0)
    reach = 4 * np.maximum(furthest, np.abs(core.initial_soc_mwh)) / core.step_hours
    supply, absorb = compact(limits.max_supply_mw), compact(limits.max_absorb_mw)
    if daily := core.daily:
        supply = np.minimum(supply, 2 * daily.allowance_mwh[daily.day] / core.step_hours)
    return core.within(
        max_supply_mw=np.broadcast_to(np.minimum(supply, reach * discharge), limits.shape),
        max_absorb_mw=np.broadcast_to(np.minimum(absorb, reach / charge), limits.shape),
    )


def _without_weights(core: Core) -> Core:
    none = np.zeros(len(core.initial_soc_mwh))
    return replace(core, generation_weight=0.0, ramp_weight=0.0, soc_weight=none, power_weight=none)


def _without_objective(core: Core) -> Core:
    """A penalty of 1 for each MWh is to take its place."""
    return _with_toll(replace(_without_weights(core), money=None), LESS_POWER * core.step_hours)


def _with_toll(core: Core, per_mw: Array | float) -> Core:
    """With a cost on each MW that a class supplies or absorbs for a step."""
    money, toll = core.money or Money.nothing(core.step_hours, *core.limits.shape), per_mw / core.step_hours
    costs = money.supply_cost_per_mwh + toll, money.absorb_cost_per_mwh + toll
    return replace(core, money=replace(money, supply_cost_per_mwh=costs[0], absorb_cost_per_mwh=costs[1]))
