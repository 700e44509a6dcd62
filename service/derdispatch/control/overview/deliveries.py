"""How closely each aggregator has followed its setpoints, over its classes' last measured steps."""

from typing import NamedTuple

import numpy as np

from derdispatch.control.overview.meters import TOLERATED_SHARE, Meters, noise_mw
from derdispatch.model.fleet import Fleet


class Delivery(NamedTuple):
    """Powers are summed over classes and steps."""

    asked_mw: float = 0.0
    share: float | None = None  # None if too little was asked for to tell
    fault: str | None = None
    miss_mw: float = 0.0


def deliveries(fleet: Fleet, meters: Meters | None) -> dict[str, Delivery]:
    """By aggregator, for those that have a reading."""
    if meters is None:
        return {}
    is_read = ~np.isnan(meters.measured_mw)
    asked = (np.abs(meters.asked_mw) * is_read).sum(axis=0)
    by_class = (
        is_read.sum(axis=0),
        asked,
        asked * fleet.expected_delivery,
        np.nansum(np.sign(meters.asked_mw) * meters.measured_mw, axis=0),
        np.nansum(np.abs(meters.measured_mw), axis=0),
        noise_mw(fleet) * is_read.sum(axis=0),
    )
    names, owners = np.unique(fleet.owners, return_inverse=True)
    sums = np.column_stack([np.bincount(owners, each) for each in by_class]).tolist()
    return {name: _judged(*own) for name, (count, *own) in zip(names.tolist(), sums, strict=True) if count}


def _judged(asked: float, expected: float, delivered: float, moved: float, noise: float) -> Delivery:
    """`delivered` is in the direction that was asked for, and `moved` in either."""
    if asked <= noise:
        return Delivery(asked, None, "Moves unasked" if moved > asked + noise else None, moved)
    miss = abs(delivered - expected)
    fault = "Under-delivers" if delivered < expected else "Over-delivers"
    return Delivery(
        asked, delivered / asked, fault if miss > max(TOLERATED_SHARE * expected, noise) else None, miss
    )
