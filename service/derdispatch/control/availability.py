"""Declaring, showing and clearing a class's limits for each step."""

from datetime import datetime

import numpy as np

from derdispatch.control.context import AreaView, Context
from derdispatch.control.idempotency import IdempotentRequest
from derdispatch.control.telemetry import note_arrival, own_column
from derdispatch.engine.availability import read_declaration, refuse_crossed
from derdispatch.engine.times import EARLIEST, floor_to, iso
from derdispatch.model.declarations import laid_over
from derdispatch.model.limits import Declared
from derdispatch.store import availability
from derdispatch.store.format_1 import BLOCK_STEPS
from derdispatch.store.tokens import Token
from derdispatch_client.wire import telemetry as wire
from derdispatch_client.wire.base import MAX_SERIES


def declare(
    context: Context,
    caller: Token,
    area_id: str,
    class_id: str,
    posted: wire.Availability,
    *,
    force: bool,
    key: str | None,
) -> wire.Availability:
    """Returns what now holds over the posted steps."""
    with context.writing(area_id) as area:
        class_key, step = _class_key(area, caller, class_id), area.step_seconds
        first, steps, series = read_declaration(posted, step)
        held = availability.of_class(area.db, area.row.key, class_key, first, steps)
        if not IdempotentRequest.of(caller, key, posted, class_id).claim(area):
            return _shown(first * step, held)
        held = laid_over(held, series)
        refuse_crossed(held, first, step)
        note_arrival(area, caller, first * step + 1, "start", force=force)
        availability.write(area.db, area.row.key, class_key, first, steps, held)
        area.record(caller, "availability", f"{class_id}: {steps} steps, from {iso(first * step)}")
        return _shown(first * step, held)


def show(area: AreaView, caller: Token, class_id: str, since: datetime | None) -> wire.Availability:
    """From the first step, at or after `since`, for which something is declared."""
    key, step = _class_key(area, caller, class_id), area.step_seconds
    first = since_step = _since(area, since) // step
    while (found := availability.next_step(area.db, area.row.key, first, key)) is not None:
        held = availability.of_class(area.db, area.row.key, key, found, MAX_SERIES + BLOCK_STEPS)
        used = np.flatnonzero(np.any([~np.isnan(values) for values in held.values()], axis=0))
        if len(used) and used[0] < BLOCK_STEPS:
            shown = slice(used[0], min(used[-1] + 1, used[0] + MAX_SERIES))
            return _shown((found + int(used[0])) * step, {name: row[shown] for name, row in held.items()})
        first = found + BLOCK_STEPS
    return _shown(since_step * step if since or area.latest else floor_to(area.now, step), {})


def clear(
    context: Context,
    caller: Token,
    area_id: str,
    class_id: str,
    since: datetime | None,
    *,
    force: bool,
    key: str | None,
) -> None:
    with context.writing(area_id) as area:
        class_key, step = _class_key(area, caller, class_id), area.step_seconds
        if not IdempotentRequest.of(caller, key, None, f"clear {class_id} from {since}").claim(area):
            return
        first = availability.next_step(area.db, area.row.key, _since(area, since) // step, class_key)
        if first is not None:
            note_arrival(area, caller, first * step + 1, "from", force=force)
            availability.clear(area.db, area.row.key, class_key, first)
            area.record(caller, "clear_availability", f"{class_id}: from {iso(first * step)}")


def _class_key(area: AreaView, caller: Token, class_id: str) -> int:
    return area.setup.revision.class_keys[own_column(area, caller, class_id)]


def _since(area: AreaView, since: datetime | None) -> int:
    """The start of the step that holds `since`; by default, of the first that can still be dispatched."""
    if since:
        return floor_to(since.timestamp(), area.step_seconds)
    return area.open_from if area.latest and area.open_from is not None else EARLIEST


def _shown(start: int, series: Declared) -> wire.Availability:
    lists = {
        name: [None if np.isnan(value) else value for value in row.tolist()]
        for name, row in series.items()
        if not np.isnan(row).all()
    }
    return wire.Availability.model_validate({"start": iso(start), **lists})
