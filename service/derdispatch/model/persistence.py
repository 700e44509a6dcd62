"""How much of a disturbance is left a step later: the ρ for which ρⁿ times one best foretells the next."""

import numpy as np

from derdispatch.model.fitting import LEAST_READINGS, Result
from derdispatch.model.limits import Array
from derdispatch_client.wire.learning import AreaFit, Fitted

_TRIED = 10_001
_ROUGHEST = 0.1  # A standard error above this gives no number.


def fit_area(steps: Array, disturbance_mw: Array) -> AreaFit:
    """From the disturbance at these steps, which rise."""
    found = _persistence(steps, disturbance_mw)
    if isinstance(found, str):
        return AreaFit(disturbance_persistence=None, reasons={"disturbance_persistence": found})
    return AreaFit(disturbance_persistence=found, reasons={})


def _persistence(steps: Array, disturbance_mw: Array) -> Result:
    if len(steps) < LEAST_READINGS:
        return f"{len(steps)} dispatches are too few; a fit needs {LEAST_READINGS}"
    if not np.ptp(disturbance_mw[:-1]):
        return "the disturbance never changed; post the latest forecast error as disturbance_mw"
    apart, scaled = np.diff(steps), disturbance_mw / np.abs(disturbance_mw).max()
    before, after = scaled[:-1], scaled[1:]
    gaps, gap = np.unique(apart, return_inverse=True)
    # The search is over what is left after the usual gap, since ρⁿ is flat near 0.
    tried = np.linspace(0, 1, _TRIED) ** (1 / np.median(apart))
    left = tried[:, np.newaxis] ** gaps
    squares = left**2 @ np.bincount(gap, before**2) - 2 * left @ np.bincount(gap, before * after)
    value = float(tried[squares.argmin()])
    slope, missed = apart * value ** (apart - 1) * before, after - value**apart * before
    spread, information = float(np.linalg.norm(slope * missed)), float(slope @ slope)
    if not spread < _ROUGHEST * information:
        return "too little of a disturbance is left by the next dispatch to tell; leave the persistence at 0"
    return Fitted(value=value, standard_error=max(spread / information, 1 / _TRIED))
