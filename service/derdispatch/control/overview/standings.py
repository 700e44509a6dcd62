"""How each aggregator stands."""

from derdispatch.control import aggregators
from derdispatch.control.context import AreaView
from derdispatch.control.overview.concerns import SEVERITIES, active_alarms
from derdispatch.control.overview.deliveries import Delivery, deliveries
from derdispatch.control.overview.meters import Meters
from derdispatch.engine.documents import Json
from derdispatch_client.wire.alarms import Severity
from derdispatch_client.wire.performance import AggregatorStatus

# By an alarm's code; the first that applies is told.
_TROUBLES = {
    "silent": "Silent",
    "under_delivery": "Under-delivers",
    "unacknowledged": "Has not acknowledged",
    "unreported": "Has stopped reporting",
}


def standings(area: AreaView, meters: Meters | None) -> list[Json]:
    """Those in trouble first, and among them those that are furthest from their setpoints."""
    raised = {(each.code, each.subject): each.severity for each in active_alarms(area)}
    measured, found = deliveries(area.setup.fleet, meters), []
    for status in aggregators.statuses(area):
        troubles = (
            (raised[code, status.id], words)
            for code, words in _TROUBLES.items()
            if (code, status.id) in raised
        )
        severity, summary = next(troubles, None) or _unalarmed(area, status, measured.get(status.id))
        delivery = measured.get(status.id, Delivery())
        standing = {
            **status.model_dump(include={"id", "acknowledged_sequence", "reported_at"}, mode="json"),
            "severity": severity,
            "summary": summary,
            "asked_mwh": delivery.asked_mw * area.step_seconds / 3600,
            "delivered_share": delivery.share,
        }
        rank = (*SEVERITIES, None).index(severity)
        found.append(((rank, -delivery.miss_mw if severity == "warning" else 0, status.id), standing))
    return [standing for _, standing in sorted(found, key=lambda each: each[0])]


def _unalarmed(
    area: AreaView, status: AggregatorStatus, delivery: Delivery | None
) -> tuple[Severity | None, str]:
    if delivery and delivery.fault:
        return "warning", delivery.fault
    if delivery:
        return None, "Asked for next to nothing" if delivery.share is None else "Follows its setpoints"
    if area.is_replay and not status.acknowledged_sequence and not status.reported_at:
        return "note", "Has not joined this replay"
    if status.acknowledged_sequence != area.row.latest_sequence:
        return "note", "Yet to acknowledge"
    return "note", "Acknowledged, not measured"
