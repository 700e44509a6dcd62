"""What an operator's screen shows."""

from typing import Annotated

from fastapi import Query, Request, Response

from derdispatch.api import render
from derdispatch.api.guard import READERS, caller_of, guarded_router
from derdispatch.api.parameters import AREA, AreaId, Classes, OwnId, Since, Until, columns_named, seconds
from derdispatch.api.polls import Poll, Wait
from derdispatch.api.service import context_of, service_of
from derdispatch.control.overview.concerns import present_step
from derdispatch.control.overview.portfolio import overview
from derdispatch.control.overview.restraints import restraints
from derdispatch.control.overview.traces import traces
from derdispatch.control.overview.watch import marks, watch
from derdispatch.control.refusals import NotFound
from derdispatch.engine.refusals import Invalid
from derdispatch_client.wire.base import Time
from derdispatch_client.wire.overview import Overview, Restraints, Traces, Watch

router = guarded_router("Monitoring", AREA)

_LOOK_SECONDS = 1  # A dispatch or a stop wakes a watch at once. Readings, signals and alarms do not.
_MOST_TRACED = 100


@router.get("/watch", openapi_extra=READERS)
async def get_watch(
    request: Request,
    area: AreaId,
    after: Annotated[str | None, Query(max_length=64, description="The `mark` that you have.")] = None,
    wait: Wait = 0,
) -> Watch:
    """Whether all is well. With `after`, it is answered once something changes, or else after `wait`."""
    service = service_of(request)

    def is_unchanged() -> bool:
        with service.context.reading(area) as view:
            return marks(view)["mark"] == after

    def answer() -> Watch:
        with service.context.reading(area) as view:
            return watch(view)

    with Poll(request, wait) as poll:
        while after is not None and await service.polling(caller_of(request), is_unchanged):
            if not await poll.wait(poll.epoch.ended, _LOOK_SECONDS):
                break
    return await service.polling(caller_of(request), answer)


@router.get("/traces", response_model=Traces, openapi_extra=READERS)
def get_traces(
    request: Request, area: AreaId, since: Since = None, until: Until = None, classes: Classes = None
) -> Response:
    """As `/timeline`, but with asked and measured power apart, and each step's classes as they then were."""
    with context_of(request).reading(area) as view:
        columns = columns_named(classes or "", view.setup.fleet)
        if len(columns) > _MOST_TRACED:
            detail = f"name at most {_MOST_TRACED}, or use /timeline"
            raise Invalid("too_many_classes", detail, field="classes")
        return render.respond(traces(view, seconds(since), seconds(until), columns))


@router.get("/overview", openapi_extra=READERS)
def get_overview(request: Request, area: AreaId) -> Overview:
    """How each aggregator stands, and the latest plan's savings, peak, groups and contracts."""
    with context_of(request).reading(area) as view:
        return overview(view)


@router.get("/classes/{class_id}/restraints", openapi_extra=READERS)
def get_restraints(request: Request, area: AreaId, class_id: OwnId, at: Time | None = None) -> Restraints:
    """The limits that hold a class back in a step, by default the present one, and the cause of each."""
    with context_of(request).reading(area) as view:
        if class_id not in view.setup.fleet.column:
            raise NotFound("unknown_class", f"area {area} has no class {class_id}; see its classes")
        return restraints(view, class_id, at.timestamp() if at else present_step(view) or 0)
