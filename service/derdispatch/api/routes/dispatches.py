"""Forecasts, stops, and the dispatches and plans that they make."""

from typing import Annotated

from fastapi import Query, Request, Response

from derdispatch.api import render
from derdispatch.api.guard import READERS, caller_of, guarded_router
from derdispatch.api.logs import log
from derdispatch.api.parameters import (
    AREA,
    AreaId,
    Classes,
    Force,
    IdempotencyKey,
    Limit,
    NumberCursor,
    SequenceNumber,
    columns_named,
    refuse_too_large,
)
from derdispatch.api.service import Service, context_of, service_of
from derdispatch.control import areas, dispatching, stopping
from derdispatch.control.publishing import Published
from derdispatch.control.records import dispatch_record, plan_record
from derdispatch.control.setup import setup_of
from derdispatch.engine import documents
from derdispatch.engine.refusals import Invalid
from derdispatch.model.swings import swings as swings_of
from derdispatch_client.wire.area import Area, AreaStatus
from derdispatch_client.wire.base import Page
from derdispatch_client.wire.dispatch import Dispatch, Forecast, Plan, Resume, Stop

router = guarded_router("Dispatch", AREA)

_PAGE_VALUES = 500_000  # a page of large dispatches ends early


@router.post(
    "/forecasts",
    status_code=201,
    response_model=Dispatch,
    responses={200: {"model": Dispatch, "description": "A dry run, with its plan"}},
)
async def post_forecast(
    request: Request,
    area: AreaId,
    body: Forecast,
    dry_run: Annotated[bool, Query(description="Solve and answer, but store nothing.")] = False,
    force: Force = False,
    classes: Classes = None,
    swings: Annotated[bool, Query(description="In a dry run, measure the plan's peak and ramps.")] = False,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Solve from each class's SoC at `start`, and publish the dispatch. It is on disk before the answer."""
    service, caller = service_of(request), caller_of(request)
    if (classes is not None or swings) and not dry_run:
        field = "swings" if classes is None else "classes"
        raise Invalid("invalid_request", "it goes only with ?dry_run=true", field=field)

    def work() -> Response:
        if dry_run:
            with service.context.reading(area) as view:  # before the solve, which may be long
                refuse_too_large(
                    len(columns_named(classes, view.setup.fleet)), _most_steps(view.setup.area, body)
                )
            dispatch, plan = dispatching.dry_run(service.context, area, body, force=force)
            answer = documents.dry_run(dispatch, plan, columns_named(classes, plan.fleet))
            if swings:
                measured = swings_of(plan.plan.steps.generation_mw, dispatch.step_seconds)
                answer["plan"]["swings"] = measured.model_dump()
            return render.respond(answer)
        made = dispatching.post_forecast(
            service.context, caller, area, body, force=force, key=idempotency_key
        )
        return _created(service, made)

    return await service.solving(work)


@router.post("/stop", status_code=201, response_model=Dispatch)
async def stop(
    request: Request, area: AreaId, body: Stop | None = None, idempotency_key: IdempotencyKey = None
) -> Response:
    """Take every class to zero power, without solving, and refuse forecasts until a resume."""
    service, caller = service_of(request), caller_of(request)

    def work() -> Response:
        return _created(
            service, stopping.stop(service.context, caller, area, body or Stop(), key=idempotency_key)
        )

    return await service.urgently(work)


@router.post("/resume")
def resume(
    request: Request, area: AreaId, body: Resume | None = None, idempotency_key: IdempotencyKey = None
) -> AreaStatus:
    """Take forecasts again. Power stays at zero until one comes. It is 409 if another stop stands."""
    sequence = body.sequence if body else None
    stopping.resume(context_of(request), caller_of(request), area, sequence, key=idempotency_key)
    with context_of(request).reading(area) as view:
        return areas.status(view)


@router.get("/dispatches", response_model=Page[Dispatch], openapi_extra=READERS)
def list_dispatches(
    request: Request, area: AreaId, limit: Limit = 100, cursor: NumberCursor = None
) -> Response:
    """Newest first."""
    items: list[documents.Json] = []
    with context_of(request).reading(area) as view:
        sequence, values = (
            min(view.row.latest_sequence, cursor - 1 if cursor else view.row.latest_sequence),
            0,
        )
        while sequence and len(items) < limit and values < _PAGE_VALUES:
            record = dispatch_record(view, sequence)
            items.append(documents.dispatch(record))
            sequence, values = sequence - 1, values + 2 * record.dispatch.soc_mwh.size
    return render.respond({"items": items, "next": str(sequence + 1) if sequence else None})


@router.get("/dispatches/latest", response_model=Dispatch, openapi_extra=READERS)
def get_latest_dispatch(request: Request, area: AreaId) -> Response:
    with context_of(request).reading(area) as view:
        return render.respond(documents.dispatch(dispatch_record(view, view.row.latest_sequence)))


@router.get("/dispatches/{sequence}", response_model=Dispatch, openapi_extra=READERS)
def get_dispatch(request: Request, area: AreaId, sequence: SequenceNumber) -> Response:
    with context_of(request).reading(area) as view:
        return render.respond(documents.dispatch(dispatch_record(view, sequence)))


@router.get("/dispatches/{sequence}/plan", response_model=Plan, openapi_extra=READERS)
def get_plan(request: Request, area: AreaId, sequence: SequenceNumber, classes: Classes = None) -> Response:
    """The inputs as solved, the whole horizon, the prices and the limits that bind."""
    with context_of(request).reading(area) as view:
        header = view.header(sequence)
        columns = columns_named(classes, setup_of(view.db, header.revision_key).fleet)
        refuse_too_large(len(columns), header.horizon_steps)
        record = plan_record(view, sequence)
    return render.respond(documents.plan(record, columns))


def _most_steps(area: Area, forecast: Forecast) -> int:
    """That a plan for this forecast can have."""
    if forecast.net_demand_mw is None or forecast.resolution_seconds or area.extend_forecast:
        return area.horizon_steps
    return min(area.horizon_steps, len(forecast.net_demand_mw))


def _created(service: Service, published: Published) -> Response:
    record, header = published.record, published.record.dispatch.header
    if published.is_new:
        service.metrics.count(record)
        if header.status != "optimal":
            fields = {
                "area": record.area_id,
                "sequence": header.sequence,
                "warnings": record.dispatch.warnings,
            }
            log.warning("a dispatch has the status %s", header.status, extra={"fields": fields})
    location = f"/v1/areas/{record.area_id}/dispatches/{header.sequence}"
    return render.respond(documents.dispatch(record), 201, {"Location": location})
