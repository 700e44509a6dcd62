"""Storing a decision as an area's next dispatch."""

from typing import NamedTuple

from derdispatch.control import totals
from derdispatch.control.alarms import watch
from derdispatch.control.context import AreaView
from derdispatch.control.idempotency import IdempotentRequest
from derdispatch.control.records import dispatch_record
from derdispatch.control.regulation import handing_over
from derdispatch.engine.decision import Decision
from derdispatch.engine.documents import DispatchRecord
from derdispatch.engine.times import iso
from derdispatch.model.standing import CalledEnergy
from derdispatch.store import areas, checkpoints, dispatches, outbox, plans, regulation
from derdispatch.store.tokens import Token
from derdispatch_client.wire.area import Clock


class Published(NamedTuple):
    record: DispatchRecord
    is_new: bool  # false when an idempotency key was seen before
    plan_bytes: int = 0  # what its plan has just added to the store


def publish(
    area: AreaView,
    caller: Token,
    decision: Decision,
    keyed: IdempotentRequest,
    clock: Clock,
    *,
    stopped: bool,
    foreseen: CalledEnergy | None = None,
) -> Published:
    """Under the area's lock. `foreseen` is what its first SoC took to have been called on earlier bands."""
    db, key, fleet = area.db, area.row.key, area.setup.fleet
    sequence, start = area.row.latest_sequence + 1, decision.start
    dispatch = decision.as_dispatch(area.now, sequence, area.row.revision_key)
    has_bands = bool(decision.plan.steps.bands_mw)
    with handing_over(area, dispatch.header):
        dispatches.add(db, key, dispatch)
        if has_bands:
            regulation.add_terms(db, key, sequence, decision.plan.steps, foreseen or CalledEnergy())
    plan_bytes = plans.add(db, key, sequence, decision.plan, decision.soc_mwh)
    checkpoints.discard(db, key, start + 1)
    totals.discard_from(area, start)
    keyed.remember(area, sequence)
    action = "stop" if decision.status == "stopped" else "dispatch"
    area.record(caller, action, f"sequence {sequence}, from {iso(start)}")
    has_had_bands = has_bands or area.row.has_had_bands
    row = areas.change(
        db, area.row, latest_sequence=sequence, clock=clock, stopped=stopped, has_had_bands=has_had_bands
    )
    outbox.add_dispatch(db, row, sequence, is_stop=decision.status == "stopped")
    watch.after_publishing(AreaView(db, row, area.now))
    return Published(DispatchRecord(area.row.id, area.step_seconds, fleet, dispatch), True, plan_bytes)


def repeated(area: AreaView, keyed: IdempotentRequest) -> Published | None:
    sequence = keyed.earlier(area)
    return None if sequence is None else Published(dispatch_record(area, sequence), is_new=False)
