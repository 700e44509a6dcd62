"""`learn`: each day's round of fits, the change of the area that ends it, and undoing a change.

A round fits some classes at a time under no lock, and notes what it found. Only its end changes the area.
"""

import time
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial

from derdispatch.control.context import SERVICE, AreaView, Context
from derdispatch.control.fits import Pause, fits_over, let_forecasts_pass
from derdispatch.control.refusals import Conflict, NotFound, Unavailable
from derdispatch.control.setup import revise, setup_of
from derdispatch.engine.times import iso, iso_or_none
from derdispatch.model.dispatch import FOREVER
from derdispatch.model.learning import Change, Round, changes_for, with_figures
from derdispatch.store import areas, dispatches, learning
from derdispatch.store.learning import ChangeRow, Progress
from derdispatch.store.tokens import Token
from derdispatch_client.wire.learning import LearnedChange

_CLASSES_AT_ONCE = 50


def enrol(area: AreaView, start: int) -> None:
    """Called with each dispatch of an area that learns. Its first round is due at once."""
    learning.enrol(area.db, area.row.key, start)


def step(context: Context, area_id: str) -> bool:
    """For a live area, in the background. Returns whether more is left."""
    return _step(context, area_id, partial(let_forecasts_pass, context))


def finish_in_replay(context: Context, area_id: str) -> None:
    """A replay area's time stands still between forecasts. So it learns before one, and always alike."""
    deadline = time.monotonic() + context.solve_seconds
    while _step(context, area_id, lambda: None):
        if time.monotonic() > deadline:
            raise Unavailable(
                "area_busy", "the area is still learning from the day that has ended; try again"
            )


def is_due(area: AreaView) -> bool:
    return area.setup.area.learn and _due(area) is not None


def changes(area: AreaView, before: int | None, limit: int) -> list[LearnedChange]:
    return [_shown(each) for each in learning.changes(area.db, area.row.key, before, limit)]


def undo(context: Context, caller: Token, area_id: str, number: int) -> LearnedChange:
    """Learning then leaves that figure alone until it has none of the same readings."""
    with context.writing(area_id, caller) as area:
        row = next(iter(learning.changes(area.db, area.row.key, number + 1, 1)), None)
        if row is None or row.number != number:
            detail = (
                f"area {area_id} has no learned change {number}; GET /v1/areas/{area_id}/learned lists them"
            )
            raise NotFound("unknown_change", detail)
        if row.undone_at is not None:
            return _shown(row)
        change, undone_at = row.change, area.present or area.now
        if _present_value(area, row.class_key, change.figure) != change.after:
            raise Conflict(
                "changed_since",
                f"the {change.figure} of {change.class_id} is no longer {change.after:g}; undo the later "
                "changes first, or PUT the area with the value that you want",
            )
        learning.mark_undone(area.db, area.row.key, number, undone_at)
        detail = f"change {number}: the {change.figure} of {change.class_id} is {change.before:g} again"
        area.record(caller, "undo_learning", detail)
        _revise(area, [(change.class_id, change.figure, change.before)])
        return _shown(row._replace(undone_at=undone_at))


def _due(area: AreaView) -> tuple[Progress, int] | None:
    """The progress, and the area's time at which the round began."""
    seen = learning.progress(area.db, area.row.key)
    now = area.latest.start if area.is_replay and area.latest else int(area.now)
    if seen is None or now < seen.due_at:
        return None
    return seen, now if seen.begun_at is None else seen.begun_at


def _step(context: Context, area_id: str, pause: Pause) -> bool:
    with context.reading(area_id) as before:
        due, setup = _due(before), before.setup
        first = dispatches.next_in_force(before.db, before.row.key, -FOREVER)
    if due is None or first is None:
        return False
    seen, begun_at = due
    today = Round.at(begun_at, setup.area)
    left = sorted(key for key in setup.columns if key > seen.last_class_key) if setup.area.learn else []
    keys, found = left[:_CLASSES_AT_ONCE], [(key, Change(*change)) for key, *change in seen.pending]
    if keys:
        columns = tuple(sorted(setup.columns[key] for key in keys))
        fits = fits_over(
            context, area_id, setup.only(columns), max(today.start, first.start), today.end, pause
        )
        for column, fit in zip(columns, fits, strict=True):
            key = setup.revision.class_keys[column]
            found += [(key, change) for change in changes_for(setup.area.classes[column], fit)]
    is_last = len(left) == len(keys)
    # A change of the area makes a solve that is under way start again, so it waits for its turn among them.
    turn = context.queue.turn(area_id) if is_last and found and not before.is_replay else nullcontext()
    with turn, context.writing(area_id, SERVICE) as area:
        if area.row.key != before.row.key or learning.progress(area.db, area.row.key) != seen:
            return True  # Another replica was quicker.
        if not area.setup.area.learn:
            learning.withdraw(area.db, area.row.key)
            return False
        if is_last:
            learning.set_progress(area.db, area.row.key, Progress(today.next_due))
            _apply(area, today, found)
        else:
            pending = [[key, *change] for key, change in found]
            learning.set_progress(area.db, area.row.key, Progress(seen.due_at, begun_at, keys[-1], pending))
    return not is_last


def _apply(area: AreaView, today: Round, found: Sequence[tuple[int, Change]]) -> None:
    """All but the figures that the operator has changed meanwhile, or has lately taken back."""
    held = learning.undone_since(area.db, area.row.key, today.start)
    made = [
        (key, change)
        for key, change in found
        if (key, change.figure) not in held and _present_value(area, key, change.figure) == change.before
    ]
    if made:
        learning.add_changes(area.db, area.row.key, today.end, made)
        area.record(SERVICE, "learn", f"{len(made)} figures, from the readings up to {iso(today.end)}")
        _revise(area, [(change.class_id, change.figure, change.after) for _, change in made])


def _present_value(area: AreaView, class_key: int, figure: str) -> float | None:
    column = area.setup.columns.get(class_key)
    return None if column is None else float(getattr(area.setup.area.classes[column], figure))


def _revise(area: AreaView, values: Sequence[tuple[str, str, float]]) -> None:
    """As a PUT would: it applies from the next dispatch, and earlier steps keep the figures that they had."""
    dispatched = area.latest and setup_of(area.db, area.latest.revision_key)
    revision = revise(
        with_figures(area.setup.area, values), area.setup, dispatched, area.row.latest_sequence, area.now
    )
    areas.change(area.db, area.row, revision_key=areas.add_revision(area.db, area.row.key, revision))


def _shown(row: ChangeRow) -> LearnedChange:
    return row.change.shown(row.number, iso(row.time), iso_or_none(row.undone_at))
