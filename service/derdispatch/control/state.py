"""Each class's SoC at an instant, and the steps that were in force over a span."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.estimates import estimate_at
from derdispatch.control.history import AreaHistory, Segment
from derdispatch.control.spans import span
from derdispatch.model.attributes import SERIES_NAMES
from derdispatch.model.estimate import Estimate
from derdispatch.model.limits import Array, Limits
from derdispatch.model.plan import BAND_DOWN, BAND_UP
from derdispatch_client.wire.base import MAX_CLASS_STEPS, MAX_SERIES


class Timeline(NamedTuple):
    start: int | None
    sequence: list[int | None]
    grid_mw: Array
    power_mw: Array
    soc_mwh: Array
    limits: Limits
    price_per_mwh: Array  # NaN where it is not known
    regulation_mw: Mapping[str, Array] = {}  # the fleet's bands and its mean call by name, if it had any


def estimate(area: AreaView, at: float | None) -> Estimate:
    """With no time, as in a replay area before its first dispatch, nothing is known yet."""
    return Estimate.unknown(len(area.setup.columns)) if at is None else estimate_at(area, at)


def timeline(area: AreaView, since: float | None, until: float | None) -> Timeline:
    """By default, the horizon's length of steps up to the present."""
    classes = len(area.setup.columns)
    longest = min(MAX_SERIES, MAX_CLASS_STEPS // classes)
    if bounds := span(area, since, until, area.setup.area.horizon_steps, longest):
        return timeline_over(area, *bounds)
    nothing = np.empty((0, classes))
    return Timeline(None, [], np.empty((0, 3)), nothing, nothing, area.setup.fleet.ratings(0), np.empty(0))


def timeline_over(area: AreaView, start: int, end: int) -> Timeline:
    history, initial = AreaHistory(area), area.setup.fleet.initial_soc_mwh
    known = estimate_at(area, start)
    sequence: list[int | None] = []
    socs, grids, powers, held, prices = [known.soc_mwh[np.newaxis]], [], [], [], []
    regulation = np.zeros((3, (end - start) // area.step_seconds))
    for segment in history.segments(start, end, area.setup):
        regulation[:, len(sequence) :][:, : len(segment.planned)] = _regulation_mw(segment)
        known, path = segment.advance(known)
        sequence += [segment.dispatch and segment.dispatch.sequence] * len(path)
        socs.append(path)
        grids.append(segment.grid_mw())
        powers.append(segment.schedule.delivered_mw(segment.readings))
        prices.append(segment.planned.price_per_mwh)
        held.append(segment.limits.series)
    limits = Limits(**{name: np.vstack([each[name] for each in held]) for name in SERIES_NAMES}, losses=None)
    soc = np.vstack(socs)
    soc = np.where(np.isnan(soc), initial, soc)
    named = dict(zip((BAND_UP, BAND_DOWN, "call_mw"), regulation, strict=True)) if regulation.any() else {}
    grid, power = np.vstack(grids), np.vstack(powers)
    return Timeline(start, sequence, grid, power, soc, limits, np.concatenate(prices), named)


def _regulation_mw(segment: Segment) -> Array:
    """[(band up, band down, mean call), step]"""
    totals = np.zeros((3, len(segment.planned)))
    if bands := segment.planned.bands_mw:
        totals[:2] = bands[BAND_UP].sum(axis=1), bands[BAND_DOWN].sum(axis=1)
    if segment.calls:
        totals[2] = segment.calls.net_mw.sum(axis=1)
    return totals
