"""Reading files, and trying a change of an area. None of these stores anything."""

from collections.abc import Callable

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool

from derdispatch.api import render
from derdispatch.api.guard import ANY_AREA, guarded_router
from derdispatch.api.parameters import AREA, AreaId
from derdispatch.api.readers import Readers
from derdispatch.api.service import context_of, service_of
from derdispatch.control.preview import preview
from derdispatch.control.refusals import NotFound
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import ceil_to
from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.files import FleetUpload, ForecastUpload, UploadedFleet, UploadedForecast
from derdispatch_client.wire.preview import Preview

router = guarded_router("Files and previews")


@router.post("/v1/files/fleet", response_model=UploadedFleet, openapi_extra=ANY_AREA)
async def read_fleet_file(request: Request, body: FleetUpload) -> Response:
    """Turn a fleet file into an area. Nothing is stored."""
    return await _read(request, lambda readers: readers.read_fleet(body))


@router.post(AREA + "/files/forecast", response_model=UploadedForecast)
async def read_forecast_file(request: Request, area: AreaId, body: ForecastUpload) -> Response:
    """Turn a file into a forecast on the area's steps. Nothing is stored or dispatched."""

    def step_and_next() -> tuple[int, int]:
        with context_of(request).reading(area) as view:
            present = view.now if view.present is None else view.present
            return view.step_seconds, ceil_to(present, view.step_seconds)

    step_seconds, next_step = await run_in_threadpool(step_and_next)
    return await _read(request, lambda readers: readers.read_forecast(body, step_seconds, next_step))


@router.post(AREA + "/preview", response_model=Preview)
async def preview_area(request: Request, area: AreaId, body: Area) -> Response:
    """Compare the plan that the area would get now with the one after this change. Nothing is stored."""
    service = service_of(request)
    return await service.solving(lambda: render.respond(preview(service.context, area, body)))


async def _read(request: Request, read: Callable[[Readers], bytes]) -> Response:
    service = service_of(request)
    if (readers := service.readers) is None:
        raise NotFound("no_readers", "this service cannot read files; start it with `derdispatch serve`")
    try:
        return Response(await service.reading_a_file(lambda: read(readers)), media_type="application/json")
    except InputError as error:
        raise Invalid("unreadable_file", str(error)) from None
