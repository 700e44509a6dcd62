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
from derdispatch.model.problem import Problem
from derdispatch.solvers.burning import solve_without_burning
from derdispatch.solvers.chain import Chain, Checked, Unsolved
from derdispatch.solvers.core import Core
from derdispatch.solvers.objectives import least_overload, least_shortfall, own_objective
from derdispatch.solvers.sizes import sizes

# A limit that can only just be met moves this share of its size further, to leave solvers some room.
ROOM = 3e-8


def solve_in_stages(problem: Problem, chain: Chain) -> Checked:
    core, order = own_objective(problem), problem.soc_order
    if order is None:
        return solve_without_burning(core, chain, may_have_no_answer=False)
    with suppress(Unsolved):
        return solve_without_burning(core, chain, may_have_no_answer=True)

    core = core.within(min_soc_mwh=order.firm_min_mwh, max_soc_mwh=order.firm_max_mwh)
    power = np.zeros(core.limits.shape)
    if core.shared:
        core, power = _meet_shared_limits(core, core.shared, power, chain)
    core, power = _meet_soc_limits(core, order.target_min_mwh, order.target_max_mwh, power, chain)
    low, high = problem.limits.min_soc_mwh, problem.limits.max_soc_mwh
    if (low > order.target_min_mwh).any() or (high < order.target_max_mwh).any():
        core, power = _meet_soc_limits(core, low, high, power, chain)
    return _solve(core, power, chain)


def _solve(core: Core, feasible_mw: Array, chain: Chain) -> Checked:
    return solve_without_burning(core, chain, may_have_no_answer=False, feasible_mw=feasible_mw)


def _meet_shared_limits(
    core: Core, shared: SharedLimits, power_mw: Array, chain: Chain
) -> tuple[Core, Array]:
    """The core with shared limits that can be met, and power that meets them."""
    flow = shared.flow_mw(power_mw)
    largest = np.maximum(flow - shared.max_flow_mw, shared.min_flow_mw - flow).max(axis=0, initial=0)
    if largest.any():
        power_mw = _solve(least_overload(core, largest), power_mw, chain).answer.power_mw
        flow = shared.flow_mw(power_mw)
    room = ROOM * (np.abs(shared.demand_mw).max(axis=0) + shared.tree.totals(np.abs(power_mw)).max(axis=0))
    low, high = np.minimum(shared.min_flow_mw, flow - room), np.maximum(shared.max_flow_mw, flow + room)
    return replace(core, shared=replace(shared, min_flow_mw=low, max_flow_mw=high)), power_mw


def _meet_soc_limits(
    core: Core, low: Array, high: Array, power_mw: Array, chain: Chain
) -> tuple[Core, Array]:
    """The core with SoC limits as near to these as can be met, and power that meets them."""
    outer = core.limits.min_soc_mwh, core.limits.max_soc_mwh
    low, high = np.clip(low, *outer), np.clip(high, *outer)
    soc = core.soc_path(power_mw)[1:]
    largest = np.maximum(low - soc, soc - high).max(axis=0, initial=0)
    room = ROOM * sizes(core).soc_mwh
    if (largest > room).any():
        largest = np.where(largest > room, largest, 0.0)
        power_mw = _solve(least_shortfall(core, low, high, largest), power_mw, chain).answer.power_mw
        soc = core.soc_path(power_mw)[1:]
    low, high = (
        np.minimum(low, np.maximum(soc - room, outer[0])),
        np.maximum(high, np.minimum(soc + room, outer[1])),
    )
    return core.within(min_soc_mwh=np.minimum(low, soc), max_soc_mwh=np.maximum(high, soc)), power_mw
