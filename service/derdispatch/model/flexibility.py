"""Flexibility: the constant power that the fleet can add to its plan, or take from it, for a given time.

It is the sum of what each class can hold by itself, within its groups' room, with its later limits still
reachable. Classes that take turns could sometimes do more, so it is never overstated.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.contracts import DailyLimits
from derdispatch.model.groups import SharedLimits
from derdispatch.model.limits import Array, Limits
from derdispatch.model.reach import viable


@dataclass(frozen=True)
class Planned:
    """A plan and the limits that must still hold. Arrays are [step, class]."""

    step_hours: float
    limits: Limits
    power_mw: Array
    soc_mwh: Array  # at each step's end
    daily: DailyLimits | None = None
    shared: SharedLimits | None = None


def flexibility(plan: Planned, steps: int, members: NDArray[np.bool_] | None = None) -> tuple[Array, Array]:
    """More supply and more absorption, each held for so many steps from each step, by all classes or by some.

    Past the plan's end, the room of its last step is taken to go on.
    """
    limits, power, hours = plan.limits, plan.power_mw, plan.step_hours
    taking_part = True if members is None else members
    up_mw = np.where(taking_part, np.maximum(limits.max_supply_mw - power, 0.0), 0.0)
    down_mw = np.where(taking_part, np.maximum(limits.max_absorb_mw + power, 0.0), 0.0)

    # Afterwards a class may have to make up for it, with no more than its share of its groups' room.
    recover_up, recover_down = up_mw, down_mw
    if plan.daily:  # Nor with more of its allowance: it may only absorb less.
        limited = np.isfinite(plan.daily.allowance_mwh[0])
        recover_up = np.where(limited, np.minimum(up_mw, np.maximum(-power, 0.0)), up_mw)
    if plan.shared:
        tree, (to_export, to_import) = plan.shared.tree, plan.shared.room_mw(power)
        recover_up, recover_down = (
            tree.scaled_into(recover_up, to_export),
            tree.scaled_into(recover_down, to_import),
        )
    kept = replace(
        limits,
        min_soc_mwh=np.minimum(limits.min_soc_mwh, plan.soc_mwh),
        max_soc_mwh=np.maximum(limits.max_soc_mwh, plan.soc_mwh),
        max_supply_mw=power + recover_up,
        max_absorb_mw=recover_down - power,
    )
    least, most = viable(kept, hours)

    dynamics = limits.dynamics(hours)
    drawn_up = np.broadcast_to(hours * dynamics.most_drawn_per_mwh, power.shape)
    drawn_down = np.where(power > 0, drawn_up, hours * dynamics.least_drawn_per_mwh)
    # While it is held, only the step's own limits count. At its end, the later ones must be reachable too.
    supply = _held(
        up_mw, plan.soc_mwh - kept.min_soc_mwh, plan.soc_mwh - least, drawn_up, limits.retention, steps
    )
    absorb = _held(
        down_mw, kept.max_soc_mwh - plan.soc_mwh, most - plan.soc_mwh, drawn_down, limits.retention, steps
    )
    if plan.daily:
        supply = np.minimum(supply, _within_days(plan.daily, power, hours, steps))
    if plan.shared:
        supply = tree.scaled_into(supply, least_ahead(to_export, steps))
        absorb = tree.scaled_into(absorb, least_ahead(to_import, steps))
    return supply.sum(axis=1), absorb.sum(axis=1)


def _later(values: Array, steps: int) -> Array:
    """For each step, the row so many steps later, or else the last."""
    return values[np.minimum(np.arange(len(values)) + steps, len(values) - 1)]


def least_ahead(values: Array, steps: int) -> Array:
    """For each step, the least over so many steps from it."""
    least, span = values, 1
    while span < steps:
        least, span = np.minimum(least, _later(least, min(span, steps - span))), min(2 * span, steps)
    return least


def _held(
    room_mw: Array, room_mwh: Array, last_room_mwh: Array, per_mw: Array, retention: Array, steps: int
) -> Array:
    """What each class can hold from each step. A step of 1 MW moves SoC by `per_mw` at most."""
    most, moved = least_ahead(room_mw, steps), np.zeros(room_mw.shape)
    for k in range(steps):
        moved = _later(retention, k) * moved + _later(per_mw, k)
        most = np.minimum(most, _later(last_room_mwh if k == steps - 1 else room_mwh, k) / moved)
    return np.maximum(most, 0.0)


def _within_days(daily: DailyLimits, power_mw: Array, step_hours: float, steps: int) -> Array:
    """The most that can be held from each step with what the plan leaves of each day's allowance."""
    left, most = daily.left_mwh(power_mw, step_hours), np.full(power_mw.shape, np.inf)
    starts, ends = np.arange(len(power_mw)), [*daily.first_steps[1:], len(power_mw) + steps]
    for left_mwh, first, end in zip(left, daily.first_steps, ends, strict=True):
        in_day = np.minimum(starts + steps, end) - np.maximum(starts, first)
        rows = in_day > 0
        most[rows] = np.minimum(most[rows], left_mwh / (step_hours * in_day[rows, None]))
    return most
