"""The VTN's objects. Reports and subscriptions are stored; the operator's side is the native API."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Annotated, NoReturn

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field
from starlette.background import BackgroundTask

from derdispatch.api.guard import REPORTERS, caller_of
from derdispatch.api.openadr import enrolment, events, reports
from derdispatch.api.openadr.enrolment import Program, Resource, Ven
from derdispatch.api.openadr.report_body import Name, Report
from derdispatch.api.openadr.rules import TokenRoute, vtn_router
from derdispatch.api.openadr.scope import Scope, metadata, not_found, tag
from derdispatch.api.render import respond
from derdispatch.api.service import context_of, service_of
from derdispatch.api.shares import Lane
from derdispatch.control import aggregators
from derdispatch.control.refusals import Forbidden, NotFound
from derdispatch.engine.documents import Json
from derdispatch.store import contacts

router = vtn_router(TokenRoute)

_VENS = {"x-roles": ["aggregator"]}


class _Filters(BaseModel):
    """Each list heeds those that the standard gives it."""

    skip: int = Field(0, ge=0, lt=2**31)
    limit: int = Field(50, ge=0, le=50)
    targets: list[str] = []
    active: bool = False
    program_id: str | None = Field(None, alias="programID")
    ven_id: str | None = Field(None, alias="venID")
    ven_name: str | None = Field(None, alias="venName")
    resource_name: str | None = Field(None, alias="resourceName")


Filters = Annotated[_Filters, Query()]


@contextmanager
def _reading(request: Request, targets: Sequence[str] = ()) -> Iterator[Scope]:
    context = context_of(request)
    # Some clients repeat the parameter, and others join its values with commas.
    named = {name for each in targets for name in each.split(",") if name}
    with context.database.read() as db:
        yield Scope(db, caller_of(request), context.clock(), named)


def _page(scope: Scope, found: Iterable[Program | Ven | Resource], filters: _Filters) -> Response:
    return respond([each.shown(scope) for each in islice(found, filters.skip, filters.skip + filters.limit)])


@router.get("/events")
def list_events(request: Request, filters: Filters) -> Response:
    with _reading(request, filters.targets) as scope:
        paging = {"skip": filters.skip, "limit": filters.limit}
        shown = events.page(scope, filters.program_id, active=filters.active, **paging)
        return _acknowledging(request, scope, shown, respond(shown))


@router.get("/events/{event_id}")
def get_event(request: Request, event_id: str) -> Response:
    with _reading(request) as scope:
        event = events.find(scope, event_id)
        if not (shown := event and event.shown()):
            raise not_found("event")
        return _acknowledging(request, scope, [shown], respond(shown))


def _acknowledging(request: Request, scope: Scope, shown: list[Json], response: Response) -> Response:
    """A read may be paused, so it must take no lock. The write comes after the answer, once a dispatch."""
    service, caller = service_of(request), scope.caller
    if not (caller.aggregator and shown):
        return response
    (area,) = scope.areas()
    known = contacts.acknowledged_sequence(scope.db, area.row.key, caller.aggregator)
    new = {sequence for each in shown if (sequence := events.sequence_of(each["id"])) > known}

    async def acknowledge() -> None:
        async with service.shares.thread(caller, Lane.WRITE):
            await run_in_threadpool(aggregators.note_received, service.context, caller, new)

    if new:
        response.background = BackgroundTask(acknowledge)
    return response


@router.get("/programs")
def list_programs(request: Request, filters: Filters) -> Response:
    with _reading(request, filters.targets) as scope:
        return _page(scope, enrolment.programs(scope), filters)


@router.get("/vens")
def list_vens(request: Request, filters: Filters) -> Response:
    with _reading(request, filters.targets) as scope:
        found = (each for each in enrolment.vens(scope) if filters.ven_name in (None, each.name))
        return _page(scope, found, filters)


@router.get("/resources")
def list_resources(request: Request, filters: Filters) -> Response:
    with _reading(request, filters.targets) as scope:
        found = enrolment.resources(scope, filters.ven_id)
        return _page(scope, (each for each in found if filters.resource_name in (None, each.name)), filters)


def _one(scope: Scope, among: Iterable[Program | Ven | Resource], kind: str, object_id: str) -> Response:
    for each in among:
        if each.id == object_id:
            return respond(each.shown(scope))
    raise not_found(kind)


@router.get("/programs/{program_id}")
def get_program(request: Request, program_id: str) -> Response:
    with _reading(request) as scope:
        return _one(scope, enrolment.programs(scope), "program", program_id)


@router.get("/vens/{ven_id}")
def get_ven(request: Request, ven_id: str) -> Response:
    with _reading(request) as scope:
        return _one(scope, enrolment.vens(scope), "ven", ven_id)


@router.get("/resources/{resource_id}")
def get_resource(request: Request, resource_id: str) -> Response:
    with _reading(request) as scope:
        return _one(scope, enrolment.resources(scope), "resource", resource_id)


class _VenRequest(BaseModel):
    ven_name: Name = Field(alias="venName")


class _ResourceRequest(BaseModel):
    resource_name: Name = Field(alias="resourceName")
    ven_id: Name | None = Field(None, alias="venID")


@router.post("/vens", openapi_extra=_VENS)
def create_ven(request: Request, body: _VenRequest) -> Response:
    """Many VENs enrol at start-up. The token has settled who this one is, so it gets that, under our name."""
    with _reading(request) as scope:
        for ven in enrolment.vens(scope):
            return respond(ven.shown(scope), 201)
    raise not_found("ven")


@router.post("/resources", openapi_extra=_VENS)
def create_resource(request: Request, body: _ResourceRequest) -> Response:
    """Answers with the class of that name, and changes nothing."""
    with _reading(request) as scope:
        for resource in enrolment.resources(scope, body.ven_id):
            if resource.name == body.resource_name:
                return respond(resource.shown(scope), 201)
    detail = (
        "you have no resource of that name and venID; GET /resources lists them, and the operator adds them"
    )
    raise Forbidden("not_offered", detail, field="resourceName")


@router.post("/reports", openapi_extra=REPORTERS)
def create_report(request: Request, report: Report) -> Response:
    return respond(_take(request, report, f"{secrets.token_hex(8)}-{tag(report.event_id)}"), 201)


@router.put("/reports/{report_id}", openapi_extra=REPORTERS)
def update_report(request: Request, report_id: str, report: Report) -> Response:
    """For a VEN that adds to one report as an event goes on. Its readings replace those of the same time."""
    if (
        report_id[16:] != f"-{tag(report.event_id)}"
        or not report_id.isascii()
        or not report_id[:16].isalnum()
    ):
        raise NotFound("unknown_report", "that event has no report with this id; POST it to /reports")
    return respond(_take(request, report, report_id))


def _take(request: Request, report: Report, report_id: str) -> Json:
    caller = caller_of(request)
    with _reading(request) as scope:
        context_of(request).authorise(scope.db, caller)  # or a token that has ended would find no event
        event = events.find(scope, report.event_id)
    if event is None:
        raise reports.unknown_event()
    reports.accept(context_of(request), caller, event, report)
    return (
        metadata("REPORT", report_id, scope.now, scope.now)
        | {"clientID": caller.issued_id}
        | report.model_dump(mode="json", exclude_none=True)
    )


# What is not offered


@router.get("/reports")
async def list_nothing(filters: Filters) -> Response:
    return respond([])


@router.get("/reports/{report_id}", response_model=None)
async def get_report() -> NoReturn:
    raise NotFound("unknown_report", "a report is kept only as telemetry, and cannot be read back")


@router.get("/notifiers/{binding:path}", response_model=None)
async def get_notification() -> NoReturn:
    raise NotFound("not_offered", "this VTN has no MQTT; subscribe to webhooks, or poll /events")


def _refuse_writing(path: str, methods: list[str], detail: str) -> None:
    """No token is given the scope that the standard requires for it."""

    async def refuse_writing() -> None:
        raise Forbidden("not_offered", detail)

    router.add_api_route(path, refuse_writing, methods=methods)


_NATIVE = "the operator makes these through the native API, under /v1; here they can only be read"
for _kind in ("programs", "events", "vens", "resources"):
    if _kind not in ("vens", "resources"):
        _refuse_writing(f"/{_kind}", ["POST"], _NATIVE)
    _refuse_writing(f"/{_kind}/{{object_id}}", ["PUT", "DELETE"], _NATIVE)
_refuse_writing("/reports/{report_id}", ["DELETE"], "a report cannot be withdrawn; send the right values")
