"""What aggregators send: acknowledgements, telemetry and availability."""

from typing import Any

from fastapi import Request

from derdispatch.api.guard import EVERY_ROLE, REPORTERS, caller_of, guarded_router
from derdispatch.api.parameters import AREA, AreaId, Force, IdempotencyKey, OwnId, Since
from derdispatch.api.service import context_of
from derdispatch.control import aggregators, availability, telemetry
from derdispatch.engine.times import iso
from derdispatch_client.wire.telemetry import (
    Acknowledgement,
    AcknowledgementReceipt,
    Availability,
    Telemetry,
    TelemetryReceipt,
)

router = guarded_router("Aggregators", AREA)

_AVAILABILITY = "/classes/{class_id}/availability"


@router.post(
    "/aggregators/{aggregator}/acknowledgements",
    response_model=AcknowledgementReceipt,
    openapi_extra=REPORTERS,
)
def acknowledge(request: Request, area: AreaId, aggregator: OwnId, body: Acknowledgement) -> Any:
    """Confirm a dispatch. Confirming it again changes nothing."""
    time = aggregators.acknowledge(context_of(request), caller_of(request), area, aggregator, body.sequence)
    return {"aggregator": aggregator, "sequence": body.sequence, "acknowledged_at": iso(time)}


@router.post("/telemetry", openapi_extra=REPORTERS)
def post_telemetry(
    request: Request,
    area: AreaId,
    body: Telemetry,
    force: Force = False,
    idempotency_key: IdempotencyKey = None,
) -> TelemetryReceipt:
    """Report SoC and delivered power, in any order. All readings are taken, or none."""
    telemetry.report(context_of(request), caller_of(request), area, body, force=force, key=idempotency_key)
    return TelemetryReceipt(accepted=len(body.readings))


@router.post(_AVAILABILITY, openapi_extra=REPORTERS)
def post_availability(
    request: Request,
    area: AreaId,
    class_id: OwnId,
    body: Availability,
    force: Force = False,
    idempotency_key: IdempotencyKey = None,
) -> Availability:
    """Declare limits for each step. The answer is all that is now declared for those steps."""
    return availability.declare(
        context_of(request), caller_of(request), area, class_id, body, force=force, key=idempotency_key
    )


@router.get(_AVAILABILITY, openapi_extra=EVERY_ROLE)
def get_availability(request: Request, area: AreaId, class_id: OwnId, since: Since = None) -> Availability:
    """What is declared from a time on; by default, from the first step that can still be dispatched."""
    with context_of(request).reading(area) as view:
        return availability.show(view, caller_of(request), class_id, since)


@router.delete(_AVAILABILITY, status_code=204, openapi_extra=REPORTERS)
def clear_availability(
    request: Request,
    area: AreaId,
    class_id: OwnId,
    since: Since = None,
    force: Force = False,
    idempotency_key: IdempotencyKey = None,
) -> None:
    """Go back to the class's ratings from a time on, with the same default."""
    availability.clear(
        context_of(request), caller_of(request), area, class_id, since, force=force, key=idempotency_key
    )
