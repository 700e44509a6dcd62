"""The steps of a span for drawing. Only sums and a few classes are kept, so it takes little memory."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.estimates import estimate_at
from derdispatch.control.history import AreaHistory, Segment
from derdispatch.control.overview.meters import soc_excess_mwh
from derdispatch.control.setup import Setup
from derdispatch.control.spans import span
from derdispatch.engine.documents import Json, grid_series, trajectories_of
from derdispatch.engine.times import floor_to, iso, iso_or_none
from derdispatch.model.estimate import Estimate
from derdispatch.model.limits import Array
from derdispatch.model.plan import BAND_DOWN, BAND_UP
from derdispatch.model.swings import swings
from derdispatch.store import dispatches
from derdispatch_client.wire.base import MAX_SERIES
from derdispatch_client.wire.overview import Trace

_SERIES = [name for name in Trace.model_fields if name != "id"]
_COUNTS = ("classes", "measured_classes")


def traces(area: AreaView, since: float | None, until: float | None, columns: Sequence[int]) -> Json:
    setup, step = area.setup, area.step_seconds
    bounds = span(area, since, until, setup.area.horizon_steps, MAX_SERIES)
    start, end = bounds or (0, 0)
    sequence: list[int | None] = []
    grids = [np.empty((0, 5))]
    parts: defaultdict[str, list[Array]] = defaultdict(lambda: [np.empty((0, 1 + len(columns)))])
    for segment, soc in _walk(area, start, end):
        series = _by_class(segment, soc)
        if not sequence:
            series["soc_mwh"] = soc
        for name, values in series.items():
            chosen = setup.carried(segment.setup, values, 0.0)[:, columns]
            parts[name].append(np.column_stack([values.sum(axis=1), chosen]))
        sequence += [segment.dispatch and segment.dispatch.sequence] * len(segment.planned)
        grids.append(_grid(segment))
    grid = np.vstack(grids)
    whole = {name: np.vstack(parts[name]).astype(int if name in _COUNTS else float) for name in _SERIES}
    if not (whole[BAND_UP].any() or whole[BAND_DOWN].any()):
        del whole[BAND_UP], whole[BAND_DOWN]
    fleet, *classes = (
        {"id": name, **{key: values[:, index] for key, values in whole.items()}}
        for index, name in enumerate([None, *(setup.fleet.ids[column] for column in columns)])
    )
    ended = max((floor_to(area.present or 0, step) - start) // step, 0)
    counts = np.column_stack([whole[name][:, 0] for name in _COUNTS])
    return {
        "start": iso_or_none(start if bounds else None),
        "step_seconds": step,
        "sequence": sequence,
        **grid_series(grid[:, :3]),
        "reference_mw": grid[:, 3],
        **({} if np.isnan(grid[:, 4]).all() else {"price_per_mwh": grid[:, 4]}),
        "fleet": fleet,
        "classes": classes,
        "past": _worth(grid[:ended], counts[:ended], start, step),
        "ahead": _worth(grid[ended:], counts[ended:], start + ended * step, step),
    }


def _walk(area: AreaView, start: int, end: int) -> Iterator[tuple[Segment, Array]]:
    """Each segment, with the classes that it was dispatched for, and their SoC from its start to its end."""
    before: tuple[Setup, Estimate] | None = None
    for segment in AreaHistory(area).segments(start, end, None):
        known = (
            before[1] if before and before[0].key == segment.setup.key else _estimate(area, segment, before)
        )
        after, path = segment.advance(known)
        before = segment.setup, after
        soc = np.vstack([known.soc_mwh, path])
        yield segment, np.where(np.isnan(soc), segment.setup.fleet.initial_soc_mwh, soc)


def _estimate(area: AreaView, segment: Segment, before: tuple[Setup, Estimate] | None) -> Estimate:
    """A class that has since been removed has no checkpoints. It goes on from its walk, or its dispatch."""
    setup, start, header = segment.setup, segment.schedule.start, segment.dispatch
    removed = np.array(Estimate.unknown(len(setup.columns)))
    if before:
        removed = setup.carried(before[0], np.array(before[1]), np.nan)
    elif header and setup.columns.keys() - area.setup.columns.keys():
        soc = dispatches.get(area.db, area.row.key, header.sequence).soc_mwh
        removed[0], removed[1] = soc[min((start - header.start) // area.step_seconds, len(soc) - 1)], 0.0
    return Estimate(*setup.carried(area.setup, np.array(estimate_at(area, start)), removed))


def _by_class(segment: Segment, soc: Array) -> dict[str, Array]:
    schedule, nothing = segment.schedule, np.zeros(soc[1:].shape)
    return {
        **trajectories_of(schedule.delivered_mw(segment.readings), soc[1:], segment.limits),
        "asked_mw": segment.dispatched_mw,
        "classes": nothing + 1,
        "measured_classes": 1.0 - np.isnan(schedule.measured_mw(segment.readings)),
        "soc_excess_mwh": soc_excess_mwh(segment, soc[1:]),
        **{name: segment.planned.bands_mw.get(name, nothing) for name in (BAND_UP, BAND_DOWN)},
    }


def _grid(segment: Segment) -> Array:
    """[step, (net demand, disturbance, generation, reference, price)]"""
    grid, header = segment.grid_mw(), segment.dispatch
    reference = header.reference_mw if header and segment.setup.area.goal == "flatten" else None
    references = np.where(np.isnan(grid[:, 0]), np.nan, np.nan if reference is None else reference)
    return np.column_stack([grid, references, segment.planned.price_per_mwh])


def _worth(grid: Array, counts: Array, start: int, step: int) -> Json | None:
    """`counts` is [step, (classes, measured classes)]."""
    demand = grid[:, 0] + grid[:, 1]
    known = np.flatnonzero(~np.isnan(demand))
    if not len(known):
        return None
    classes, measured = counts[known].sum(axis=0)
    return {
        "start": iso(start + int(known[0]) * step),
        "end": iso(start + (int(known[-1]) + 1) * step),
        "known_seconds": len(known) * step,
        "measured_share": float(measured / max(classes, 1)),
        "net_demand": swings(demand, step).model_dump(),
        "generation": swings(grid[:, 2], step).model_dump(),
    }
