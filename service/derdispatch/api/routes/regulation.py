"""Regulation signals, an aggregator's poll for its part of them, and flexibility."""

from math import inf
from typing import Annotated, Any

from fastapi import Query, Request, Response

from derdispatch.api import render
from derdispatch.api.guard import EVERY_ROLE, READERS, caller_of, guarded_router
from derdispatch.api.parameters import AREA, AreaId, IdempotencyKey, Limit, NumberCursor, OwnId, page
from derdispatch.api.polls import Poll, PollRoute, Wait
from derdispatch.api.service import context_of, service_of
from derdispatch.control import regulation
from derdispatch.control.flexibility import flexibility
from derdispatch.control.records import OwnBands
from derdispatch.control.refusals import Conflict
from derdispatch.engine.documents import Json
from derdispatch.engine.times import iso
from derdispatch.model.standing import IssuedSignal
from derdispatch.store.regulation import signals_before
from derdispatch_client.wire.base import MAX_SEQUENCE, Id, Page
from derdispatch_client.wire.regulation import (
    MAX_FLEXIBILITY_MINUTES,
    Call,
    Flexibility,
    Signal,
    SignalReceipt,
)

polls = guarded_router("Regulation", AREA, PollRoute)
router = guarded_router("Regulation", AREA)

_SOONEST_SECONDS = 0.002


@router.post("/regulation", response_model=SignalReceipt)
def post_signal(
    request: Request, area: AreaId, body: Signal, idempotency_key: IdempotencyKey = None
) -> Response:
    """Call on the bands of the dispatch in force, until the next signal, this one's expiry or a stop.

    It is 409 if the area is stopped, if no band is in force, or if a newer signal has come.
    """
    issued = regulation.post_signal(context_of(request), caller_of(request), area, body, key=idempotency_key)
    return render.respond(_receipt(issued))


@router.get("/regulation", response_model=Page[SignalReceipt], openapi_extra=READERS)
def list_signals(request: Request, area: AreaId, limit: Limit = 100, cursor: NumberCursor = None) -> Any:
    """Those that are still kept, newest first. Each step's mean call stays in `/timeline`."""
    with context_of(request).reading(area) as view:
        found = signals_before(view.db, view.row.key, cursor, limit + 1)
    return page([_receipt(each) for each in found], limit, lambda each: each["number"])


@polls.get(
    "/aggregators/{aggregator}/regulation",
    response_model=Call,
    responses={204: {"description": "There is no such signal yet"}},
    openapi_extra=EVERY_ROLE,
)
async def get_call(
    request: Request,
    area: AreaId,
    aggregator: OwnId,
    after: Annotated[int, Query(ge=0, le=MAX_SEQUENCE, description="Only one with a higher number.")] = 0,
    wait: Wait = 0,
) -> Response:
    """This aggregator's part of the newest signal, even if it has expired.

    Add it to the setpoints of the dispatch with its `sequence`, and to no other's, until `valid_until`.
    """
    service = service_of(request)
    with Poll(request, wait) as poll:
        while True:
            epoch, signals = poll.epoch, poll.epoch.signals
            head = await poll.head(area, aggregator)
            upcoming = await service.feed.upcoming(signals, head)
            if after > (last := upcoming[-1].number if upcoming else 0):
                detail = f"the newest signal is {last}, so the history has changed; start again without it"
                raise Conflict("number_ahead", detail, field="after")
            now = service.context.clock()
            begun = sum(each.counts_from <= now for each in upcoming[1:])
            if upcoming and (newest := upcoming[begun]).number > after:
                bands = await service.feed.bands(epoch, head, newest.sequence, aggregator)
                if bands:
                    return render.respond(_call(newest, bands))
            next_in = upcoming[begun + 1].counts_from - now if upcoming[begun + 1 :] else inf
            if not await poll.wait(signals.ended, max(next_in, _SOONEST_SECONDS)):
                return Response(None, 204)


@router.get("/flexibility", openapi_extra=READERS)
def get_flexibility(
    request: Request,
    area: AreaId,
    minutes: Annotated[
        float, Query(gt=0, le=MAX_FLEXIBILITY_MINUTES, description="How long it is held.")
    ] = 60,
    group: Annotated[Id | None, Query(description="Only this group's classes, and its subgroups'.")] = None,
    aggregator: Annotated[Id | None, Query(description="Only this aggregator's classes.")] = None,
) -> Flexibility:
    """How much more the fleet can supply or absorb, from each step of the latest plan, bands kept."""
    with context_of(request).reading(area) as view:
        return flexibility(view, minutes, group, aggregator)


def _shared(issued: IssuedSignal) -> Json:
    return {
        "number": issued.number,
        "sequence": issued.sequence,
        "time": iso(issued.time),
        "valid_until": iso(issued.valid_until),
        "signal": issued.signal,
    }


def _receipt(issued: IssuedSignal) -> Json:
    return _shared(issued) | {
        "counts_from": iso(issued.counts_from),
        "power_mw": issued.power_mw,
        "unmet_mw": issued.unmet_mw,
    }


def _call(issued: IssuedSignal, bands: OwnBands) -> Json:
    power = bands.called_mw(issued.signal, issued.counts_from)
    classes = [{"id": name, "power_mw": each} for name, each in zip(bands.class_ids, power, strict=True)]
    return _shared(issued) | {"power_mw": sum(power, 0.0), "classes": classes}
