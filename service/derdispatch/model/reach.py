"""Which SoC a class can reach. Generation is free, so each class is feasible or not by itself."""

from dataclasses import replace

import numpy as np

from derdispatch.model.limits import Array, Limits, compact


def reachable(limits: Limits, initial_soc_mwh: Array, step_hours: float) -> Limits:
    """Move each SoC limit that cannot be met to the nearest value that can. Power limits always hold.

    Returns `limits` itself when none has to move.
    """
    floor, ceiling = limits.min_soc_mwh, limits.max_soc_mwh
    # A class at rest decays towards zero. So once it can reach a band around zero that lies within
    # all of its limits, it can meet them from then on, and the walk may end early.
    safe_low, safe_high = compact(floor).max(axis=0), compact(ceiling).min(axis=0)
    has_safe_band = bool(((safe_low <= 0) & (safe_high >= 0)).all())
    moved = limits
    low = high = initial_soc_mwh
    for t in range(limits.shape[0]):
        if has_safe_band and ((low <= safe_high) & (high >= safe_low)).all():
            break
        low = limits.retention[t] * low - step_hours * limits.max_supply_mw[t]
        high = limits.retention[t] * high + step_hours * limits.max_absorb_mw[t]
        if ((floor[t] > high) | (ceiling[t] < low)).any():
            if moved is limits:
                moved = replace(limits, min_soc_mwh=floor.copy(), max_soc_mwh=ceiling.copy())
            moved.min_soc_mwh[t] = np.minimum(floor[t], high)
            moved.max_soc_mwh[t] = np.maximum(ceiling[t], low)
        low, high = np.maximum(low, moved.min_soc_mwh[t]), np.minimum(high, moved.max_soc_mwh[t])
    return moved


def fit(limits: Limits, initial_soc_mwh: Array, hours: float, wanted_mw: Array) -> Array:
    """Follow the wanted power at each step as closely as the limits, present and to come, allow."""
    steps = len(wanted_mw)
    # Backwards: the SoC at each step's end from which all later limits can still be met.
    low, high = limits.min_soc_mwh.copy(), limits.max_soc_mwh.copy()
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for t in range(steps - 1, 0, -1):
            least = (low[t] - hours * limits.max_absorb_mw[t]) / limits.retention[t]
            most = (high[t] + hours * limits.max_supply_mw[t]) / limits.retention[t]
            remembers = limits.retention[t] > 0
            own = limits.min_soc_mwh[t - 1], limits.max_soc_mwh[t - 1]
            low[t - 1] = np.clip(np.where(remembers, least, -np.inf), *own)
            high[t - 1] = np.clip(np.where(remembers, most, np.inf), *own)
    power = np.empty_like(wanted_mw)
    soc = initial_soc_mwh
    for t in range(steps):
        at_rest = limits.retention[t] * soc
        viable = np.clip(wanted_mw[t], (at_rest - high[t]) / hours, (at_rest - low[t]) / hours)
        power[t] = np.clip(viable, -limits.max_absorb_mw[t], limits.max_supply_mw[t]) + 0.0
        soc = at_rest - hours * power[t]
    return power
