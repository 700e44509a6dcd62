"""Power that follows an older plan and keeps the limits in their order, as best it can with no solver."""

from dataclasses import replace

import numpy as np

from derdispatch.model.groups import SharedLimits
from derdispatch.model.limits import Array, Limits
from derdispatch.model.problem import Problem
from derdispatch.model.reach import fit, viable


def fallback_power(problem: Problem, wanted_mw: Array) -> Array:
    """It looks ahead for each class's own limits. It meets daily and shared ones a step at a time."""
    limits, hours, daily, order = problem.limits, problem.step_hours, problem.daily, problem.soc_order
    if order is None:
        return fit(limits, problem.initial_soc_mwh, hours, wanted_mw)
    firm = replace(limits, min_soc_mwh=order.firm_min_mwh, max_soc_mwh=order.firm_max_mwh)
    if daily:  # A class may have used up its allowance by then, so it cannot count on supplying later.
        limited = np.isfinite(daily.allowance_mwh[0])
        firm = replace(firm, max_supply_mw=np.where(limited, 0.0, limits.max_supply_mw))
    firm_soc, wished_soc = viable(firm, hours), viable(limits, hours)
    used_mwh = np.zeros(daily.allowance_mwh.shape if daily else 0)
    power, soc, dynamics = np.empty_like(wanted_mw), problem.initial_soc_mwh, problem.dynamics
    for t in range(len(power)):
        least, most = -limits.max_absorb_mw[t], limits.max_supply_mw[t]
        if daily:
            most = np.minimum(most, daily.most_supply_mw(t, used_mwh, hours))
        allowed = _within(limits, hours, t, soc, firm_soc, (least, most))
        wished = _within(limits, hours, t, soc, wished_soc, allowed)
        power[t] = np.clip(wanted_mw[t], *wished)
        if problem.shared:
            for low, high in (wished, allowed):
                power[t] = np.clip(_relieved(problem.shared, t, power[t], low, high), low, high)
        if daily:
            used_mwh[daily.day[t]] += hours * np.maximum(power[t], 0.0)
        soc = dynamics.after(t, soc, power[t])
    return power + 0.0


def _within(
    limits: Limits, hours: float, t: int, soc: Array, ends: tuple[Array, Array], power: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The part of a range of power that ends step t between two SoCs, or else its end that comes nearest."""
    low, high = (limits.dynamics(hours).power_between(t, soc, each[t]) for each in reversed(ends))
    return np.clip(low, *power), np.clip(np.maximum(high, low), *power)


def _relieved(shared: SharedLimits, t: int, power: Array, low: Array, high: Array) -> Array:
    """Move classes within their ranges, each by its share of the room, until every group that can holds."""
    tree, levels = shared.tree, [np.zeros(1, np.intp), *shared.tree.levels]
    least, most = shared.demand_mw[t] - shared.max_flow_mw[t], shared.demand_mw[t] - shared.min_flow_mw[t]
    # Outwards: the (least, present, most) power of each group's members, and of the group within its limits.
    members = np.array([np.bincount(tree.group_of, each, len(tree.parent)) for each in (low, power, high)])
    group = np.empty_like(members)
    for level in reversed(levels):
        limited = np.clip(members[:, level], least[level], most[level])
        group[:, level] = np.clip(limited, members[0, level], members[2, level])
        if level is not levels[0]:
            np.add.at(members.T, tree.parent[level], group[:, level].T)
    # Inwards: the share of their room, up or down, that each group asks of its members.
    share, total = np.zeros(len(tree.parent)), group[1].copy()
    for level in levels:
        if level is not levels[0]:
            total[level] = _moved(
                group[0, level], group[1, level], group[2, level], share[tree.parent[level]]
            )
        change = total[level] - members[1, level]
        room = np.abs(np.where(change > 0, members[2, level], members[0, level]) - members[1, level])
        share[level] = np.divide(change, room, out=np.zeros(len(level)), where=room > 0)
    return _moved(low, power, high, share[tree.group_of])


def _moved(low: Array, present: Array, high: Array, share: Array) -> Array:
    return present + share * np.where(share > 0, high - present, present - low)
