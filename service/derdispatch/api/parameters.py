"""Parameters that several routes take."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Annotated, Any, TypeVar

from fastapi import Header, Path, Query

from derdispatch.engine.refusals import Invalid
from derdispatch.model.fleet import Fleet
from derdispatch_client.wire.base import MAX_SEQUENCE, Id, Time

T = TypeVar("T")

AREA = "/v1/areas/{area}"
_MOST_SHOWN = 2_000_000  # classes × steps, at up to 140 bytes each

AreaId = Annotated[Id, Path(examples=["caiso"])]
OwnId = Annotated[Id, Path(examples=["buildings"])]
SequenceNumber = Annotated[int, Path(ge=1, le=MAX_SEQUENCE, examples=[1])]
Limit = Annotated[int, Query(ge=1, le=1000)]
IdCursor = Annotated[Id | None, Query(description="The `next` of the page before.")]
NumberCursor = Annotated[
    int | None, Query(ge=1, le=MAX_SEQUENCE, description="The `next` of the page before.")
]
Since = Annotated[Time | None, Query(alias="from")]
Until = Annotated[Time | None, Query(alias="to")]
Force = Annotated[bool, Query(description="Go on in spite of a guard against likely mistakes.")]
Classes = Annotated[
    str | None, Query(description="The classes to show, with commas between; empty for none.")
]
IdempotencyKey = Annotated[
    str | None,
    Header(pattern=r"^[ -~]{1,255}$", description="Sent again with this key, a request changes nothing."),
]


def seconds(time: datetime | None) -> float | None:
    return None if time is None else time.timestamp()


def columns_named(classes: str | None, fleet: Fleet) -> list[int]:
    """Without the parameter, all."""
    if classes is None:
        return list(range(len(fleet.ids)))
    names = dict.fromkeys(filter(None, classes.split(",")))
    for name in names:
        if name not in fleet.column:
            raise Invalid("unknown_class", f"there is no class {name[:80]!r} here", field="classes")
    return [fleet.column[name] for name in names]


def refuse_too_large(classes: int, steps: int) -> None:
    """Refuses an answer that would give several series for each of so many classes and steps."""
    if classes * steps > _MOST_SHOWN:
        detail = (
            f"{classes:,} classes over {steps:,} steps are too many for one answer; name at most "
            f"{_MOST_SHOWN // steps:,} at a time in ?classes=, or leave it empty for the fleet's totals"
        )
        raise Invalid("answer_too_large", detail, field="classes")


def page(items: Sequence[T], limit: int, cursor: Callable[[T], object]) -> dict[str, Any]:
    """From up to `limit` + 1 items; the last only shows that there are more."""
    return {"items": items[:limit], "next": str(cursor(items[limit - 1])) if len(items) > limit else None}


def lists_etag(header: str, etag: str | None, *, weakly: bool) -> bool:
    """Whether an If-Match or If-None-Match header names a tag; `*` names any that exists."""
    listed = [each.strip().removeprefix("W/" if weakly else "") for each in header.split(",")]
    return etag is not None and (etag in listed or "*" in listed)
