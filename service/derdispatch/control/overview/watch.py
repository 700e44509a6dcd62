"""Whether all is well in an area, and a mark that changes when that may have."""

import hashlib

from derdispatch.control import areas, calls
from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory
from derdispatch.control.overview.concerns import concerns, present_step
from derdispatch.control.overview.meters import Meters
from derdispatch.engine.documents import Json
from derdispatch.engine.times import iso
from derdispatch.model.dispatch import Header
from derdispatch.model.plan import BAND_DOWN, BAND_UP
from derdispatch.model.standing import IssuedSignal
from derdispatch.store import alarms, contacts, dispatches, tokens
from derdispatch_client.wire.base import MAX_SEQUENCE
from derdispatch_client.wire.overview import Watch


def marks(area: AreaView) -> dict[str, str]:
    """It reads a few rows, so that a request that waits can look often."""
    db, key = area.db, area.row.key
    last_change = tokens.recorded(db, MAX_SEQUENCE, 1, area=area.row.id)
    standing = sorted(alarms.tally(db, key)), alarms.last_number(db, key)
    facts = area.row, last_change, present_step(area), standing
    return {
        "mark": _digest(facts, _call(area)),
        "facts_mark": _digest(facts),
        "settings_mark": _digest(area.row.revision_key, area.row.clock),
    }


def watch(area: AreaView) -> Watch:
    latest, meters, call = area.latest, Meters.of(area), _call(area)
    owners, heard = area.setup.fleet.owned, contacts.of_area(area.db, area.row.key)
    confirmed = (heard[each].acknowledged_sequence for each in owners if each in heard)
    return Watch.model_validate(
        {
            **marks(area),
            "status": areas.status(area),
            "concerns": concerns(area, meters),
            "in_force": _summary(area, area.in_force(area.present)),
            "latest": _summary(area, latest),
            "aggregators": len(owners),
            "acknowledged": sum(each == area.row.latest_sequence for each in confirmed),
            "power": _power(area) if latest else None,
            "measured": meters and _measured(meters, area.step_seconds),
            "call": call and _receipt(call),
        }
    )


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _call(area: AreaView) -> IssuedSignal | None:
    """In a replay, whose signals run up to its present, the newest holds if its dispatch is the latest."""
    signals = calls.upcoming(area)
    if area.is_replay:
        return next((each for each in signals if each.sequence == area.row.latest_sequence), None)
    begun = [each for each in signals if each.counts_from <= area.now]
    return begun[-1] if begun and area.now < begun[-1].valid_until else None


def _receipt(call: IssuedSignal) -> Json:
    return call._asdict() | {
        name: iso(getattr(call, name)) for name in ("time", "counts_from", "valid_until")
    }


def _summary(area: AreaView, header: Header | None) -> Json | None:
    if header is None:
        return None
    return {
        "sequence": header.sequence,
        "status": header.status,
        "start": iso(header.start),
        "binding_end": iso(header.start + header.binding_steps * area.step_seconds),
        "end": iso(header.start + header.horizon_steps * area.step_seconds),
        "issued_at": iso(header.issued_at),
        "solver": dispatches.solver_and_warnings(area.db, area.row.key, header.sequence)[0],
    }


def _power(area: AreaView) -> Json | None:
    if (start := present_step(area)) is None:
        return None
    planned = next(AreaHistory(area).segments(start, start + area.step_seconds, None)).planned
    bands = {name: float(band.sum()) for name, band in planned.bands_mw.items()}
    return {"start": iso(start), "asked_mw": float(planned.power_mw.sum()), BAND_UP: 0, BAND_DOWN: 0} | bands


def _measured(meters: Meters, step: int) -> Json | None:
    steps, columns = newest = meters.newest
    if not len(columns):
        return None
    return {
        "start": iso(meters.start + int(steps.min()) * step),
        "end": iso(meters.start + (int(steps.max()) + 1) * step),
        "classes": len(columns),
        "measured_mw": float(meters.measured_mw[newest].sum()),
        "asked_mw": float(meters.asked_mw[newest].sum()),
    }
