"""An aggregator's poll for its setpoints: the busiest route."""

import asyncio
import time
from contextlib import ExitStack
from functools import lru_cache
from typing import Annotated, Any, Literal

from fastapi import Header, Query, Request, Response

from derdispatch.api.feed import Epoch, Head, Rendered
from derdispatch.api.guard import EVERY_ROLE, GuardedRoute, Handler, authenticate, caller_of, guarded_router
from derdispatch.api.parameters import AREA, AreaId, OwnId, lists_etag
from derdispatch.api.service import context_of, service_of
from derdispatch.control.aggregators import require_known
from derdispatch.control.context import unknown_area
from derdispatch.control.refusals import Conflict
from derdispatch.engine.refusals import Invalid
from derdispatch_client.wire.base import MAX_CLASSES, MAX_SEQUENCE, Time
from derdispatch_client.wire.dispatch import Setpoints

At = Time | Literal["now"] | None


class _RemembersArguments(GuardedRoute):
    """FastAPI takes longer to validate a poll's parameters than the rest takes to answer it, and a
    thousand aggregators all send the same query. So each query, and each id, is validated once."""

    def unguarded_handler(self) -> Handler:
        in_full = super().unguarded_handler()
        fields = {each.name: each for each in (*self.dependant.path_params, *self.dependant.query_params)}

        @lru_cache(maxsize=2 * MAX_CLASSES)
        def valid(name: str, text: str) -> Any:
            value, errors = fields[name].validate(text)
            if errors or len(text) > 100:
                raise ValueError(name)  # and so what is wrong is never remembered
            return value

        async def handler(request: Request) -> Response:
            query = request.query_params if request.scope["query_string"] else {}
            given = {**query, **request.path_params}
            try:
                arguments = {name: valid(name, text) for name, text in given.items()}
            except ValueError:
                return await in_full(request)
            header = request.headers.get
            return await get_setpoints(
                request,
                **arguments,
                if_none_match=header("if-none-match"),
                after_dispatch_id=header("after-dispatch-id"),
            )

        return handler


router = guarded_router("Aggregators", AREA, _RemembersArguments)


@router.get(
    "/aggregators/{aggregator}/setpoints",
    response_model=Setpoints,
    responses={
        204: {"description": "There is no such dispatch yet"},
        304: {"description": "It has that ETag"},
    },
    openapi_extra=EVERY_ROLE,
)
async def get_setpoints(
    request: Request,
    area: AreaId,
    aggregator: OwnId,
    after: Annotated[
        int | None, Query(ge=0, le=MAX_SEQUENCE, description="The dispatch after this one.")
    ] = None,
    wait: Annotated[float, Query(ge=0, le=60, description="Seconds to hold the request for it.")] = 0,
    at: Annotated[At, Query(description="The dispatch in force at this time, or `now`.")] = None,
    if_none_match: Annotated[str | None, Header()] = None,
    after_dispatch_id: Annotated[
        str | None,
        Header(description="The `Dispatch-Id` that came with `after`. If that is now another, it is 409."),
    ] = None,
) -> Response:
    """This aggregator's part of the latest dispatch. Positive power supplies the grid.

    On starting or reconnecting, read `?at=now`, and then follow `?after=` with `&wait=`. Apply each dispatch
    only from its `start`; from there on it cancels those with a lower sequence.
    """
    if after is not None and at is not None:
        raise Invalid("invalid_request", "give either `after` or `at`", field="at")
    service, deadline = service_of(request), time.monotonic() + wait
    epoch: Epoch = request.scope["epoch"]
    abandoned = None
    with ExitStack() as cleanup:
        while True:
            found = await _look_up(request, epoch, area, aggregator, after, after_dispatch_id, at)
            if found and not (if_none_match and lists_etag(if_none_match, found.etag, weakly=True)):
                return Response(found.body, 200, _validators(found), "application/json")
            left = deadline - time.monotonic()
            if left <= 0 or service.feed.is_closing or (abandoned and abandoned.done()):
                return Response(None, 304, _validators(found)) if found else Response(None, 204)
            if abandoned is None:
                cleanup.enter_context(service.throttle.open_poll(caller_of(request)))
                abandoned = asyncio.create_task(_disconnection(request))
                cleanup.callback(abandoned.cancel)
            await service.feed.wait(epoch, left, abandoned)
            epoch, _ = await authenticate(request)  # A revocation ends a poll that is open.


async def _look_up(
    request: Request,
    epoch: Epoch,
    area: str,
    aggregator: str,
    after: int | None,
    after_id: str | None,
    at: At,
) -> Rendered | None:
    feed = service_of(request).feed
    head = await feed.head(epoch, area)
    if head is None:
        raise unknown_area(area)
    require_known(head.setup, caller_of(request), aggregator)
    sequence = head.latest_sequence
    if at is not None:
        sequence = await service_of(request).polling(caller_of(request), lambda: _in_force(request, head, at))
    elif after is not None:
        if after > sequence:
            detail = (
                f"the latest sequence is {sequence}, so the history has changed; start again with ?at=now"
            )
            raise Conflict("sequence_ahead", detail, field="after")
        if after and after_id and after_id != await feed.dispatch_id(epoch, head, after):
            detail = (
                f"dispatch {after} is not the one that you had, as after a restore; start again with ?at=now"
            )
            raise Conflict("history_changed", detail, field="after")
        sequence = after + 1 if after < sequence else 0
    return await feed.setpoints(epoch, head, sequence, aggregator) if sequence else None


def _in_force(request: Request, head: Head, at: Time | Literal["now"]) -> int:
    with context_of(request).reading(head.area_id) as area:
        header = area.in_force(area.present if at == "now" else at.timestamp())
    return header.sequence if header else 0


def _validators(found: Rendered) -> dict[str, str]:
    return {"ETag": found.etag, "Dispatch-Id": found.dispatch_id, "Cache-Control": "private, no-cache"}


async def _disconnection(request: Request) -> None:
    while (await request.receive())["type"] != "http.disconnect":
        pass
