"""When each set of rules is judged."""

import time
from collections.abc import Collection
from contextlib import suppress

from derdispatch.control.alarms import judge
from derdispatch.control.alarms.of_area import DISPATCHING, PLAN_FIT
from derdispatch.control.alarms.of_contact import AGGREGATORS, WEBHOOKS
from derdispatch.control.alarms.of_delivery import DELIVERY
from derdispatch.control.context import AreaView, Context
from derdispatch.control.refusals import NotFound, Unavailable
from derdispatch.engine.times import floor_to
from derdispatch.store import tokens
from derdispatch.store.database import StoreUnavailable
from derdispatch_client.wire.base import MAX_SEQUENCE

_QUICK = (DISPATCHING, AGGREGATORS, WEBHOOKS)
ALL_RULES = (*_QUICK, DELIVERY, PLAN_FIT)
_LONG_SECONDS = 0.25  # of processor time
_REST_PER_WORK = 30


def after_publishing(area: AreaView) -> None:
    """In the transaction of a dispatch, a stop or a resume, so that even the briefest is not missed."""
    judge.under_lock(area, DISPATCHING)
    if area.is_replay and not area.row.stopped:  # Only this moves a replay's time.
        judge.under_lock(area, AGGREGATORS)


def after_readings(context: Context, area_id: str, aggregators: Collection[str]) -> None:
    """They are stored whatever happens here, and the review makes up for a failure."""
    with suppress(StoreUnavailable, Unavailable, NotFound):
        if aggregators and judge.in_own_transactions(context, area_id, [DELIVERY], aggregators):
            judge.in_own_transactions(context, area_id, [DELIVERY], aggregators)


def glance(context: Context, area_id: str) -> bool:
    """The rules that are cheap enough to judge every few seconds."""
    return judge.in_own_transactions(context, area_id, _QUICK)


class Review:
    """Every rule, whenever an area has changed or begun a step. After a long review, an area rests."""

    def __init__(self) -> None:
        self._reviewed: dict[str, tuple[object, float]] = {}  # as it then was, and until when it rests

    def __call__(self, context: Context, area_id: str) -> bool:
        reviewed, rest_until = self._reviewed.get(area_id, (None, 0.0))
        with context.reading(area_id) as area:
            last_change = tokens.recorded(area.db, MAX_SEQUENCE, 1, area=area_id)
            state = (area.row, last_change, floor_to(area.present or 0, area.step_seconds))
        if state == reviewed or time.monotonic() < rest_until:
            return False
        began = time.thread_time()
        is_unfinished = judge.in_own_transactions(context, area_id, ALL_RULES)
        work = time.thread_time() - began
        rest = _REST_PER_WORK * work if work > _LONG_SECONDS else 0
        self._reviewed[area_id] = None if is_unfinished else state, time.monotonic() + rest
        return is_unfinished
