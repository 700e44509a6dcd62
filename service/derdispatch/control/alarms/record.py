"""Showing, announcing and acknowledging alarms."""

from collections.abc import Sequence
from typing import get_args

from derdispatch.control.context import AreaView, Context
from derdispatch.control.refusals import NotFound
from derdispatch.engine.times import iso, iso_or_none
from derdispatch.store import alarms, outbox, subscriptions
from derdispatch.store.alarms import AlarmRow
from derdispatch.store.subscriptions import Subscription
from derdispatch.store.tokens import Token
from derdispatch_client.wire.alarms import Alarm, AlarmChange, AlarmNotification, Severity

_GRAVEST_FIRST = get_args(Severity)


def shown(area_id: str, row: AlarmRow) -> Alarm:
    return Alarm.model_validate(
        row._asdict()
        | {
            "id": row.number,
            "area": area_id,
            "active": row.ended is None,
            "start": iso(row.started),
            "end": iso_or_none(row.ended),
            "clearing_since": iso_or_none(row.clearing_since),
            "acknowledged_at": iso_or_none(row.acknowledged_at),
        }
    )


def announce(area: AreaView, change: AlarmChange, rows: Sequence[AlarmRow]) -> None:
    """Put it in the outbox of each webhook that wants it."""
    if not (rows and (webhooks := subscriptions.of_area(area.db, "alarms", area.row.id))):
        return
    bodies = []
    for row in rows:
        told = {"type": change, "timestamp": iso(area.now), "alarm": shown(area.row.id, row)}
        body = AlarmNotification.model_validate(told).model_dump_json()
        bodies += [(each.id, body) for each in webhooks if _wants(each, row)]
    outbox.add_bodies(area.db, area.row.key, bodies)


def _wants(webhook: Subscription, row: AlarmRow) -> bool:
    """No one is woken for a replay, unless their webhook names it."""
    least = _GRAVEST_FIRST.index(webhook.document["min_severity"])
    return _GRAVEST_FIRST.index(row.severity) <= least and (row.clock != "replay" or webhook.area is not None)


def acknowledge(context: Context, caller: Token, area_id: str, number: int) -> Alarm:
    """The first acknowledgement stands. The alarm stays active until its cause is gone."""
    with context.writing(area_id, caller) as area:
        row = alarms.get(area.db, area.row.key, number)
        if row is None:
            detail = f"area {area_id} has no alarm {number}; GET /v1/areas/{area_id}/alarms lists them"
            raise NotFound("unknown_alarm", detail)
        if row.acknowledged_by is None:
            row = row._replace(acknowledged_by=caller.issued_id, acknowledged_at=area.now)
            alarms.change(area.db, area.row.key, [row])
            area.record(caller, "acknowledge_alarm", f"{number}: {row.code}, {row.subject}")
            announce(area, "alarm.acknowledged", [row])
        return shown(area_id, row)
