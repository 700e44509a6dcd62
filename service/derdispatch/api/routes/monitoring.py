"""What is going on in an area, and what went on."""

from typing import Any

from fastapi import Request, Response

from derdispatch.api import render
from derdispatch.api.guard import READERS, guarded_router
from derdispatch.api.parameters import (
    AREA,
    AreaId,
    Classes,
    IdCursor,
    Limit,
    Since,
    Until,
    columns_named,
    page,
    refuse_too_large,
    seconds,
)
from derdispatch.api.service import context_of
from derdispatch.control import aggregators, state
from derdispatch.control.performance import performance
from derdispatch.control.replan import replan_needed
from derdispatch.engine.documents import class_states
from derdispatch.engine.times import iso_or_none
from derdispatch_client.wire.base import Page, Time
from derdispatch_client.wire.performance import AggregatorStatus, Performance, Timeline
from derdispatch_client.wire.telemetry import State

router = guarded_router("Monitoring", AREA)


@router.get("/state", response_model=State, openapi_extra=READERS)
def get_state(request: Request, area: AreaId, at: Time | None = None) -> Response:
    """Each class's SoC; by default now, or in a replay area at the end of the latest binding steps."""
    with context_of(request).reading(area) as view:
        time, fleet = at.timestamp() if at else view.present, view.setup.fleet
        classes = class_states(fleet, state.estimate(view, time), fleet.initial_soc_mwh, time)
        return render.respond(
            {"at": iso_or_none(time), "replan_needed": replan_needed(view), "classes": classes}
        )


@router.get("/timeline", response_model=Timeline, openapi_extra=READERS)
def get_timeline(
    request: Request, area: AreaId, since: Since = None, until: Until = None, classes: Classes = None
) -> Response:
    """The steps in force over a span; by default a horizon's length up to the present, as totals alone."""
    with context_of(request).reading(area) as view:
        fleet = view.setup.fleet
        columns = columns_named(classes or "", fleet)
        steps = state.timeline(view, seconds(since), seconds(until))
        refuse_too_large(len(columns), max(len(steps.sequence), 1))
        return render.respond(render.timeline(steps, view.step_seconds, fleet, columns))


@router.get("/performance", openapi_extra=READERS)
def get_performance(request: Request, area: AreaId, since: Since = None, until: Until = None) -> Performance:
    """Ramps with and without the fleet, and each aggregator's record; by default over 8,064 steps."""
    with context_of(request).reading(area) as view:
        return performance(view, seconds(since), seconds(until))


@router.get("/aggregators", response_model=Page[AggregatorStatus], openapi_extra=READERS)
def list_aggregators(request: Request, area: AreaId, limit: Limit = 100, cursor: IdCursor = None) -> Any:
    """Who has confirmed which dispatch, and who has gone quiet."""
    with context_of(request).reading(area) as view:
        later = [each for each in aggregators.statuses(view) if each.id > (cursor or "")]
    return page(later, limit, lambda each: each.id)
