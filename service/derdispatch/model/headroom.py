"""The flexibility of a published plan: what its bands leave, after all that has become known since.

Arrays are [step, class], and power is as delivered.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.bands import energy_held_back
from derdispatch.model.flexibility import Planned, flexibility, least_ahead
from derdispatch.model.groups import Tree
from derdispatch.model.limits import Array, Limits
from derdispatch_client.wire.area import Area


@dataclass(frozen=True)
class PublishedPlan:
    """A plan as it was published."""

    power_mw: Array
    solved: Limits  # with the margin and the bands' energy held back
    shortfall_mwh: Array
    up_mw: Array  # the bands
    down_mw: Array
    hours: float  # for which a full call can be held


def steps_held(minutes: float, step_seconds: int) -> int:
    """Rounded up."""
    return max(math.ceil(60 * minutes / step_seconds - 1e-9), 1)


def members_of(area: Area, group: str | None, aggregator: str | None) -> NDArray[np.bool_]:
    """The classes that lie in a group or its subgroups, and belong to an aggregator. None means any."""
    members = np.array([aggregator in (None, each.owner) for each in area.classes])
    if group is not None:
        tree = Tree.of(area)
        within = np.array([False, *(each.id == group for each in area.groups)])
        for level in tree.levels:
            within[level] |= within[tree.parent[level]]
        members &= within[tree.group_of]
    return members


def flexibility_left(
    promised: PublishedPlan, expected: Planned, steps: int, members: NDArray[np.bool_]
) -> tuple[Array, Array]:
    """`expected` is the plan as it will now turn out, with the limits that now hold and nothing held back.

    What some classes can no longer deliver of the plan must first be made good by the others.
    """
    held = flexibility(_with_bands_kept(promised, expected), steps, members)
    supply, absorb = (
        np.maximum(each + least_ahead(-missing[:, members].sum(axis=1), steps), 0.0)
        for each, missing in zip(held, _missing_mw(promised, expected), strict=True)
    )
    return supply, absorb


def _with_bands_kept(promised: PublishedPlan, expected: Planned) -> Planned:
    limits, solved, up, down = expected.limits, promised.solved, promised.up_mw, promised.down_mw
    dynamics = limits.dynamics(expected.step_hours)
    up_mwh, down_mwh = (energy_held_back(band, promised.hours, dynamics) for band in (up, down))
    limits = replace(
        limits,
        min_soc_mwh=np.maximum(solved.min_soc_mwh, limits.min_soc_mwh + up_mwh),
        max_soc_mwh=np.minimum(solved.max_soc_mwh, limits.max_soc_mwh - down_mwh),
        max_supply_mw=np.minimum(solved.max_supply_mw, limits.max_supply_mw - up),
        max_absorb_mw=np.minimum(solved.max_absorb_mw, limits.max_absorb_mw - down),
    )
    daily, shared = expected.daily and expected.daily.less_a_call(up, promised.hours), expected.shared
    if shared:
        low, high = shared.min_flow_mw + shared.tree.totals(up), shared.max_flow_mw - shared.tree.totals(down)
        shared = replace(shared, min_flow_mw=low, max_flow_mw=high)
    return replace(expected, limits=limits, daily=daily, shared=shared)


def _missing_mw(promised: PublishedPlan, expected: Planned) -> tuple[Array, Array]:
    """The planned supply, and absorption, that a class has lost the power or the energy for."""
    limits, soc, clipped = expected.limits, expected.soc_mwh, promised.power_mw - expected.power_mw
    per_mw = expected.step_hours * limits.dynamics(expected.step_hours).least_drawn_per_mwh

    def missing(past_limit_mw: Array, past_limit_mwh: Array) -> Array:
        past = np.maximum(past_limit_mwh - promised.shortfall_mwh, 0.0)
        before = np.vstack([np.zeros_like(past[:1]), past[:-1]])
        lost: Array = (
            np.maximum(past_limit_mw, 0.0) + np.maximum(past - limits.retention * before, 0) / per_mw
        )
        return lost

    return missing(clipped, limits.min_soc_mwh - soc), missing(-clipped, soc - limits.max_soc_mwh)
