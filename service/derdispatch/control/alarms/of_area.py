"""Rules about an area's dispatching. `DISPATCHING` reads a few rows, so that even a stop can run it."""

from collections.abc import Iterator

from derdispatch.control.alarms.rule import GRACE_SECONDS, Active, Finding, Kind, Rules, period_seconds
from derdispatch.control.context import AreaView
from derdispatch.control.replan import replan_needed
from derdispatch.engine.times import iso
from derdispatch.model.dispatch import Header
from derdispatch.store import alarms, dispatches, tokens
from derdispatch_client.wire.base import MAX_SEQUENCE

_FIRST_FORECAST_SECONDS = 15 * 60
_SLOW_SOLVE_SECONDS = 10
_POST_ONE = "Check the source of the area's forecasts, and post one."

# The warnings of a dispatch that raise an alarm, and the remedy for each that does not end in its own.
_OF_WARNINGS = {
    "fallback": (
        Kind("critical", "No solver gave a checked answer"),
        "Post the forecast again; if time ran out, raise --solve-seconds.",
    ),
    "group_overload": (
        Kind("critical", "A network limit cannot be kept"),
        "Check the limit and the forecast; if they are right, relieve it by other means.",
    ),
    "soc_shortfall": (
        Kind("warning", "A class cannot keep to its SoC limits"),
        "Check the class's readings, and ease its availability.",
    ),
    "regulation_shortfall": (
        Kind("warning", "The regulation band is short"),
        "Find the rest elsewhere, or ask for a smaller band.",
    ),
    "implausible_forecast": (Kind("warning", "The forecast looks wrong"), "If it is, post a right one."),
    "solver_rejected": (
        Kind("warning", "A solver's answer was rejected"),
        "Another solver answered; if it goes on, set the area's solver to that one.",
    ),
    "solver_not_compiled": (Kind("warning", "The fast solver could not be compiled"), ""),
    "clock_corrected": (Kind("warning", "The service's clock was wrong"), ""),
    "dropped_silent": (Kind("warning", "Silent aggregators are held at zero power"), ""),
    "short_horizon": (Kind("note", "The horizon is too short to see the day"), ""),
    "short_forecast": (Kind("note", "The forecast is short"), "Post a longer one, or set extend_forecast."),
}
_USUAL_IN_A_REPLAY = {"short_forecast"}  # Its data has to end.


def _dispatching(area: AreaView, active: Active, _: object) -> Iterator[Finding]:
    latest, present = area.latest, area.present
    has_begun = latest and present is not None and latest.start <= present
    in_force = latest if has_begun else area.in_force(present)
    found: dict[str, str] = {}
    if latest is None:
        found.update(_never_dispatched(area))
    elif area.row.stopped:
        found["stopped"] = (
            f"Stop {latest.sequence} takes every class to zero power, and forecasts are refused. "
            "GET /v1/changes says who made it. Resume the area when its cause is gone."
        )
    elif in_force is None or in_force.status == "stopped":
        found.update(_not_dispatching(area, latest, active, is_resumed=in_force is not None))
    else:
        found.update(_running_out(area, in_force))
    for header in filter(None, dict.fromkeys((latest, in_force))):  # The one in force has the last word.
        found.update(_remarks(area, header))
    return (Finding(code, area.row.id, detail) for code, detail in found.items())


def _never_dispatched(area: AreaView) -> Iterator[tuple[str, str]]:
    """An area that names no clock gets one from its first forecast, so until then it may be live."""
    if area.is_replay:
        return
    for made in tokens.recorded(area.db, MAX_SEQUENCE, 1, area=area.row.id, action="create_area"):
        if area.now - made["time"] > _FIRST_FORECAST_SECONDS:
            yield "never_dispatched", f"No forecast has come since {iso(made['time'] // 1)}. {_POST_ONE}"


def _not_dispatching(
    area: AreaView, latest: Header, active: Active, *, is_resumed: bool
) -> Iterator[tuple[str, str]]:
    if area.is_replay or ("stopped", area.row.id) in active:
        return
    if latest.status == "stopped":
        resumed = alarms.last_end(area.db, area.row.key, "stopped", area.row.id) or latest.issued_at
        detail = f"The area was resumed, but stop {latest.sequence} stays in force until a forecast comes."
        if area.now - resumed > GRACE_SECONDS:
            yield "not_dispatching", f"{detail} Post one."
        if area.now - resumed > period_seconds(area) + GRACE_SECONDS:
            yield "overdue", f"{detail} {_POST_ONE}"
    elif (first := dispatches.next_in_force(area.db, area.row.key, int(area.now))) and (
        first.start - area.now > period_seconds(area)
    ):
        meanwhile = "The stop stays in force" if is_resumed else "No dispatch is in force"
        yield "not_dispatching", f"{meanwhile} until {iso(first.start)}. Post a forecast that starts sooner."


def _running_out(area: AreaView, in_force: Header) -> Iterator[tuple[str, str]]:
    if area.is_replay:
        return
    step, which = area.step_seconds, f"dispatch {in_force.sequence}"
    binding_end = in_force.start + in_force.binding_steps * step
    if area.now - binding_end > min(GRACE_SECONDS, step):
        remedy = _POST_ONE
        if coming := dispatches.next_in_force(area.db, area.row.key, int(area.now)):
            remedy = f"Dispatch {coming.sequence} takes over at {iso(coming.start)}."
        yield "overdue", f"The binding steps of {which} ended at {iso(binding_end)}. {remedy}"
        if area.now >= (end := in_force.start + in_force.horizon_steps * step):
            detail = f"The plan of {which} ended at {iso(end)}, so every class is at zero power."
            yield "plan_ended", f"{detail} {remedy}"


def _remarks(area: AreaView, header: Header) -> Iterator[tuple[str, str]]:
    solver, warnings = dispatches.solver_and_warnings(area.db, area.row.key, header.sequence)
    lead = f"In dispatch {header.sequence},"
    for code, (_, remedy) in _OF_WARNINGS.items():
        details = [each["detail"] for each in warnings if each["code"] == code]
        if details and not (area.is_replay and code in _USUAL_IN_A_REPLAY):
            more = "It has more warnings like this." if details[1:] else ""
            yield code, " ".join(filter(None, (lead, f"{details[0]}.", more, remedy)))
    if header.status == "optimal" and solver["seconds"] > _SLOW_SOLVE_SECONDS and not area.is_replay:
        yield (
            "slow_solve",
            f"{lead} {solver['name']} took {solver['seconds']:,.0f} seconds. One that passes --solve-seconds "
            "ends in a fallback, so check the machine's load, or shorten the horizon.",
        )


def _plan_fit(area: AreaView, *_: object) -> Iterator[Finding]:
    """A replay's next forecast is always on its way."""
    if not area.is_replay and replan_needed(area):
        detail = (
            f"A reading, availability or a change of the area puts dispatch {area.row.latest_sequence} "
            "outside a limit. Post a forecast; its start alone will do."
        )
        yield Finding("replan_needed", area.row.id, detail)


DISPATCHING = Rules(
    "area",
    {
        "stopped": Kind("critical", "Stopped", may_flap=False),
        "overdue": Kind("critical", "A forecast is overdue"),
        "plan_ended": Kind("critical", "The plan has run out", may_flap=False),
        "never_dispatched": Kind("critical", "The area has never had a forecast", may_flap=False),
        "not_dispatching": Kind("warning", "Not yet dispatching", may_flap=False),
        "slow_solve": Kind("warning", "A solve was slow"),
        **{code: kind for code, (kind, _) in _OF_WARNINGS.items()},
    },
    _dispatching,
)
PLAN_FIT = Rules("area", {"replan_needed": Kind("warning", "The plan no longer fits")}, _plan_fit)
