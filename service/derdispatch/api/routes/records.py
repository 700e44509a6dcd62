"""Statements, closed periods, and an aggregator's own view."""

import csv
import io
from itertools import islice
from math import inf
from typing import Annotated, Literal

from fastapi import Query, Request, Response

from derdispatch.api import render
from derdispatch.api.guard import EVERY_ROLE, caller_of, guarded_router
from derdispatch.api.parameters import AREA, AreaId, Classes, Limit, OwnId, Since, Until, seconds
from derdispatch.api.service import context_of
from derdispatch.control import closing, own_view, statements
from derdispatch.control.aggregators import require_known
from derdispatch.engine.times import EARLIEST, iso
from derdispatch_client.wire.base import Page
from derdispatch_client.wire.records import AggregatorView, ClosedPeriod, Closing, Statement
from derdispatch_client.wire.telemetry import Reading

router = guarded_router("Records", AREA)

_TIME_AND_CLASS = r"^-?[0-9]{1,12}\.[0-9]{6}_[A-Za-z0-9_-]{1,64}$"
ReadingCursor = Annotated[
    str | None, Query(pattern=_TIME_AND_CLASS, description="The `next` of the page before.")
]


@router.get("/aggregators/{aggregator}", response_model=AggregatorView, openapi_extra=EVERY_ROLE)
def get_aggregator(request: Request, area: AreaId, aggregator: OwnId) -> Response:
    """Its own classes' ratings and state."""
    with context_of(request).reading(area) as view:
        require_known(view.setup, caller_of(request), aggregator)
        return render.respond(own_view.aggregator_view(view, aggregator))


@router.get(
    "/aggregators/{aggregator}/statement",
    response_model=Statement,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
    openapi_extra=EVERY_ROLE,
)
def get_statement(
    request: Request,
    area: AreaId,
    aggregator: OwnId,
    since: Since = None,
    until: Until = None,
    format: Annotated[
        Literal["json", "csv"] | None,
        Query(description="`csv`, or `Accept: text/csv`, gives a row for each day and class."),
    ] = None,
) -> Statement | Response:
    """Dispatched, measured and credited energy, and what it earns; by default over the last 8,064 steps."""
    with context_of(request).reading(area) as view:
        require_known(view.setup, caller_of(request), aggregator)
        ledger = statements.ledger(view, aggregator, seconds(since), seconds(until))
        if format == "csv" or (format is None and request.headers.get("accept", "").startswith("text/csv")):
            name = f'attachment; filename="statement-{area}-{aggregator}.csv"'
            return Response(_as_csv(ledger), headers={"Content-Disposition": name}, media_type="text/csv")
        return statements.statement(view, aggregator, ledger)


@router.get("/telemetry", response_model=Page[Reading], openapi_extra=EVERY_ROLE)
def list_readings(
    request: Request,
    area: AreaId,
    since: Since = None,
    until: Until = None,
    classes: Classes = None,
    limit: Limit = 100,
    cursor: ReadingCursor = None,
) -> Response:
    """The readings timed from `from` to `to`, oldest first. An aggregator gets its own."""
    after = (since.timestamp() if since else EARLIEST, "")
    if cursor:
        time, _, class_id = cursor.partition("_")
        after = max(after, (float(time), class_id))
    named = None if classes is None else [name[:80] for name in classes.split(",") if name]
    with context_of(request).reading(area) as view:
        listed = own_view.own_readings(
            view, caller_of(request), named, after, until.timestamp() if until else inf
        )
        found = list(islice(listed, limit + 1))
    following = "{:.6f}_{}".format(*found[limit - 1][0]) if len(found) > limit else None
    return render.respond({"items": [reading for _, reading in found[:limit]], "next": following})


@router.post("/close")
def close_period(request: Request, area: AreaId, body: Closing) -> ClosedPeriod:
    """Close the record up to a time, for good. Only an operator can then force a reading into it."""
    closed = closing.close(context_of(request), caller_of(request), area, body)
    return ClosedPeriod.model_validate({"closed_until": iso(closed)})


def _as_csv(ledger: statements.Ledger) -> str:
    """Only the currency can begin like a formula: no id can, and no figure is below zero."""
    currency = (
        f"'{ledger.currency}" if ledger.currency.lstrip().startswith(tuple("=+-@")) else ledger.currency
    )
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(["day", "class", *statements.FIGURES, "currency"])
    for (day, class_id), figures in ledger.rows.items():
        writer.writerow([day.isoformat(), class_id, *(figures + 0.0).tolist(), currency])
    return text.getvalue()
