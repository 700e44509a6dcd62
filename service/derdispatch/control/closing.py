"""Closing a period, after which its record changes only by an operator's correction, which is kept."""

from collections.abc import Sequence

import numpy as np

from derdispatch.control.context import AreaView, Context
from derdispatch.control.refusals import Conflict
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import floor_to, iso, on_grid
from derdispatch.store import areas, closings, readings
from derdispatch.store.closings import Corrected
from derdispatch.store.readings import ReadingRow
from derdispatch.store.tokens import Token
from derdispatch_client.wire.records import Closing


def close(context: Context, caller: Token, area_id: str, order: Closing) -> int:
    """Returns how far the area is now closed. Nothing opens a period again, so a repeat changes nothing."""
    with context.writing(area_id, caller) as area:
        until = on_grid(order.until, area.step_seconds, "until")
        if area.latest is None or area.present is None:
            raise Conflict("nothing_to_close", "the area has no dispatch yet, and so no record to close")
        if until > area.present:
            latest = iso(floor_to(area.present, area.step_seconds))
            raise Invalid("not_over", f"{iso(until)} has not come yet; close at most until {latest}", "until")
        closed = closings.closed_until(area.db, area.row.key)
        if closed is not None and closed >= until:
            return closed
        closings.close(area.db, area.row.key, until)
        area.record(caller, "close", f"until {iso(until)}")
        areas.change(area.db, area.row)  # so that a request that was checked before is checked again
        return until


def refuse_closed(area: AreaView, time: float, field: str) -> None:
    """Refuses a change that begins in the closed period. No one can force it."""
    if area.present is not None and time < area.present:
        closed = closings.closed_until(area.db, area.row.key)
        if closed is not None and time < closed:
            raise _closed(time, closed, "begin there or later", field)


def corrections_in(
    area: AreaView, caller: Token, rows: Sequence[ReadingRow], closed: int | None, *, force: bool
) -> tuple[int, Corrected | None]:
    """How many of a batch's readings lie in the closed period, and what those of power would change."""
    if closed is None:
        return 0, None
    # A power reading is timed at its step's end.
    inside = [
        index
        for index, each in enumerate(rows)
        if each.time < closed or (each.time == closed and each.power_mw is not None)
    ]
    if inside and not (force and caller.role == "operator"):
        remedy = "if the reading must change, ask the operator to send it with ?force=true"
        raise _closed(rows[inside[0]].time, closed, remedy, f"readings[{inside[0]}].time")
    after = {rows[index][:2]: rows[index].power_mw for index in inside if rows[index].power_mw is not None}
    if not after:
        return len(inside), None
    keys, times = np.array(list(after)).T
    columns = {int(key): int(key) for key in keys}
    held = readings.between(area.db, area.row.key, times.min() - 1, times.max(), columns)
    known = dict(zip(zip(held.column.tolist(), held.time.tolist(), strict=True), held.power_mw, strict=True))
    before, new = np.array([known.get(each, np.nan) for each in after]), np.array(list(after.values()), float)
    changed = before != new
    corrected = Corrected(keys[changed], times[changed], before[changed], new[changed])
    return len(inside), corrected if changed.any() else None


def _closed(time: float, closed: int, remedy: str, field: str) -> Conflict:
    detail = f"{iso(time)} lies in the period that is closed until {iso(closed)}; {remedy}"
    return Conflict("period_closed", detail, field)
