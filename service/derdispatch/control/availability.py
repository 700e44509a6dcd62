"""Declaring, showing and clearing a class's limits for each step."""

from datetime import datetime
from math import inf

import numpy as np

from derdispatch.control import totals
from derdispatch.control.closing import refuse_closed
from derdispatch.control.context import AreaView, Context
from derdispatch.control.idempotency import IdempotentRequest
from derdispatch.control.ownership import Rights
from derdispatch.control.refusals import Forbidden, Unavailable
from derdispatch.control.telemetry import refuse_too_late
from derdispatch.engine.availability import read_declaration, refuse_crossed
from derdispatch.engine.times import EARLIEST, floor_to, iso
from derdispatch.model.declarations import laid_over
from derdispatch.model.dispatch import FOREVER
from derdispatch.model.limits import Declared
from derdispatch.store import availability, backlog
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
    keyed = IdempotentRequest.of(caller, key, posted, class_id)
    with context.writing(area_id, caller) as area:
        step = area.step_seconds
        first, steps, series = read_declaration(posted, step)
        start, end = first * step, (first + steps) * step
        if is_new := keyed.claim(area):  # first, since it bounds the history that the rights go through
            refuse_too_late(area, caller, start + 1, "start", force=force)
        Rights(area, caller, start).column(class_id, start, end)
        class_key = area.setup.class_key(class_id)
        held = availability.of_class(area.db, area.row.key, class_key, first, steps)
        if is_new:
            refuse_closed(area, start, "start")
            held = laid_over(held, series)
            refuse_crossed(held, first, step)
            availability.write(area.db, area.row.key, class_key, first, steps, held)
            backlog.note(area.db, area.row.key, {class_key: start + 1})
            totals.discard(area, range(start, end, step))
            area.record(caller, "availability", f"{class_id}: {steps} steps, from {iso(start)}")
    return _shown(start, held)


def show(area: AreaView, caller: Token, class_id: str, since: datetime | None) -> wire.Availability:
    """From the caller's first step, at or after `since`, for which something is declared.

    It ends where the class passed to another aggregator.
    """
    start, end = _own_span(area, caller, class_id, since)
    key, step = area.setup.class_key(class_id), area.step_seconds
    first, last = start // step, int(min(end, FOREVER)) // step
    while (found := availability.next_step(area.db, area.row.key, first, key)) is not None and found < last:
        steps = min(MAX_SERIES + BLOCK_STEPS, last - found)
        held = availability.of_class(area.db, area.row.key, key, found, steps)
        used = np.flatnonzero(np.any([~np.isnan(values) for values in held.values()], axis=0))
        if len(used) and used[0] < BLOCK_STEPS:
            shown = slice(used[0], min(used[-1] + 1, used[0] + MAX_SERIES))
            return _shown((found + int(used[0])) * step, {name: row[shown] for name, row in held.items()})
        first = found + BLOCK_STEPS
    return _shown(start if since or area.latest else floor_to(area.now, step), {})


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
    with context.reading(area_id, caller) as seen:  # `since` may lie a long history back.
        start, end = _own_span(seen, caller, class_id, since)
    if end < inf or (since and start > _since(seen, since)):
        detail = f"{class_id} is another aggregator's for some of the time from then on; give a later time"
        raise Forbidden("not_your_class", detail, field="from")
    with context.writing(area_id, caller) as area:
        if area.row.revision_key != seen.row.revision_key:
            raise Unavailable("area_busy", "the area changed while the request was under way; try again")
        class_key, step = area.setup.class_key(class_id), area.step_seconds
        if not IdempotentRequest.of(caller, key, None, f"clear {class_id} from {since}").claim(area):
            return
        first = availability.next_step(area.db, area.row.key, start // step, class_key)
        if first is not None:
            refuse_too_late(area, caller, first * step + 1, "from", force=force)
            refuse_closed(area, first * step, "from")
            availability.clear(area.db, area.row.key, class_key, first)
            backlog.note(area.db, area.row.key, {class_key: first * step + 1})
            totals.discard_from(area, first * step)
            area.record(caller, "clear_availability", f"{class_id}: from {iso(first * step)}")


def _own_span(area: AreaView, caller: Token, class_id: str, since: datetime | None) -> tuple[int, float]:
    """The caller's first time with the class from `since` on. By default, the one that has no end."""
    start = _since(area, since)
    for begins, ends in Rights(area, caller, start).spans(class_id):
        if ends == inf or (since and ends > start):
            return int(max(start, begins)), ends
    raise Forbidden("not_your_class", f"{caller.aggregator} has no class {class_id}")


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
