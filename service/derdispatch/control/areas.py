"""Creating, changing and deleting areas."""

import hashlib
from collections.abc import Callable
from contextlib import suppress

from derdispatch.control import totals
from derdispatch.control.context import SERVICE, AreaView, Context
from derdispatch.control.idempotency import IdempotentRequest
from derdispatch.control.refusals import Conflict, NotFound, Outdated, Unavailable
from derdispatch.control.setup import revise, setup_of
from derdispatch.control.stopping import ramp_end
from derdispatch.engine.times import EARLIEST, iso_or_none
from derdispatch.store import areas, availability, checkpoints, removal
from derdispatch.store.database import StoreUnavailable
from derdispatch.store.tokens import Token
from derdispatch_client.wire.area import Area, AreaStatus, Clock

_PURGES_IN_REQUEST = 10


def etag_of(content: bytes) -> str:
    return f'"{hashlib.sha256(content).hexdigest()[:32]}"'


def document(area: AreaView) -> tuple[str, str]:
    """The area as JSON that can be PUT back, and a tag of that content."""
    return _document(area.setup.area, area.row.clock)


def _document(area: Area, clock: Clock | None) -> tuple[str, str]:
    text = area.model_copy(update={"clock": clock}).model_dump_json()
    return text, etag_of(text.encode())


def status(area: AreaView) -> AreaStatus:
    in_force, stop = area.in_force(area.present), area.latest if area.row.stopped else None
    return AreaStatus.model_validate(
        {
            "id": area.row.id,
            "clock": area.row.clock,
            "stopped": area.row.stopped,
            "class_count": len(area.setup.columns),
            "step_seconds": area.step_seconds,
            "shift_steps": area.setup.area.shift_steps,
            "present": iso_or_none(area.present),
            "latest_sequence": area.row.latest_sequence or None,
            "sequence_in_force": in_force and in_force.sequence,
            "server_time": iso_or_none(area.now),
            "stop_sequence": stop and stop.sequence,
            "ramp_ends_at": iso_or_none(ramp_end(area, stop) if stop else None),
        }
    )


def every_area(context: Context, after: str, limit: int, only: str | None) -> list[AreaStatus]:
    with context.database.read() as db:
        return [status(AreaView(db, row, context.clock())) for row in areas.page(db, after, limit, only)]


def put(
    context: Context,
    caller: Token,
    area_id: str,
    new: Area,
    expected: Callable[[str | None], bool],
    *,
    key: str | None,
) -> tuple[bool, str, str]:
    """`expected` judges the current tag (None for no area). Returns whether it is new, and `document`."""
    keyed = IdempotentRequest.of(caller, key, new)
    with context.writing(area_id, caller, may_create=True) as area:
        db = area.db
        if first := keyed.earlier_outcome(db, area_id):
            db.rollback()  # If the area has been deleted since, it stays so.
            return first["is_new"], *_document(new, first["clock"])
        is_new, clock = area.row.version == 0, new.clock or area.row.clock
        if not expected(None if is_new else document(area)[1]):
            detail = "the area is not as If-Match or If-None-Match expects; GET it and make the change again"
            raise Outdated("area_changed", detail)
        keyed.remember_outcome(area, is_new=is_new, clock=clock)
        if not is_new:
            _check_change(area, new)
            if area.setup.area == new.model_copy(update={"clock": None}) and clock == area.row.clock:
                return False, *document(area)
        dispatched = area.latest and setup_of(db, area.latest.revision_key)
        revision = revise(new, None if is_new else area.setup, dispatched, area.row.latest_sequence, area.now)
        revision_key = areas.add_revision(db, area.row.key, revision)
        if not area.latest:  # Until then a PUT may change what earlier estimates were derived from.
            checkpoints.discard(db, area.row.key, EARLIEST)
        area.record(caller, "create_area" if is_new else "change_area", f"{len(new.classes)} classes")
        row = areas.change(db, area.row, revision_key=revision_key, clock=clock)
        changed = AreaView(db, row, area.now)
        if not is_new and not totals.are_kept(changed.setup):
            totals.discard_from(area, EARLIEST)
        return is_new, *document(changed)


def delete(context: Context, caller: Token, area_id: str, *, force: bool, key: str | None) -> None:
    keyed = IdempotentRequest.of(caller, key, None, "delete")
    with context.database.read() as db:  # The area may be gone, and there is then no lock to take.
        if keyed.earlier_outcome(db, area_id):
            return
    with context.writing(area_id, caller) as area:
        if keyed.earlier_outcome(area.db, area_id):
            return
        keyed.remember_outcome(area, deleted=True)
        standing = (each for each in (area.latest, area.in_force(area.now)) if each)
        ends = (each.start + each.horizon_steps * area.step_seconds for each in standing)
        if not force and not area.is_replay and any(end > area.now for end in ends):
            raise Conflict(
                "dispatch_in_force",
                "aggregators are following a live dispatch, and would go on with it; "
                "stop the area, let them hear of it, and then delete it with ?force=true",
            )
        area.record(caller, "delete_area")
        retired_id = removal.retire(area.db, area.row)
    # The area is gone. A background job deletes whatever of its rows this leaves.
    with suppress(StoreUnavailable, Unavailable, NotFound):
        for _ in range(_PURGES_IN_REQUEST):
            if not purge_some(context, retired_id):
                break


def purge_some(context: Context, retired_id: str) -> bool:
    with context.writing(retired_id, SERVICE) as area:
        return removal.purge_some(area.db, area.row)


def _check_change(area: AreaView, new: Area) -> None:
    step = area.step_seconds
    fixed = {"step_seconds": (step, new.step_seconds), "clock": (area.row.clock, new.clock or area.row.clock)}
    for name, (old, asked) in fixed.items():
        if area.latest and asked != old:
            detail = f"it is fixed at {old} once there is a dispatch; make a new area for {asked}"
            raise Conflict("setting_fixed", detail, field=name)
    if new.step_seconds != step:
        for class_id in area.setup.fleet.ids:
            key = area.setup.class_key(class_id)
            if availability.next_step(area.db, area.row.key, EARLIEST // step, key) is not None:
                detail = f"{class_id} has availability in steps of {step} seconds; DELETE that first"
                raise Conflict("setting_fixed", detail, field="step_seconds")
