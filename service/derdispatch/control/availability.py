"""Declaring, showing and clearing a class's limits for each step."""

from datetime import datetime

import numpy as np

from derdispatch.control.context import AreaView, Context
from derdispatch.control.idempotency import IdempotentRequest
from derdispatch.control.telemetry import note_arrival, own_column
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import EARLIEST, floor_to, iso, on_grid
from derdispatch.model.limits import Array, Availability
from derdispatch.store import availability
from derdispatch.store.availability import BLOCK_STEPS, FIELDS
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
        first = on_grid(posted.start, step, "start") // step
        lists = [getattr(posted, name) or [] for name in Availability._fields]
        if not any(lists):
            raise Invalid(
                "nothing_declared", f"give at least one of the lists {', '.join(Availability._fields)}"
            )
        values = _stored(area, class_key, first, max(map(len, lists)))
        if not IdempotentRequest.of(caller, key, posted, class_id).claim(area):
            return _shown(first * step, values)
        for held, given in zip(values, lists, strict=True):
            new = np.array(given, dtype=float)
            np.copyto(held[: len(new)], new, where=~np.isnan(new))
        merged = Availability(*values)
        for index in np.flatnonzero(merged.min_soc_mwh > merged.max_soc_mwh)[:1]:
            raise Invalid(
                "limits_cross",
                f"the minimum, {merged.min_soc_mwh[index]:,.6g} MWh, is above the maximum, "
                f"{merged.max_soc_mwh[index]:,.6g} MWh, in the step from {iso((first + int(index)) * step)}, "
                "counting what was declared before; change both, or DELETE the old values",
                field=f"min_soc_mwh[{index}]",
            )
        note_arrival(area, caller, first * step + 1, "start", force=force)
        availability.write(area.db, area.row.key, class_key, first, values)
        area.record(caller, "availability", f"{class_id}: {values.shape[1]} steps, from {iso(first * step)}")
        return _shown(first * step, values)


def show(area: AreaView, caller: Token, class_id: str, since: datetime | None) -> wire.Availability:
    """From the first step, at or after `since`, for which something is declared."""
    key, step = _class_key(area, caller, class_id), area.step_seconds
    first = since_step = _since(area, since) // step
    while (found := availability.next_step(area.db, area.row.key, first, key)) is not None:
        values = _stored(area, key, found, MAX_SERIES + BLOCK_STEPS)
        used = np.flatnonzero(~np.isnan(values).all(axis=0))
        if len(used) and used[0] < BLOCK_STEPS:
            return _shown((found + int(used[0])) * step, values[:, used[0] : used[-1] + 1][:, :MAX_SERIES])
        first = found + BLOCK_STEPS
    return _shown(
        since_step * step if since or area.latest else floor_to(area.now, step), np.empty((FIELDS, 0))
    )


def clear(
    context: Context, caller: Token, area_id: str, class_id: str, since: datetime | None, *, force: bool
) -> None:
    with context.writing(area_id) as area:
        key, step = _class_key(area, caller, class_id), area.step_seconds
        first = availability.next_step(area.db, area.row.key, _since(area, since) // step, key)
        if first is not None:
            note_arrival(area, caller, first * step + 1, "from", force=force)
            availability.clear(area.db, area.row.key, key, first)
            area.record(caller, "clear_availability", f"{class_id}: from {iso(first * step)}")


def _class_key(area: AreaView, caller: Token, class_id: str) -> int:
    return area.setup.revision.class_keys[own_column(area, caller, class_id)]


def _since(area: AreaView, since: datetime | None) -> int:
    """The start of the step that holds `since`; by default, of the first that can still be dispatched."""
    if since:
        return floor_to(since.timestamp(), area.step_seconds)
    return area.open_from if area.latest and area.open_from is not None else EARLIEST


def _stored(area: AreaView, key: int, first_step: int, steps: int) -> Array:
    stored = availability.read(area.db, area.row.key, first_step, first_step + steps, {key: 0})
    return np.full((FIELDS, steps), np.nan) if stored is None else stored[:, :, 0]


def _shown(start: int, values: Array) -> wire.Availability:
    lists = {
        name: None if np.isnan(row).all() else [None if np.isnan(value) else value for value in row.tolist()]
        for name, row in zip(Availability._fields, values, strict=True)
    }
    return wire.Availability.model_validate({"start": iso(start), **lists})
