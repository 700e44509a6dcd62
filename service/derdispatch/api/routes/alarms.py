"""What is wrong in an area, and what was."""

from typing import Annotated, Any

from fastapi import Path, Query, Request

from derdispatch.api.guard import OPERATORS, READERS, caller_of, guarded_router
from derdispatch.api.parameters import AREA, AreaId, Limit, NumberCursor, page
from derdispatch.api.service import context_of
from derdispatch.control.alarms import record
from derdispatch.store import alarms
from derdispatch_client.wire.alarms import Alarm, Severity
from derdispatch_client.wire.base import MAX_SEQUENCE, Id, Page

router = guarded_router("Alarms", AREA)


@router.get("/alarms", response_model=Page[Alarm], openapi_extra=READERS)
def list_alarms(
    request: Request,
    area: AreaId,
    active: Annotated[
        bool | None, Query(description="Only those that stand, or only those that ended.")
    ] = None,
    code: Id | None = None,
    subject: Id | None = None,
    severity: Severity | None = None,
    limit: Limit = 100,
    cursor: NumberCursor = None,
) -> Any:
    """Newest first."""
    filters = {"code": code, "subject": subject, "severity": severity}
    given = {name: value for name, value in filters.items() if value}
    with context_of(request).reading(area) as view:
        found = alarms.page(
            view.db, view.row.key, cursor or MAX_SEQUENCE, limit + 1, is_active=active, **given
        )
    return page([record.shown(area, each) for each in found], limit, lambda each: each.id)


@router.post("/alarms/{alarm_id}/acknowledgement", openapi_extra=OPERATORS)
def acknowledge_alarm(
    request: Request, area: AreaId, alarm_id: Annotated[int, Path(ge=1, le=MAX_SEQUENCE, examples=[1])]
) -> Alarm:
    """Say that someone has seen it. It stays active until its cause is gone. A repeat changes nothing."""
    return record.acknowledge(context_of(request), caller_of(request), area, alarm_id)
