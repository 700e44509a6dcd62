"""Which SoC a class can reach. Generation is free, so each class is feasible or not by itself."""

from dataclasses import replace

import numpy as np

from derdispatch.model.limits import Array, Limits, compact


def reachable(limits: Limits, initial_soc_mwh: Array, step_hours: float) -> Limits:
    """Move each SoC limit that cannot be met to the nearest value that can. Power limits always hold.

    Returns `limits` itself when none has to move.
    """
    floor, ceiling, dynamics = limits.min_soc_mwh, limits.max_soc_mwh, limits.dynamics(step_hours)
    # A class at rest decays towards zero. So once it can reach a band around zero that lies within
    # all of its limits, it can meet them from then on, and the walk may end early.
    safe_low, safe_high = compact(floor).max(axis=0), compact(ceiling).min(axis=0)
    has_safe_band = bool(((safe_low <= 0) & (safe_high >= 0)).all())
    moved = limits
    low = high = initial_soc_mwh
    for t in range(limits.shape[0]):
        if has_safe_band and ((low <= safe_high) & (high >= safe_low)).all():
            break
        low = dynamics.after(t, low, limits.max_supply_mw[t])
        high = dynamics.after(t, high, -limits.max_absorb_mw[t])
        if ((floor[t] > high) | (ceiling[t] < low)).any():
            if moved is limits:
                moved = replace(limits, min_soc_mwh=floor.copy(), max_soc_mwh=ceiling.copy())
            moved.min_soc_mwh[t] = np.minimum(floor[t], high)
            moved.max_soc_mwh[t] = np.maximum(ceiling[t], low)
        low, high = np.maximum(low, moved.min_soc_mwh[t]), np.minimum(high, moved.max_soc_mwh[t])
    return moved


def viable(limits: Limits, step_hours: float) -> tuple[Array, Array]:
    """The least and the most SoC at each step's end from which all later limits can still be met."""
    low, high = limits.min_soc_mwh.copy(), limits.max_soc_mwh.copy()
    dynamics = limits.dynamics(step_hours)
    for t in range(len(low) - 1, 0, -1):
        own = limits.min_soc_mwh[t - 1], limits.max_soc_mwh[t - 1]
        low[t - 1] = np.clip(dynamics.before(t, low[t], -limits.max_absorb_mw[t], -np.inf), *own)
        high[t - 1] = np.clip(dynamics.before(t, high[t], limits.max_supply_mw[t], np.inf), *own)
    return low, high


def firm_limits(limits: Limits, capacity_mwh: Array, initial_soc_mwh: Array, step_hours: float) -> Limits:
    """The SoC limits that never give way, and that zero power always meets.

    No class goes further past its capacity, or above a declared maximum, than it would if left alone.
    """
    alone = limits.dynamics(step_hours).path(initial_soc_mwh, np.zeros(limits.shape))[1:]
    return replace(
        limits,
        min_soc_mwh=np.minimum(-capacity_mwh, alone),
        max_soc_mwh=np.maximum(limits.max_soc_mwh, alone),
    )


def with_margin(limits: Limits, margin_mwh: Array, step_hours: float) -> Limits:
    """SoC limits drawn in by a margin, which gives way over all the steps that reaching a target takes."""
    inner = limits.drawn_in(margin_mwh)
    if inner is limits or len(compact(limits.min_soc_mwh)) == len(compact(limits.max_soc_mwh)) == 1:
        return inner
    least, most = viable(limits, step_hours)
    low, high = np.minimum(inner.min_soc_mwh, most), np.maximum(inner.max_soc_mwh, least)
    return replace(limits, min_soc_mwh=low, max_soc_mwh=high)


def fit(limits: Limits, initial_soc_mwh: Array, hours: float, wanted_mw: Array) -> Array:
    """Follow the wanted power at each step as closely as the limits, present and to come, allow."""
    low, high = viable(limits, hours)
    power, soc, dynamics = np.empty_like(wanted_mw), initial_soc_mwh, limits.dynamics(hours)
    for t in range(len(wanted_mw)):
        least, most = dynamics.power_between(t, soc, high[t]), dynamics.power_between(t, soc, low[t])
        power[t] = np.clip(
            np.clip(wanted_mw[t], least, most), -limits.max_absorb_mw[t], limits.max_supply_mw[t]
        )
        soc = dynamics.after(t, soc, power[t])
    return power + 0.0
