"""Areas and presets."""

from typing import Annotated, Any

from fastapi import Header, Path, Request, Response

from derdispatch.api.guard import ANY_AREA, READERS, caller_of, guarded_router
from derdispatch.api.parameters import AREA, AreaId, Force, IdCursor, IdempotencyKey, Limit, lists_etag, page
from derdispatch.api.service import context_of
from derdispatch.control import areas
from derdispatch.control.refusals import NotFound
from derdispatch.engine.presets import PRESETS
from derdispatch_client.wire.area import Area, AreaStatus
from derdispatch_client.wire.base import Page

router = guarded_router("Areas")


@router.get("/v1/presets/{name}", openapi_extra=READERS | ANY_AREA)
async def get_preset(name: Annotated[str, Path(examples=list(PRESETS))]) -> Area:
    """An area that can be PUT as it is."""
    if name not in PRESETS:
        raise NotFound("unknown_preset", f"the presets are {', '.join(PRESETS)}")
    return PRESETS[name]


@router.get("/v1/areas", response_model=Page[AreaStatus], openapi_extra=READERS | ANY_AREA)
def list_areas(request: Request, limit: Limit = 100, cursor: IdCursor = None) -> Any:
    found = areas.every_area(context_of(request), cursor or "", limit + 1, caller_of(request).area)
    return page(found, limit, lambda each: each.id)


@router.put(AREA, response_model=Area, responses={201: {"model": Area, "description": "Created"}})
def put_area(
    request: Request,
    area: AreaId,
    body: Area,
    if_match: Annotated[str | None, Header(description="Change it only if it still has this ETag.")] = None,
    if_none_match: Annotated[str | None, Header(description="With `*`, only create it.")] = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Create an area or change it. A change applies from the next dispatch, and keeps each class's SoC."""

    def expected(etag: str | None) -> bool:
        matches = if_match is None or lists_etag(if_match, etag, weakly=False)
        return matches and not lists_etag(if_none_match or "", etag, weakly=True)

    is_new, text, etag = areas.put(
        context_of(request), caller_of(request), area, body, expected, key=idempotency_key
    )
    return Response(text, 201 if is_new else 200, {"ETag": etag}, "application/json")


@router.get(AREA, response_model=Area, openapi_extra=READERS)
def get_area(request: Request, area: AreaId) -> Response:
    with context_of(request).reading(area) as view:
        text, etag = areas.document(view)
    return Response(text, 200, {"ETag": etag}, "application/json")


@router.delete(AREA, status_code=204)
def delete_area(
    request: Request, area: AreaId, force: Force = False, idempotency_key: IdempotencyKey = None
) -> None:
    """Delete an area with its history and its tokens."""
    areas.delete(context_of(request), caller_of(request), area, force=force, key=idempotency_key)


@router.get(AREA + "/status", openapi_extra=READERS)
def get_status(request: Request, area: AreaId) -> AreaStatus:
    with context_of(request).reading(area) as view:
        return areas.status(view)
