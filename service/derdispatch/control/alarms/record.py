"""Showing and acknowledging alarms."""

from derdispatch.control.context import Context
from derdispatch.control.refusals import NotFound
from derdispatch.engine.times import iso, iso_or_none
from derdispatch.store import alarms
from derdispatch.store.alarms import AlarmRow
from derdispatch.store.tokens import Token
from derdispatch_client.wire.alarms import Alarm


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
        return shown(area_id, row)
