"""How each aggregator stands."""

import numpy as np

from derdispatch.control import aggregators
from derdispatch.control.context import AreaView
from derdispatch.control.overview.concerns import SEVERITIES, active_alarms
from derdispatch.control.overview.meters import TOLERATED_SHARE, Meters, noise_mw
from derdispatch.engine.documents import Json
from derdispatch.model.limits import Array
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
    fleet, found = area.setup.fleet, []
    raised = {(each.code, each.subject): each.severity for each in active_alarms(area)}
    sums = _sums(area, meters)
    for status in aggregators.statuses(area):
        asked, expected, delivered, noise = sums[:, fleet.owned[status.id]].sum(axis=1).tolist()
        share = delivered / asked if asked > noise else None
        gap = delivered - expected if asked > noise else 0.0
        troubles = (
            (raised[code, status.id], words)
            for code, words in _TROUBLES.items()
            if (code, status.id) in raised
        )
        is_off = abs(gap) > max(TOLERATED_SHARE * expected, noise)
        severity, summary = next(troubles, None) or _unalarmed(area, status, share, gap if is_off else 0.0)
        standing = {
            **status.model_dump(include={"id", "acknowledged_sequence", "reported_at"}, mode="json"),
            "severity": severity,
            "summary": summary,
            "asked_mwh": asked * area.step_seconds / 3600,
            "delivered_share": share,
        }
        rank = (*SEVERITIES, None).index(severity)
        found.append(((rank, -abs(gap) if severity == "warning" else 0, status.id), standing))
    return [standing for _, standing in sorted(found, key=lambda each: each[0])]


def _sums(area: AreaView, meters: Meters | None) -> Array:
    """[(asked, expected, delivered in the direction asked, noise), class], over the steps with a reading."""
    fleet = area.setup.fleet
    if meters is None:
        return np.zeros((4, len(fleet.ids)))
    is_read = ~np.isnan(meters.measured_mw)
    asked = (np.abs(meters.asked_mw) * is_read).sum(axis=0)
    delivered = np.nansum(np.sign(meters.asked_mw) * meters.measured_mw, axis=0)
    return np.array(
        [asked, asked * fleet.expected_delivery, delivered, noise_mw(fleet) * is_read.sum(axis=0)]
    )


def _unalarmed(
    area: AreaView, status: AggregatorStatus, share: float | None, gap: float
) -> tuple[Severity | None, str]:
    if gap:
        return "warning", "Under-delivers" if gap < 0 else "Over-delivers"
    if area.is_replay and not status.acknowledged_sequence and not status.reported_at:
        return "note", "Has not joined this replay"
    if share is not None:
        return None, "Follows its setpoints"
    if status.acknowledged_sequence != area.row.latest_sequence:
        return "note", "Yet to acknowledge"
    return "note", "Acknowledged; delivery is not known"
