"""How hard a series is to follow: its peak, its largest ramps and its mileage."""

import math

import numpy as np

from derdispatch.model.limits import Array
from derdispatch_client.wire.performance import Swings


def swings(series_mw: Array, step_seconds: int) -> Swings:
    """NaN is a step that is not known. No change to or from it counts."""
    return Swings(
        peak_mw=_largest(series_mw),
        max_ramp_5min_mw=_largest_ramp(series_mw, 300 / step_seconds),
        max_ramp_1h_mw=_largest_ramp(series_mw, 3_600 / step_seconds),
        max_ramp_3h_mw=_largest_ramp(series_mw, 10_800 / step_seconds),
        mileage_mw=mileage(series_mw),
    )


def mileage(series_mw: Array) -> float:
    """The sum of absolute changes from step to step, over all columns if there are several."""
    return float(np.nansum(np.abs(np.diff(series_mw, axis=0))))


def _largest_ramp(series: Array, steps: float) -> float | None:
    """The largest change, up or down, over a span. Between steps the series is taken as linear."""
    short, long = math.floor(steps), math.ceil(steps)
    if long >= len(series):
        return None
    if short == long:
        return _largest(np.abs(series[long:] - series[:-long]))
    # The span then begins or ends on a step; reversing the series turns the second case into the first.
    both = np.stack([series, series[::-1]], axis=1)
    reached = (long - steps) * both[short : short - long] + (steps - short) * both[long:]
    return _largest(np.abs(reached - both[:-long]))


def _largest(values: Array) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.max()) if len(known) else None
