"""From a forecast to a dispatch.

A forecast reads the state, solves outside any transaction, and commits only if the area's version is
unchanged; otherwise it starts again.
"""

import time
from dataclasses import dataclass

from derdispatch.control import learning
from derdispatch.control.closing import refuse_closed
from derdispatch.control.context import AreaView, Context
from derdispatch.control.idempotency import IdempotentRequest
from derdispatch.control.past import FORECAST_WORK, BudgetedPast
from derdispatch.control.publishing import Published, publish, repeated
from derdispatch.control.refusals import Conflict, Unavailable
from derdispatch.engine import late
from derdispatch.engine.decide import Solve, decide
from derdispatch.engine.decision import Decision
from derdispatch.engine.documents import DispatchRecord, PlanRecord, dry_run_records
from derdispatch.engine.forecast import remembered
from derdispatch.engine.plausibility import refuse_implausible
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.situation import Situation, situation_at
from derdispatch.engine.times import floor_to, iso, on_grid
from derdispatch.engine.what_if import with_what_if
from derdispatch.model.local_time import DAY
from derdispatch.model.standing import CalledEnergy
from derdispatch.store import areas, plans
from derdispatch.store.tokens import Token
from derdispatch_client.wire.area import Clock
from derdispatch_client.wire.dispatch import DispatchWarning, Forecast, WhatIf

# Past its deadline an attempt is a fallback, which takes no time to make. If even those keep losing
# the race to commit, something else is changing the area without pause.
_LATE_ATTEMPTS = 20


@dataclass(frozen=True)
class _Snapshot:
    """A situation, and what must be known at commit about the moment when it was read."""

    situation: Situation
    row: areas.AreaRow
    clock: Clock
    past: BudgetedPast
    foreseen: CalledEnergy  # the calls that the estimate has taken in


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
            with context.reading(area_id, caller) as area:
                if again := repeated(area, keyed):
                    return again
                area.refuse_if_stopped()
                start, clock = _start_and_clock(area, forecast, arrived)
                learns_first = area.is_replay and learning.is_due(area)
                snapshot = None if learns_first else _snapshot(context, area, start, clock)
            if snapshot is None:
                learning.finish_in_replay(context, area_id)
                deadline = time.monotonic() + context.solve_seconds
                continue
            decision = _decide(context, snapshot, forecast, force, deadline)
            if published := _commit(context, caller, snapshot, decision, keyed, deadline):
                return published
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
        decision = _decide(context, snapshot, forecast, force, deadline)
    return dry_run_records(area_id, situation, decision, context.clock())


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
    if clock == "replay":
        refuse_closed(area, start, "start")
    return start, clock


def _snapshot(
    context: Context, area: AreaView, start: int, clock: Clock, what_if: WhatIf | None = None
) -> _Snapshot:
    past = BudgetedPast(context, area, FORECAST_WORK)
    situation = situation_at(start, *with_what_if(area.setup.area, area.setup.fleet, what_if), past)
    return _Snapshot(situation, area.row, clock, past, past.called_before(start))


def _solver(context: Context, deadline: float) -> Solve:
    return lambda problem, solver: context.solve(problem, solver, deadline)


def _decide(
    context: Context, snapshot: _Snapshot, forecast: Forecast, force: bool, deadline: float
) -> Decision:
    situation = snapshot.situation
    if snapshot.clock == "live" and not force:
        refuse_implausible(situation, forecast, "If it is right, post it with ?force=true")
    decision = decide(situation, forecast, _solver(context, deadline))
    decision.warnings.extend(snapshot.past.warnings(situation.start))
    if context.compile_failure():
        detail = (
            "the structured solver could not be compiled, so a slower one answers; the service's log says why"
        )
        decision.warnings.append(DispatchWarning(code="solver_not_compiled", detail=detail))
    return decision


def _commit(
    context: Context,
    caller: Token,
    snapshot: _Snapshot,
    first: Decision,
    keyed: IdempotentRequest,
    deadline: float,
) -> Published | None:
    """None if the area has changed. A live decision whose first step has ended moves to the present one.

    It is solved again once. Solves that outlast a step would never catch up, so after that it is only fitted.
    """
    decision, row, step = first, snapshot.row, snapshot.situation.area.step_seconds
    solve = _solver(context, deadline)
    for _ in range(_LATE_ATTEMPTS):
        with context.writing(row.id, caller) as area:
            if area.row != row:
                return None
            present = floor_to(area.now, step)
            if snapshot.clock == "replay" or present <= decision.start:
                return _store(context, caller, area, snapshot, decision, keyed)
        with context.reading(row.id) as area:
            if area.row != row:
                return None
            snapshot = _snapshot(context, area, present, "live")
        if not late.reaches(first, snapshot.situation):
            detail = f"the forecast ran out before it could be dispatched; start at {iso(present)} or later"
            raise Conflict("start_passed", detail, field="start")
        decision, solve = late.moved(first, snapshot.situation, solve), late.too_slow
        decision.warnings.extend(snapshot.past.warnings(present))
    return None


def _store(
    context: Context,
    caller: Token,
    area: AreaView,
    snapshot: _Snapshot,
    decision: Decision,
    keyed: IdempotentRequest,
) -> Published:
    db, key, step, start = area.db, area.row.key, area.step_seconds, decision.start
    snapshot.past.save(area, is_dispatch=True)
    published = publish(
        area, caller, decision, keyed, snapshot.clock, stopped=False, foreseen=snapshot.foreseen
    )
    # No later forecast can start before this.
    settled = start if snapshot.clock == "replay" else min(start, floor_to(area.now, step))
    if decision.forecast:
        areas.set_outlook(db, key, remembered(snapshot.situation, decision.forecast, settled // step))
    if area.setup.area.learn:
        learning.enrol(area, settled)
    fitting = max(1, int(context.keep_plans_mb * 1e6 / published.plan_bytes))
    if (prunable := area.row.latest_sequence + 1 - min(context.keep_plans, fitting)) > 0:
        plans.prune(db, key, prunable, settled, step, has_had_bands=area.row.has_had_bands)
    return published
