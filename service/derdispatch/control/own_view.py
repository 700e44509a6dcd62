"""What an aggregator may read of itself: its classes' ratings and state, and its readings."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import inf
from typing import Any

import numpy as np

from derdispatch.control import state
from derdispatch.control.context import AreaView
from derdispatch.control.ownership import Rights, Span
from derdispatch.control.refusals import Forbidden
from derdispatch.control.setup import setup_of
from derdispatch.engine.documents import class_states
from derdispatch.engine.times import iso, iso_or_none
from derdispatch.store import dispatches, readings
from derdispatch.store.tokens import Token

# Readings are fetched for about this many class-steps at a time.
_CLASS_STEPS_AT_ONCE = 5_000

Place = tuple[float, str]  # of a reading in a list: its time and its class


def aggregator_view(area: AreaView, aggregator: str) -> dict[str, Any]:
    settings, fleet, at = area.setup.area, area.setup.fleet, area.present
    states = class_states(fleet, state.estimate(area, at), fleet.initial_soc_mwh, at)
    return {
        "area": area.row.id,
        "id": aggregator,
        "clock": area.row.clock,
        "at": iso_or_none(at),
        "step_seconds": settings.step_seconds,
        "timezone": settings.timezone,
        "currency": settings.currency,
        "classes": [
            {
                "id": fleet.ids[column],
                "ratings": settings.classes[column].model_dump(mode="json", exclude={"group"}),
                "state": states[column],
            }
            for column in fleet.owned.get(aggregator, ())
        ],
    }


def own_readings(
    area: AreaView, caller: Token, class_ids: Sequence[str] | None, after: Place, until: float
) -> Iterator[tuple[Place, dict[str, Any]]]:
    """In order of time and class. An aggregator gets those of the time in which each class was its own."""
    step, ids = area.step_seconds, area.setup.fleet.ids
    spans = _spans(area, caller, class_ids, after[0] - step)
    columns = {area.setup.class_key(name): area.setup.fleet.column[name] for name in spans}
    time: float | None = after[0] - 1
    while columns and time is not None and time < until:
        area.give_way()
        end = min(time + step * max(_CLASS_STEPS_AT_ONCE // len(columns), 1), until)
        found = readings.between(area.db, area.row.key, time, end, columns)
        places = list(zip(found.time.tolist(), (ids[column] for column in found.column), strict=True))
        for index in sorted(range(len(places)), key=places.__getitem__):
            at, name = places[index]
            shown: dict[str, float] = {}
            if not np.isnan(found.soc_mwh[index]) and _covers(spans[name], at, at):
                shown |= {"soc_mwh": found.soc_mwh[index], "soc_error_mwh": found.soc_error_mwh[index]}
            if not np.isnan(found.power_mw[index]) and _covers(spans[name], at - step, at):
                shown["power_mw"] = found.power_mw[index]
            if shown and (at, name) > after:
                yield (at, name), {"class": name, "time": iso(at), **shown}
        following = readings.next_time(area.db, area.row.key, end)
        time = None if following is None else max(following - 1, end)


def _spans(
    area: AreaView, caller: Token, class_ids: Sequence[str] | None, since: float
) -> dict[str, list[Span]]:
    """When each class is the caller's."""
    rights, fleet = Rights(area, caller, since), area.setup.fleet
    if class_ids is not None:
        return {name: rights.spans(name, "classes") for name in class_ids}
    if caller.aggregator is None:
        return {name: [(-inf, inf)] for name in fleet.ids}
    keys = {key for _, key in dispatches.revisions_from(area.db, area.row.key, since)}
    fleets = [fleet, *(setup_of(area.db, key).fleet for key in keys)]
    spans = {}
    for name in {each.ids[column] for each in fleets for column in each.owned.get(caller.aggregator, ())}:
        with suppress(Forbidden):  # It has been removed since.
            spans[name] = rights.spans(name)
    return spans


def _covers(spans: list[Span], start: float, end: float) -> bool:
    return any(begins <= start and end <= ends for begins, ends in spans)
