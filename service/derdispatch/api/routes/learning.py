"""What the readings say of an area's figures, and what `learn` has made of that."""

from typing import Any

from fastapi import Request

from derdispatch.api.guard import EVERY_ROLE, OPERATORS, READERS, caller_of, guarded_router
from derdispatch.api.parameters import (
    AREA,
    AreaId,
    Limit,
    NumberCursor,
    OwnId,
    SequenceNumber,
    Since,
    Until,
    page,
    seconds,
)
from derdispatch.api.service import context_of
from derdispatch.control import fits, learning
from derdispatch_client.wire.base import Page
from derdispatch_client.wire.learning import AreaFit, ClassFit, LearnedChange

router = guarded_router("Learning", AREA)


@router.get("/classes/{class_id}/fit", openapi_extra=EVERY_ROLE)
def fit_class(
    request: Request, area: AreaId, class_id: OwnId, since: Since = None, until: Until = None
) -> ClassFit:
    """The class's figures as its readings show them; by default over the last week. It changes nothing."""
    return fits.class_fit(
        context_of(request), caller_of(request), area, class_id, seconds(since), seconds(until)
    )


@router.get("/fit", openapi_extra=READERS)
def fit_area(request: Request, area: AreaId, since: Since = None, until: Until = None) -> AreaFit:
    """The `disturbance_persistence` that suits the posted disturbances; by default over the last week."""
    return fits.area_fit(context_of(request), area, seconds(since), seconds(until))


@router.get("/learned", response_model=Page[LearnedChange], openapi_extra=READERS)
def list_learned(request: Request, area: AreaId, limit: Limit = 100, cursor: NumberCursor = None) -> Any:
    """Each change that `learn` has made, newest first."""
    with context_of(request).reading(area) as view:
        return page(learning.changes(view, cursor, limit + 1), limit, lambda each: each.number)


@router.post("/learned/{number}/undo", openapi_extra=OPERATORS)
def undo_learned(request: Request, area: AreaId, number: SequenceNumber) -> LearnedChange:
    """Put a figure back, and keep `learn` from it for a week. Undoing it again changes nothing."""
    return learning.undo(context_of(request), caller_of(request), area, number)
