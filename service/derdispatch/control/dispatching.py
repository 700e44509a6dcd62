"""Publishing dispatches: on a forecast, and on a stop.

A forecast reads the state, solves outside any transaction, and commits only if the area's version is
unchanged; otherwise it starts again. A stop does all under the area's lock, so it wins against any solve.
"""

import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from derdispatch.control.context import AreaView, Context
from derdispatch.control.history import AreaHistory
from derdispatch.control.idempotency import IdempotentRequest
from derdispatch.control.records import DispatchRecord, PlanRecord, dispatch_record
from derdispatch.control.refusals import Conflict, Unavailable
from derdispatch.engine.decide import Decision, Situation, decide, wind_down, with_what_if
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import DAY, floor_to, iso, on_grid
from derdispatch.model.limits import Array
from derdispatch.model.problem import Problem
from derdispatch.solvers import Solution
from derdispatch.store import areas, checkpoints, dispatches, plans
from derdispatch.store.checkpoints import Checkpoint
from derdispatch.store.dispatches import FOREVER, Dispatch, Header
from derdispatch.store.tokens import Token
from derdispatch_client.wire.area import Clock
from derdispatch_client.wire.dispatch import Forecast, Stop

# Past its deadline an attempt is a fallback, which takes no time to make. If even those keep losing
# the race to commit, something else is changing the area without pause.
_LATE_ATTEMPTS = 20


class Published(NamedTuple):
    record: DispatchRecord
    is_new: bool  # false when an idempotency key was seen before


@dataclass(frozen=True)
class _Snapshot:
    """A situation, and what must be known at commit about the moment when it was read."""

    situation: Situation
    row: areas.AreaRow
    clock: Clock
    passed: list[Checkpoint]
    last_arrival: int | None


def post_forecast(
    context: Context, caller: Token, area_id: str, forecast: Forecast, *, force: bool, key: str | None
) -> Published:
    if forecast.what_if:
        raise Invalid(
            "what_if_not_dry", "it goes only with ?dry_run=true; change the area instead", field="what_if"
        )
    arrived, deadline = context.clock(), time.monotonic() + context.solve_seconds
    keyed, late_attempts = IdempotentRequest.of(caller, key, forecast), 0
    with context.queue.turn(area_id):
        while late_attempts < _LATE_ATTEMPTS:
            with context.reading(area_id) as area:
                if repeated := _repeated(area, keyed):
                    return repeated
                if area.row.stopped:
                    raise Conflict("stopped", f"the area is stopped; POST /v1/areas/{area_id}/resume first")
                snapshot = _snapshot(context, area, *_start_and_clock(area, forecast, arrived))
            decision = _decide(context, snapshot.situation, snapshot.clock, forecast, force, deadline)
            with context.writing(area_id) as area:
                if area.row == snapshot.row:
                    return _publish(context, caller, area, snapshot, decision, keyed)
            late_attempts += time.monotonic() > deadline
    raise Unavailable("area_busy", "the area changed during every attempt to dispatch it; try again")


def dry_run(
    context: Context, area_id: str, forecast: Forecast, *, force: bool
) -> tuple[DispatchRecord, PlanRecord]:
    """What a forecast would give. Dry runs queue apart from the area's real forecasts."""
    arrived, deadline = context.clock(), time.monotonic() + context.solve_seconds
    with context.queue.turn((area_id, "dry run")):
        with context.reading(area_id) as area:
            snapshot = _snapshot(context, area, *_start_and_clock(area, forecast, arrived))
        situation = with_what_if(snapshot.situation, forecast)
        decision = _decide(context, situation, snapshot.clock, forecast, force, deadline)
    dispatch = _as_dispatch(snapshot, decision, 0, context.clock())
    return (
        DispatchRecord(area_id, situation.area.step_seconds, situation.fleet, dispatch),
        PlanRecord(area_id, situation.area, situation.fleet, dispatch.header, decision.plan),
    )


def stop(context: Context, caller: Token, area_id: str, order: Stop, *, key: str | None) -> Published:
    keyed = IdempotentRequest.of(caller, key, order)
    with context.writing(area_id) as area:
        if repeated := _repeated(area, keyed):
            return repeated
        horizon, step = area.setup.area.horizon_steps, area.step_seconds
        if order.ramp_steps > horizon:
            raise Invalid(
                "ramp_too_long", f"it must be at most the horizon, {horizon} steps", field="ramp_steps"
            )
        if area.present is None:
            raise Conflict("nothing_to_stop", "a replay area has no present time until its first dispatch")
        start = floor_to(area.present, step)
        snapshot = _snapshot(context, area, start, area.row.clock or "live")
        under_way = AreaHistory(area).planned(start - step if area.is_replay else start, 1).power_mw[0]
        decision = wind_down(snapshot.situation, under_way, order.ramp_steps)
        return _publish(context, caller, area, snapshot, decision, keyed)


def resume(context: Context, caller: Token, area_id: str, *, key: str | None) -> None:
    """Take forecasts again. The stop's dispatch stays in force until one comes.

    With a key, a retry that arrives after another stop cannot lift that one.
    """
    with context.writing(area_id) as area:
        if IdempotentRequest.of(caller, key, None, "resume").claim(area) and area.row.stopped:
            area.record(caller, "resume")
            areas.change(area.db, area.row, stopped=False)


def _start_and_clock(area: AreaView, forecast: Forecast, arrived: float) -> tuple[int, Clock]:
    """Judged by the time of arrival, so that a slow solve cannot make a valid forecast too late."""
    step = area.step_seconds
    start = on_grid(forecast.start, step, "start")
    clock = area.row.clock or ("replay" if start < arrived - DAY else "live")
    if start > arrived + DAY:
        detail = f"{iso(start)} is more than 24 hours ahead of the server's clock, {iso(arrived // 1)}"
        raise Invalid("start_too_far", f"{detail}; check its date and offset", field="start")
    if clock == "live" and start + step <= arrived:
        raise Conflict(
            "start_passed",
            f"the step from {iso(start)} has ended; start at {iso(floor_to(arrived, step))} or later, "
            "or use an area with the clock `replay` for history",
            field="start",
        )
    if clock == "replay" and area.latest and start < area.latest.start:
        raise Conflict(
            "start_passed",
            f"{iso(start)} is before the latest dispatch's, {iso(area.latest.start)}; "
            "go on from there, or replay into a new area",
            field="start",
        )
    return start, clock


def _snapshot(context: Context, area: AreaView, start: int, clock: Clock) -> _Snapshot:
    setup, history = area.setup, AreaHistory(area)
    horizon, area_id = setup.area.horizon_steps, area.row.id
    estimate, passed = history.estimate(start)

    def standing_power_mw() -> Array:
        with context.reading(area_id) as again:
            if again.row == area.row:
                return AreaHistory(again).planned(start, horizon).power_mw
        return np.zeros((horizon, len(setup.columns)))  # The area has changed, so this is never committed.

    situation = Situation(
        area=setup.area,
        fleet=setup.fleet,
        start=start,
        estimate=estimate,
        outlook=areas.outlook(area.db, area.row.key),
        declared=history.declared(start, horizon, setup),
        previous_reference_mw=area.latest.reference_mw if area.latest else None,
        previous_generation_mw=history.planned_generation_mw(start - area.step_seconds),
        standing_power_mw=standing_power_mw,
    )
    return _Snapshot(situation, area.row, clock, passed, checkpoints.last_arrival(area.db, area.row.key))


def _decide(
    context: Context, situation: Situation, clock: Clock, forecast: Forecast, force: bool, deadline: float
) -> Decision:
    def solve(problem: Problem, solver: str) -> Solution:
        return context.solve(problem, solver, deadline)

    return decide(situation, forecast, solve, refuse_implausible=clock == "live" and not force)


def _as_dispatch(snapshot: _Snapshot, decision: Decision, sequence: int, now: float) -> Dispatch:
    plan, binding = decision.plan, len(decision.soc_mwh) - 1
    header = Header(
        sequence=sequence,
        start=snapshot.situation.start,
        until=FOREVER,
        revision_key=snapshot.row.revision_key,
        status=decision.status,
        issued_at=round(now, 6),
        binding_steps=binding,
        horizon_steps=len(plan.steps),
        reference_mw=decision.reference_mw,
        shortfall_classes=int(plan.shortfall_mwh.any(axis=0).sum()),
    )
    warnings = [each.model_dump() for each in decision.warnings]
    return Dispatch(header, decision.solver.model_dump(), warnings, plan.steps[:binding], decision.soc_mwh)


def _publish(
    context: Context,
    caller: Token,
    area: AreaView,
    snapshot: _Snapshot,
    decision: Decision,
    keyed: IdempotentRequest,
) -> Published:
    db, area_key, situation, step = area.db, area.row.key, snapshot.situation, area.step_seconds
    sequence, start = area.row.latest_sequence + 1, situation.start
    dispatch = _as_dispatch(snapshot, decision, sequence, area.now)
    dispatches.add(db, area_key, dispatch)
    plans.add(db, area_key, sequence, decision.plan, decision.soc_mwh, situation.fleet.owned)
    checkpoints.discard(db, area_key, start + 1)
    checkpoints.add_as_seen(db, area_key, snapshot.passed, snapshot.last_arrival)
    # No later forecast can start before this.
    settled = start if snapshot.clock == "replay" else min(start, floor_to(area.now, step))
    if decision.forecast:
        areas.set_outlook(db, area_key, situation.outlook.updated(decision.forecast, settled // step - 1))
    if sequence > context.keep_plans:
        plans.prune(db, area_key, sequence - context.keep_plans, settled, step)
    keyed.remember(area, sequence)
    stopped = decision.status == "stopped"
    area.record(caller, "stop" if stopped else "dispatch", f"sequence {sequence}, from {iso(start)}")
    areas.change(db, area.row, latest_sequence=sequence, clock=snapshot.clock, stopped=stopped)
    return Published(DispatchRecord(area.row.id, step, situation.fleet, dispatch), is_new=True)


def _repeated(area: AreaView, keyed: IdempotentRequest) -> Published | None:
    sequence = keyed.earlier(area)
    return None if sequence is None else Published(dispatch_record(area, sequence), is_new=False)
