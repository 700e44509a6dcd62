"""Fits to stored readings. They take no lock, read in short transactions, and let forecasts go first."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from derdispatch.control.context import AreaView, Context
from derdispatch.control.history import AreaHistory, Segment
from derdispatch.control.ownership import Rights
from derdispatch.control.setup import Setup
from derdispatch.control.spans import span
from derdispatch.engine.times import iso_or_none
from derdispatch.model.fitting import fit_class
from derdispatch.model.learning import MOST_FIT_STEPS, window_steps
from derdispatch.model.persistence import fit_area
from derdispatch.model.record import Stretch, records_of
from derdispatch.store.tokens import Token
from derdispatch_client.wire.area import LEAST_DELIVERY
from derdispatch_client.wire.learning import AreaFit, ClassFit, Fitted

_STEPS_AT_ONCE = 72
_LOOK_SECONDS, _MOST_PAUSE_SECONDS = 0.01, 0.5  # Forecasts that never let up slow a fit, and do not halt it.
_SETTABLE = {
    "retention": (0, 1),
    "expected_delivery": (LEAST_DELIVERY, 1),
    "model_error_mwh": (0, np.inf),
    "disturbance_persistence": (0, 1),
}

Pause = Callable[[], None]


def let_forecasts_pass(context: Context) -> None:
    """Threads share one interpreter, so this pauses while the replica has a forecast under way."""
    until = time.monotonic() + _MOST_PAUSE_SECONDS
    while len(context.queue) and time.monotonic() < until:
        time.sleep(_LOOK_SECONDS)


def class_fit(
    context: Context, caller: Token, area_id: str, class_id: str, since: float | None, until: float | None
) -> ClassFit:
    """An aggregator's is made only from the last part of the span in which the class was its own."""
    with context.reading(area_id) as area:
        bounds = _span(area, since, until)
        owned = Rights(area, caller, bounds[0] if bounds else area.now).spans(class_id)
        setup = area.setup.only((area.setup.fleet.column[class_id],))
    if bounds:
        parts = [(int(max(first, bounds[0])), int(min(last, bounds[1]))) for first, last in owned]
        bounds = max(((first, last) for first, last in parts if first < last), default=None)
    (fit,) = fits_over(context, area_id, setup, *(bounds or (0, 0)), partial(let_forecasts_pass, context))
    return ClassFit.model_validate(
        fit.model_dump() | {"id": class_id, "to_set": _to_set(fit)} | _named(bounds)
    )


def area_fit(context: Context, area_id: str, since: float | None, until: float | None) -> AreaFit:
    """Fits the persistence to each dispatch's first step, since later ones may only repeat it."""
    with context.reading(area_id) as area:
        bounds, setup, step = _span(area, since, until), area.setup.only((0,)), area.step_seconds
    firsts = [
        (each.schedule.start // step, each.planned.grid_mw[0, 1])
        for each in _segments(
            context, area_id, setup, *(bounds or (0, 0)), partial(let_forecasts_pass, context)
        )
        if each.dispatch and each.dispatch.start == each.schedule.start and each.dispatch.status != "stopped"
    ]
    fit = fit_area(*np.array(firsts, dtype=float).reshape(-1, 2).T)
    return AreaFit.model_validate(fit.model_dump() | {"to_set": _to_set(fit)} | _named(bounds))


def fits_over(
    context: Context, area_id: str, setup: Setup, start: int, end: int, pause: Pause
) -> Iterator[ClassFit]:
    """For each class of `setup`, from the readings timed in (start, end]."""
    stretches = [
        Stretch.of(each.schedule, each.readings, each.declared)
        for each in _segments(context, area_id, setup, start, end, pause)
    ]
    for record in records_of(stretches, setup.area.step_seconds, range(len(setup.columns))):
        pause()
        yield fit_class(record)


def _segments(
    context: Context, area_id: str, setup: Setup, start: int, end: int, pause: Pause
) -> Iterator[Segment]:
    at_once = _STEPS_AT_ONCE * setup.area.step_seconds
    for first in range(start, end, at_once):
        pause()
        with context.reading(area_id) as area:
            segments = list(AreaHistory(area).segments(first, min(first + at_once, end), setup))
        yield from segments


def _span(area: AreaView, since: float | None, until: float | None) -> tuple[int, int] | None:
    return span(area, since, until, window_steps(area.step_seconds), MOST_FIT_STEPS)


def _to_set(fit: ClassFit | AreaFit) -> dict[str, float]:
    return {
        name: float(np.clip(each.value, *_SETTABLE[name])) for name, each in fit if isinstance(each, Fitted)
    }


def _named(bounds: tuple[int, int] | None) -> dict[str, str | None]:
    return dict(zip(("start", "end"), map(iso_or_none, bounds or (None, None)), strict=True))
