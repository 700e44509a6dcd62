"""Let limits give way in their order (`SocOrder`), so that every valid problem has an answer.

Usually all limits can be met, and one core is solved. If they cannot, the search starts from zero power,
which keeps the firm limits. Each stage then comes as near as it can to the next kind of limit, and moves that
limit to where it got, so that later stages cannot undo it. The problem's own objective comes last.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from derdispatch.model.groups import SharedLimits
from derdispatch.model.limits import Array
from derdispatch.model.problem import Problem, SocOrder
from derdispatch.solvers.burning import solve_without_burning
from derdispatch.solvers.chain import Chain, Checked, Unsolved
from derdispatch.solvers.core import Core
from derdispatch.solvers.objectives import least_overload, least_shortfall, own_objective
from derdispatch.solvers.sizes import sizes

# A limit that can only just be met moves this share of its size further, to leave solvers some room.
# Each later share is for when no solver can manage with the one before.
ROOMS = (2e-7, 2e-5, 2e-4)


def solve_in_stages(problem: Problem, chain: Chain) -> Checked:
    core, order = own_objective(problem), problem.soc_order
    if order is None:
        return solve_without_burning(core, chain, may_have_no_answer=False)
    with suppress(Unsolved):
        return solve_without_burning(core, chain, may_have_no_answer=True)
    for room in ROOMS[:-1]:
        with suppress(Unsolved):
            return _give_way(core, order, chain, room)
    return _give_way(core, order, chain, ROOMS[-1])


def _give_way(core: Core, order: SocOrder, chain: Chain, room: float) -> Checked:
    low, high = core.limits.min_soc_mwh, core.limits.max_soc_mwh
    core = core.within(min_soc_mwh=order.firm_min_mwh, max_soc_mwh=order.firm_max_mwh)
    power = np.zeros(core.limits.shape)
    if core.shared:
        core, power = _meet_shared_limits(core, core.shared, power, chain, room)
    core, power = _meet_soc_limits(core, order.target_min_mwh, order.target_max_mwh, power, chain, room)
    if (low > order.target_min_mwh).any() or (high < order.target_max_mwh).any():
        core, power = _meet_soc_limits(core, low, high, power, chain, room)
    return _solve(core, power, chain)


def _solve(core: Core, feasible_mw: Array, chain: Chain) -> Checked:
    return solve_without_burning(core, chain, may_have_no_answer=False, feasible_mw=feasible_mw)


def _meet_shared_limits(
    core: Core, shared: SharedLimits, power_mw: Array, chain: Chain, room: float
) -> tuple[Core, Array]:
    """The core with shared limits that can be met, and power that meets them."""
    flow = shared.flow_mw(power_mw)
    largest = np.maximum(flow - shared.max_flow_mw, shared.min_flow_mw - flow).max(axis=0, initial=0)
    if largest.any():
        power_mw = _solve(least_overload(core, largest), power_mw, chain).answer.power_mw
        core, flow = _allowing(core, power_mw), shared.flow_mw(power_mw)
    room_mw = room * (np.abs(shared.demand_mw).max(axis=0) + shared.tree.totals(np.abs(power_mw)).max(axis=0))
    return replace(core, shared=_around(shared, flow, room_mw)), power_mw


def _meet_soc_limits(
    core: Core, low: Array, high: Array, power_mw: Array, chain: Chain, room: float
) -> tuple[Core, Array]:
    """The core with SoC limits as near to these as can be met, and power that meets them."""
    outer = core.limits.min_soc_mwh, core.limits.max_soc_mwh
    low, high = np.clip(low, *outer), np.clip(high, *outer)
    soc = core.soc_path(power_mw)[1:]
    largest = np.maximum(low - soc, soc - high).max(axis=0, initial=0)
    room_mwh = room * sizes(core).soc_mwh
    if (largest > room_mwh).any():
        largest = np.where(largest > room_mwh, largest, 0.0)
        power_mw = _solve(least_shortfall(core, low, high, largest), power_mw, chain).answer.power_mw
        core, soc = _allowing(core, power_mw), core.soc_path(power_mw)[1:]
    low, high = (
        np.minimum(low, np.maximum(soc - room_mwh, outer[0])),
        np.maximum(high, np.minimum(soc + room_mwh, outer[1])),
    )
    return core.within(min_soc_mwh=np.minimum(low, soc), max_soc_mwh=np.maximum(high, soc)), power_mw


def _allowing(core: Core, power_mw: Array) -> Core:
    """An answer keeps its daily and shared limits only to within rounding. The next stage must admit it."""
    if daily := core.daily:
        allowance = np.maximum(daily.allowance_mwh, daily.used_mwh(power_mw, core.step_hours))
        core = replace(core, daily=replace(daily, allowance_mwh=allowance))
    if shared := core.shared:
        core = replace(core, shared=_around(shared, shared.flow_mw(power_mw), 0.0))
    return core


def _around(shared: SharedLimits, flow_mw: Array, room_mw: Array | float) -> SharedLimits:
    """Widened, where they must be, to leave this room on either side of a flow."""
    return replace(
        shared,
        min_flow_mw=np.minimum(shared.min_flow_mw, flow_mw - room_mw),
        max_flow_mw=np.maximum(shared.max_flow_mw, flow_mw + room_mw),
    )
