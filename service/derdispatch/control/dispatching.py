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
from derdispatch.control.records import dispatch_record
from derdispatch.control.refusals import Conflict, Unavailable
from derdispatch.engine.decide import decide
from derdispatch.engine.decision import Decision
from derdispatch.engine.documents import DispatchRecord, PlanRecord, dry_run_records
from derdispatch.engine.forecast import remembered
from derdispatch.engine.plausibility import refuse_implausible
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.situation import Situation, situation_at
from derdispatch.engine.stop import wind_down
from derdispatch.engine.times import DAY, floor_to, iso, on_grid
from derdispatch.engine.what_if import with_what_if
from derdispatch.model.estimate import Estimate
from derdispatch.model.limits import Array, Declared
from derdispatch.model.outlook import Outlook
from derdispatch.model.problem import Problem
from derdispatch.solvers import Solution
from derdispatch.store import areas, checkpoints, dispatches, plans
from derdispatch.store.checkpoints import Checkpoint
from derdispatch.store.tokens import Token
from derdispatch_client.wire.area import Clock
from derdispatch_client.wire.dispatch import Forecast, Stop, WhatIf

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
            snapshot = _snapshot(context, area, *_start_and_clock(area, forecast, arrived), forecast.what_if)
        situation = snapshot.situation
        decision = _decide(context, situation, snapshot.clock, forecast, force, deadline)
    return dry_run_records(area_id, situation, decision, context.clock())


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


class _StoredPast:
    """What the engine asks of an area's past, as one transaction sees it."""

    def __init__(self, context: Context, area: AreaView) -> None:
        self._context, self._area, self._history = context, area, AreaHistory(area)
        self.passed: list[Checkpoint] = []

    def estimate(self, at: int) -> Estimate:
        estimate, self.passed = self._history.estimate(at)
        return estimate

    def outlook(self) -> Outlook:
        return areas.outlook(self._area.db, self._area.row.key)

    def declared(self, start: int, steps: int) -> Declared | None:
        return self._history.declared(start, steps, self._area.setup)

    def latest_reference_mw(self) -> float | None:
        return self._area.latest.reference_mw if self._area.latest else None

    def planned_generation_mw(self, time: int) -> float | None:
        return self._history.planned_generation_mw(time)

    def supplied_mwh(self, start: int, end: int) -> Array:
        return self._history.supplied_mwh(start, end)

    def peak_mw(self, start: int, end: int) -> float | None:
        return self._history.peak_mw(start, end)

    def planned_power_mw(self, start: int, steps: int) -> Array:
        with self._context.reading(self._area.row.id) as again:
            if again.row == self._area.row:
                return AreaHistory(again).planned(start, steps).power_mw
        # The area has changed, so this is never committed.
        return np.zeros((steps, len(self._area.setup.columns)))


def _snapshot(
    context: Context, area: AreaView, start: int, clock: Clock, what_if: WhatIf | None = None
) -> _Snapshot:
    past = _StoredPast(context, area)
    situation = situation_at(start, *with_what_if(area.setup.area, area.setup.fleet, what_if), past)
    return _Snapshot(situation, area.row, clock, past.passed, checkpoints.last_arrival(area.db, area.row.key))


def _decide(
    context: Context, situation: Situation, clock: Clock, forecast: Forecast, force: bool, deadline: float
) -> Decision:
    def solve(problem: Problem, solver: str) -> Solution:
        return context.solve(problem, solver, deadline)

    if clock == "live" and not force:
        refuse_implausible(situation, forecast, "If it is right, post it with ?force=true")
    return decide(situation, forecast, solve)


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
    dispatch = decision.as_dispatch(area.now, sequence, area.row.revision_key)
    dispatches.add(db, area_key, dispatch)
    plans.add(db, area_key, sequence, decision.plan, decision.soc_mwh, situation.fleet.owned)
    checkpoints.discard(db, area_key, start + 1)
    checkpoints.add_as_seen(db, area_key, snapshot.passed, snapshot.last_arrival)
    # No later forecast can start before this.
    settled = start if snapshot.clock == "replay" else min(start, floor_to(area.now, step))
    if decision.forecast:
        areas.set_outlook(db, area_key, remembered(situation, decision.forecast, settled // step))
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
