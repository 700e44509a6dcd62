"""An aggregator's poll for its setpoints."""

from typing import Annotated, Literal

from fastapi import Header, Query, Request, Response

from derdispatch.api.feed import Epoch, Head, Rendered
from derdispatch.api.guard import EVERY_ROLE, caller_of, guarded_router
from derdispatch.api.parameters import AREA, AreaId, OwnId, lists_etag
from derdispatch.api.polls import Poll, PollRoute, Wait
from derdispatch.api.service import context_of, service_of
from derdispatch.control.refusals import Conflict
from derdispatch.engine.refusals import Invalid
from derdispatch_client.wire.base import MAX_SEQUENCE, Time
from derdispatch_client.wire.dispatch import Setpoints

At = Time | Literal["now"] | None


router = guarded_router("Aggregators", AREA, PollRoute)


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
    wait: Wait = 0,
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
    with Poll(request, wait) as poll:
        while True:
            head = await poll.head(area, aggregator)
            found = await _look_up(request, poll.epoch, head, aggregator, after, after_dispatch_id, at)
            if found and not (if_none_match and lists_etag(if_none_match, found.etag, weakly=True)):
                return Response(found.body, 200, _validators(found), "application/json")
            if not await poll.wait(poll.epoch.ended):
                return Response(None, 304, _validators(found)) if found else Response(None, 204)


async def _look_up(
    request: Request,
    epoch: Epoch,
    head: Head,
    aggregator: str,
    after: int | None,
    after_id: str | None,
    at: At,
) -> Rendered | None:
    feed = service_of(request).feed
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
