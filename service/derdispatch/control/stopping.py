"""Stop and resume. A stop does all under the area's lock, so it wins against any solve."""

from derdispatch.control.alarms import watch
from derdispatch.control.calls import standing_call_mw
from derdispatch.control.context import SERVICE, AreaView, Context
from derdispatch.control.idempotency import IdempotentRequest
from derdispatch.control.past import HurriedPast
from derdispatch.control.publishing import Published, publish, repeated
from derdispatch.control.refusals import Conflict
from derdispatch.engine.decision import Decision
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.situation import situation_at
from derdispatch.engine.stop import ramp_steps_of, wind_down
from derdispatch.engine.times import floor_to, iso
from derdispatch.model.dispatch import Header
from derdispatch.store import areas, plans
from derdispatch.store.tokens import Token
from derdispatch_client.wire.dispatch import DispatchWarning, Stop

# Replicas' clocks may differ by this much without one taking another's stop to lie in the future.
CLOCK_SKEW_SECONDS = 2


def stop(context: Context, caller: Token, area_id: str, order: Stop, *, key: str | None) -> Published:
    keyed = IdempotentRequest.of(caller, key, order)
    with context.writing(area_id, caller, is_stop=True) as area:
        if again := repeated(area, keyed):
            return again
        if order.ramp_steps > (horizon := area.setup.area.horizon_steps):
            raise Invalid(
                "ramp_too_long", f"it must be at most the horizon, {horizon} steps", field="ramp_steps"
            )
        decision = _wind_down(context, area, order.ramp_steps)
        return publish(area, caller, decision, keyed, area.row.clock or "live", stopped=True)


def publish_again(context: Context, area_id: str) -> bool:
    """Bring forward a stop that starts in the future, as one does after a fast clock has been corrected."""
    with context.writing(area_id, SERVICE, is_stop=True) as area:
        latest = area.latest
        if latest and latest.status == "stopped" and latest.start > area.now + CLOCK_SKEW_SECONDS:
            ramp_steps = min(_ramp_steps(area, latest), area.setup.area.horizon_steps)
            decision = _wind_down(context, area, ramp_steps)
            detail = (
                f"stop {latest.sequence} was to start at {iso(latest.start)}, which is still to come, "
                "so it is published again; check the clocks of the service's machines"
            )
            decision.warnings.append(DispatchWarning(code="clock_corrected", detail=detail))
            publish(area, SERVICE, decision, IdempotentRequest(None), "live", stopped=area.row.stopped)
    return False


def resume(context: Context, caller: Token, area_id: str, sequence: int | None, *, key: str | None) -> None:
    """Take forecasts again. The stop's dispatch stays in force until one comes.

    `sequence` names the stop to lift. With that or a key, a retry cannot lift a later stop.
    """
    with context.writing(area_id, caller) as area:
        standing = area.row.latest_sequence  # Nothing else is published while a stop stands.
        if area.row.stopped and sequence not in (None, standing):
            raise Conflict(
                "another_stop",
                f"the stop that stands is {standing}, not {sequence}; find out why it was made, "
                "and name it to lift it",
                field="sequence",
            )
        if IdempotentRequest.of(caller, key, None, "resume").claim(area) and area.row.stopped:
            area.record(caller, "resume", f"stop {standing}")
            resumed = areas.change(area.db, area.row, stopped=False)
            watch.after_publishing(AreaView(area.db, resumed, area.now))


def ramp_end(area: AreaView, stop: Header) -> int:
    """From when a stop has every class at zero power."""
    return stop.start + _ramp_steps(area, stop) * area.step_seconds


def _ramp_steps(area: AreaView, stop: Header) -> int:
    return ramp_steps_of(plans.steps(area.db, area.row.key, stop, stop.horizon_steps).power_mw)


def _wind_down(context: Context, area: AreaView, ramp_steps: int) -> Decision:
    if area.present is None:
        raise Conflict("nothing_to_stop", "a replay area has no present time until its first dispatch")
    step, past = area.step_seconds, HurriedPast(context, area)
    start = floor_to(area.present, step)
    situation = situation_at(start, area.setup.area, area.setup.fleet, past)
    under_way = past.planned_power_mw(start - step if area.is_replay else start, 1)[0]
    in_force = area.in_force(start)
    follows_a_stop = ramp_steps and in_force and in_force.status == "stopped"
    at_most = past.planned_power_mw(start, ramp_steps) if follows_a_stop else None
    return wind_down(situation, under_way, ramp_steps, at_most, standing_call_mw(area, area.present))
