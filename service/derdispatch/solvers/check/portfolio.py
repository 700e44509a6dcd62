"""The tally of a core that is not plain: with money, losses, daily limits, shared limits or penalties.

The certificate is that of `tally.py`, with more prices: σ on each group's flow, κ on each step's generation
for its month's peak, and ν on each class's daily supply. A class sees λ plus the σ of the groups that hold
it, so the bound still splits by class. Prices that would give no bound are first moved to the nearest that
do.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from derdispatch.model.groups import SharedLimits
from derdispatch.model.limits import Array
from derdispatch.model.local_time import Integers
from derdispatch.model.money import Money
from derdispatch.solvers.answer import Answer, PortfolioAnswer
from derdispatch.solvers.check.tally import Tally, Values, forgone
from derdispatch.solvers.core import Core


class Part(NamedTuple):
    """Of the objective and of the gap."""

    cost: Values = 0.0
    gap: Values = 0.0


class ClassTerms(NamedTuple):
    """What a class's part of the Lagrangian has, beyond the paper's problem."""

    overlap_mw: Array  # [step, class]
    price: Array  # [step, class]: λ, and the σ of the groups that hold it
    daily_price: Array  # ν, [day, class]
    day: Integers  # [step]
    # For each class
    charge_efficiency: Array
    discharge_efficiency: Array
    soc_weight: Array  # with its discomfort
    supply_cost: Array  # of a MW for a step
    absorb_cost: Array
    stored_value_per_mwh: Array


# Returns the tally, and each day's Σ p⁺ as [day, class].
TallyClasses = Callable[[Core, Answer, ClassTerms], tuple[Tally, Array]]


class PortfolioTally(NamedTuple):
    classes: Tally
    daily_excess_mwh: Array  # [class]
    flow_excess_mw: Array  # [group]
    flow_size_mw: Array  # [group]: its demand and what its classes can do
    shared: Part  # of the peak and of overloads
    energy_price: Array  # [step]: λ, without what is paid for the peak and for the limits on generation


def tally_portfolio(
    core: Core, answer: Answer, rest: PortfolioAnswer, usable_mw: Array, of_classes: TallyClasses
) -> PortfolioTally:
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
    terms = _class_terms(core, rest, price)
    classes, supplied_mw = of_classes(core, answer, terms)
    daily_excess = np.zeros_like(classes.gap)
    if core.daily:
        left = core.daily.allowance_mwh - core.step_hours * supplied_mw
        unused = np.where(np.isinf(left), 0.0, np.maximum(left, 0))
        classes = classes._replace(gap=classes.gap + (terms.daily_price * unused).sum(axis=0))
        daily_excess = (-left).max(axis=0, initial=0)
    return PortfolioTally(classes, daily_excess, flow_excess, flow_size, shared, energy_price)


def _class_terms(core: Core, rest: PortfolioAnswer, price: Array) -> ClassTerms:
    hours, (steps, count) = core.step_hours, core.limits.shape
    w, a = core.soc_weight, np.zeros(count)
    b, stored, daily_price, day = a, a, a[None], np.zeros(steps, np.int64)
    if money := core.money:
        w, stored = w + 2 * hours * money.discomfort_weight, money.stored_value_per_mwh
        a, b = hours * money.supply_cost_per_mwh, hours * money.absorb_cost_per_mwh
    if daily := core.daily:
        daily_price = np.where(np.isfinite(daily.allowance_mwh), np.maximum(rest.daily_price, 0), 0.0)
        day = daily.day
    price = price if core.shared else price.repeat(count, axis=1)
    return ClassTerms(rest.overlap_mw, price, daily_price, day, *core.efficiencies, w, a, b, stored)


def tally_classes(core: Core, answer: Answer, terms: ClassTerms) -> tuple[Tally, Array]:
    overlap, price, daily_price, day, charge, discharge, w, a, b, stored = terms
    limits, hours, u = core.limits, core.step_hours, core.power_weight
    p, x, y = answer.power_mw, answer.soc_mwh, answer.soc_price
    most_supply, most_absorb = limits.max_supply_mw, limits.max_absorb_mw
    supply, absorb = np.maximum(p, 0) + overlap, np.maximum(-p, 0) + overlap
    x_before = np.vstack([core.initial_soc_mwh, x[:-1]])
    drift = x - limits.retention * x_before + hours * (supply / discharge - charge * absorb)
    # What the overlap passes a power limit by is drift too, since no class could deliver it.
    drift = np.abs(drift) + hours * np.maximum(np.maximum(supply - most_supply, absorb - most_absorb), 0)

    cost = ((u / 2 * supply + a) * supply + (u / 2 * absorb + b) * absorb + w / 2 * x * x).sum(axis=0)
    cost -= stored * x[-1]

    gap = forgone(supply, u, a - price + hours * (y / discharge + daily_price[day]), 0.0, most_supply)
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
        power_excess_mw=np.maximum(np.maximum(p - most_supply, -most_absorb - p), -overlap).max(
            axis=0, initial=0
        ),
        soc_excess_mwh=np.maximum(x - limits.max_soc_mwh, limits.min_soc_mwh - x).max(axis=0, initial=0),
        power_mw=np.abs(p).max(axis=0),
        soc_mwh=np.abs(x).max(axis=0),
        rating_mw=np.maximum(most_supply, most_absorb).max(axis=0),
        drift_mwh=drift.sum(axis=0),
        cost=cost,
        gap=gap.sum(axis=0),
        fleet_mw=p.sum(axis=1),
    )
    return tally, np.add.reduceat(supply, firsts(day))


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
