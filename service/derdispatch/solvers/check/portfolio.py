"""The tally of a core that is not plain: with money, losses, daily limits, shared limits or penalties.

The certificate is that of `tally.py`, with more prices: σ on each group's flow, κ on each step's generation
for its month's peak, and ν on each class's daily supply. A class sees λ plus the σ of the groups that hold
it, so the bound still splits by class. Prices that would give no bound are first moved to the nearest that
do.
"""

from typing import NamedTuple

import numpy as np

from derdispatch.model.groups import SharedLimits
from derdispatch.model.limits import Array
from derdispatch.model.money import Money
from derdispatch.solvers.answer import Answer, PortfolioAnswer
from derdispatch.solvers.check.tally import Tally, Values, forgone
from derdispatch.solvers.core import Core


class Part(NamedTuple):
    """Of the objective and of the gap."""

    cost: Values = 0.0
    gap: Values = 0.0


class PortfolioTally(NamedTuple):
    classes: Tally
    daily_excess_mwh: Array  # [class]
    flow_excess_mw: Array  # [group]
    flow_size_mw: Array  # [group]: its demand and what its classes can do
    shared: Part  # of the peak and of overloads
    energy_price: Array  # [step]: λ, without what is paid for the peak and for the limits on generation


def tally_portfolio(core: Core, answer: Answer, rest: PortfolioAnswer, usable_mw: Array) -> PortfolioTally:
    price, energy_price, shared = answer.price[:, None], answer.price, Part()
    flow_excess = flow_size = np.zeros(1)
    if core.shared:
        holds = _membership(core.shared)
        flow = core.shared.demand_mw - answer.power_mw @ holds
        shadow_price, shared = _of_flows(core, core.shared, flow, rest.shadow_price)
        price, energy_price = price + shadow_price[:, 1:] @ holds[:, 1:].T, energy_price - shadow_price[:, 0]
        flow_size = np.abs(core.shared.demand_mw).max(axis=0) + usable_mw @ holds
        flow_excess = np.zeros_like(flow_size) if core.overload else _excess(core.shared, flow).max(axis=0)
    if core.money and core.money.peak_charge_per_mw:
        peak_price, peak = _of_peaks(
            core.money, core.demand_mw - answer.power_mw.sum(axis=1), rest.peak_price
        )
        energy_price, shared = energy_price - peak_price, Part(shared.cost + peak.cost, shared.gap + peak.gap)
    classes, daily_excess = _of_classes(core, answer, rest, price)
    return PortfolioTally(classes, daily_excess, flow_excess, flow_size, shared, energy_price)


def _of_classes(core: Core, answer: Answer, rest: PortfolioAnswer, price: Array) -> tuple[Tally, Array]:
    limits, hours, u, (charge, discharge) = core.limits, core.step_hours, core.power_weight, core.efficiencies
    p, x, y = answer.power_mw, answer.soc_mwh, answer.soc_price
    most_supply, most_absorb = limits.max_supply_mw, limits.max_absorb_mw
    supply, absorb = np.maximum(p, 0) + rest.overlap_mw, np.maximum(-p, 0) + rest.overlap_mw
    x_before = np.vstack([core.initial_soc_mwh, x[:-1]])
    drift = x - limits.retention * x_before + hours * (supply / discharge - charge * absorb)
    # What the overlap passes a power limit by is drift too, since no class could deliver it.
    drift = np.abs(drift) + hours * np.maximum(np.maximum(supply - most_supply, absorb - most_absorb), 0)

    w, a, b, stored = core.soc_weight, 0.0 * u, 0.0 * u, 0.0 * u
    if money := core.money:
        w, stored = w + 2 * hours * money.discomfort_weight, money.stored_value_per_mwh
        a, b = hours * money.supply_cost_per_mwh, hours * money.absorb_cost_per_mwh
    cost = ((u / 2 * supply + a) * supply + (u / 2 * absorb + b) * absorb + w / 2 * x * x).sum(axis=0)
    cost -= stored * x[-1]

    daily_price, daily_gap, daily_excess = _of_daily_limits(core, supply, rest.daily_price)
    gap = forgone(supply, u, a - price + hours * (y / discharge + daily_price), 0.0, most_supply)
    gap += forgone(absorb, u, b + price - hours * charge * y, 0.0, most_absorb)

    # SoC costs ½ w x² + slope x. It cannot get further than `reach`, however far off its limits are.
    slope = y.copy()
    slope[:-1] -= limits.retention[1:] * y[1:]
    slope[-1] -= stored
    reach = np.abs(core.initial_soc_mwh) + hours * (most_supply / discharge + most_absorb).sum(axis=0)
    low, high = np.maximum(limits.min_soc_mwh, -reach), np.minimum(limits.max_soc_mwh, reach)
    if wanted := core.shortfall:
        inner = np.clip(wanted.min_soc_mwh, low, high), np.clip(wanted.max_soc_mwh, low, high)
        gap += forgone(np.clip(x, *inner), 0.0, slope, *inner)
        for sign, limit, outer in ((-1, wanted.min_soc_mwh, low), (1, wanted.max_soc_mwh, high)):
            least = np.maximum(sign * ((high if sign < 0 else low) - limit), 0)
            missed, most = np.maximum(sign * (x - limit), 0), np.maximum(sign * (outer - limit), 0)
            gap += forgone(missed, wanted.evenness, 1 + sign * slope, least, most)
            cost += (missed + wanted.evenness / 2 * missed**2).sum(axis=0)
    else:
        gap += forgone(x, w, slope, low, high)

    tally = Tally(
        power_excess_mw=np.maximum(np.maximum(p - most_supply, -most_absorb - p), -rest.overlap_mw).max(
            axis=0, initial=0
        ),
        soc_excess_mwh=np.maximum(x - limits.max_soc_mwh, limits.min_soc_mwh - x).max(axis=0, initial=0),
        power_mw=np.abs(p).max(axis=0),
        soc_mwh=np.abs(x).max(axis=0),
        rating_mw=np.maximum(most_supply, most_absorb).max(axis=0),
        drift_mwh=drift.sum(axis=0),
        cost=cost,
        gap=gap.sum(axis=0) + daily_gap,
        fleet_mw=p.sum(axis=1),
    )
    return tally, daily_excess


def _of_daily_limits(core: Core, supply_mw: Array, price: Array) -> tuple[Values, Values, Array]:
    """The price at each step, each class's gap, and by how much it passes an allowance."""
    if not core.daily:
        return 0.0, 0.0, np.zeros(supply_mw.shape[1])
    day, allowance = core.daily.day, core.daily.allowance_mwh
    left = allowance - core.step_hours * np.add.reduceat(supply_mw, firsts(day))
    price = np.where(np.isfinite(allowance), np.maximum(price, 0), 0.0)
    gap = price * np.where(np.isfinite(allowance), np.maximum(left, 0), 0.0)
    return price[day], gap.sum(axis=0), (-left).max(axis=0, initial=0)


def _of_flows(core: Core, shared: SharedLimits, flow_mw: Array, price: Array) -> tuple[Array, Part]:
    """Each flow earns σ for each MW, between its limits or, at a penalty, beyond them."""
    has_low, has_high = np.isfinite(shared.min_flow_mw), np.isfinite(shared.max_flow_mw)
    price = np.clip(price, np.where(has_low, -np.inf, 0), np.where(has_high, np.inf, 0))
    low, high = (
        np.where(has_low, shared.min_flow_mw, flow_mw),
        np.where(has_high, shared.max_flow_mw, flow_mw),
    )
    low, high = np.minimum(low, shared.max_flow_mw), np.maximum(high, shared.min_flow_mw)
    cost, gap = 0.0, forgone(np.clip(flow_mw, low, high), 0.0, -price, low, high)
    if core.overload:
        hours, q = core.step_hours, core.overload.evenness
        for sign, limit in ((-1, low), (1, high)):
            passed = np.maximum(sign * (flow_mw - limit), 0)
            gap += forgone(passed, hours * q, hours - sign * price, 0.0, np.inf)
            cost += hours * (passed + q / 2 * passed**2).sum()
    return price, Part(cost, gap.sum())


def _of_peaks(money: Money, generation_mw: Array, price: Array) -> tuple[Array, Part]:
    """The steps of a month may share out its charge, and no more. The rest is borne by the peak so far."""
    starts, charge, price = firsts(money.month), money.peak_charge_per_mw, np.maximum(price, 0)
    price = price * (charge / np.maximum(np.add.reduceat(price, starts), charge))[money.month]
    peak = np.maximum(np.maximum.reduceat(generation_mw, starts), money.peak_so_far_mw)
    unshared = np.maximum(charge - np.add.reduceat(price, starts), 0)
    gap = price @ (peak[money.month] - generation_mw) + unshared @ (peak - money.peak_so_far_mw)
    return price, Part(charge * peak.sum(), gap)


def _excess(shared: SharedLimits, flow_mw: Array) -> Array:
    return np.maximum(np.maximum(flow_mw - shared.max_flow_mw, shared.min_flow_mw - flow_mw), 0)


def firsts(period: Values) -> Values:
    """The first step of each day or month."""
    return np.searchsorted(period, np.arange(period[-1] + 1))


def _membership(shared: SharedLimits) -> Array:
    """[class, group]: 1 where the group holds the class."""
    parent, group = shared.tree.parent, shared.tree.group_of
    holds, classes = np.zeros((len(group), len(parent))), np.arange(len(group))
    while len(group):
        holds[classes, group] = 1.0
        classes, group = classes[group > 0], parent[group[group > 0]]
    return holds
