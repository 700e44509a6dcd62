"""Standing calls, single signals, each step's mean call, and what a signal needs to know of a dispatch.

No row here grows with the number of classes. Writers hold the area's lock.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from derdispatch.model.dispatch import Header
from derdispatch.model.plan import Steps
from derdispatch.model.signals import BandUse, Budget, Regulator
from derdispatch.model.standing import (
    BandTerms,
    CalledEnergy,
    IssuedSignal,
    PostedSignal,
    StandingCall,
    StepCall,
)
from derdispatch.store.arrays import pack_named, unpack_named
from derdispatch.store.tables import areas, budgets, signals, standing_calls, step_calls

_DELETED_AT_ONCE = 2000
_REPEATS_WITHIN = 1000  # signals


class Digests(NamedTuple):
    """They identify a request that comes again. A signal that the service issued has neither."""

    key_digest: int | None = None
    body_digest: int | None = None


_ISSUED = select(*(signals.c[name] for name in IssuedSignal._fields)).where(
    signals.c.area_key == bindparam("area")
)
_WITH_KEY = _ISSUED.add_columns(signals.c.body_digest).where(signals.c.key_digest == bindparam("digest"))
_WITH_BODY = _ISSUED.where(
    signals.c.number > bindparam("after"), signals.c.body_digest == bindparam("digest")
)
_NUMBERED = _ISSUED.where(signals.c.number == bindparam("number"))
_OLDEST = _ISSUED.with_only_columns(signals.c.number, signals.c.stored_at).order_by(signals.c.number).limit(1)
_ADD_SIGNAL = insert(signals)

_STANDING = select(standing_calls).where(standing_calls.c.area_key == bindparam("area"))
_SET_STANDING = update(standing_calls).where(standing_calls.c.area_key == bindparam("area"))
_BUDGET = select(budgets.c.arrays).where(
    budgets.c.area_key == bindparam("area"), budgets.c.sequence == bindparam("sequence")
)

_c, _MEANS = step_calls.c, StepCall._fields[2:]
_CALLS = select(*(_c[name] for name in StepCall._fields)).where(
    _c.area_key == bindparam("area"), _c.start >= bindparam("first"), _c.start < bindparam("end")
)
_ADD_TO_STEP = (
    update(step_calls)
    .where(_c.area_key == bindparam("area"), _c.start == bindparam("step"), _c.sequence == bindparam("of"))
    .values({name: _c[name] + bindparam(f"more_{name}") for name in _MEANS})
)


def add_terms(db: Connection, area_key: int, sequence: int, steps: Steps, foreseen: CalledEnergy) -> None:
    assert steps.budget
    arrays = steps.budget.as_arrays() | {
        "demand_mw": steps.demand_mw,
        "fleet_mw": steps.demand_mw - steps.generation_mw,
        "foreseen_mwh": np.array(foreseen),
    }
    db.execute(insert(budgets), {"area_key": area_key, "sequence": sequence, "arrays": pack_named(arrays)})


def terms(db: Connection, area_key: int, header: Header, step_seconds: int) -> BandTerms | None:
    """None if the dispatch has no bands, or its plan was pruned."""
    arrays = unpack_named(db.execute(_BUDGET, {"area": area_key, "sequence": header.sequence}).scalar())
    if not arrays:
        return None
    demand, fleet, foreseen = (arrays.pop(name) for name in ("demand_mw", "fleet_mw", "foreseen_mwh"))
    regulator = Regulator(header.start, step_seconds, Budget(**arrays))
    return BandTerms(header.sequence, regulator, demand, fleet, CalledEnergy(*foreseen.tolist()))


def standing(db: Connection, area_key: int) -> StandingCall | None:
    row = db.execute(_STANDING, {"area": area_key}).first()
    if row is None:
        return None
    return StandingCall(
        IssuedSignal(*(getattr(row, name) for name in IssuedSignal._fields)),
        PostedSignal(row.asked_at, row.asked_until, row.excess_demand_mw),
        BandUse(row.counted_until, row.up_hours, row.down_hours, row.daily_share),
        CalledEnergy(row.up_mwh, row.down_mwh),
    )


def set_standing(db: Connection, area_key: int, new: StandingCall) -> None:
    """A new number tells every replica to look."""
    values = new.issued._asdict() | new.called._asdict()
    values |= zip(("asked_at", "asked_until", "excess_demand_mw"), new.asked, strict=True)
    values |= zip(("counted_until", "up_hours", "down_hours", "daily_share"), new.used, strict=True)
    if not db.execute(_SET_STANDING, {"area": area_key, **values}).rowcount:
        db.execute(insert(standing_calls), {"area_key": area_key, **values})


def add_calls(db: Connection, area_key: int, calls: Sequence[StepCall]) -> None:
    """Each adds to what its step already has."""
    for each in calls:
        more = {f"more_{name}": getattr(each, name) for name in _MEANS}
        which = {"area": area_key, "step": each.start, "of": each.sequence}
        if not db.execute(_ADD_TO_STEP, which | more).rowcount:
            db.execute(insert(step_calls), {"area_key": area_key, **each._asdict()})


def calls(db: Connection, area_key: int, start: int, end: int) -> list[StepCall]:
    return [StepCall(*row) for row in db.execute(_CALLS, {"area": area_key, "first": start, "end": end})]


def drop_terms(db: Connection, area_key: int, header: Header, step_seconds: int) -> int:
    """Returns how many of the dispatch's steps must be kept, since calls were made on their bands."""
    db.execute(delete(budgets).where(budgets.c.area_key == area_key, budgets.c.sequence == header.sequence))
    span = {"first": header.start, "end": header.start + header.horizon_steps * step_seconds}
    query = _CALLS.with_only_columns(func.max(_c.start)).where(_c.sequence == header.sequence)
    last: int | None = db.execute(query, {"area": area_key, **span}).scalar()
    return 0 if last is None else (last - header.start) // step_seconds + 1


def add_signal(db: Connection, area_key: int, new: IssuedSignal, now: float, digests: Digests) -> None:
    db.execute(_ADD_SIGNAL, {"area_key": area_key, "stored_at": now} | new._asdict() | digests._asdict())


def signal(db: Connection, area_key: int, number: int) -> IssuedSignal | None:
    row = db.execute(_NUMBERED, {"area": area_key, "number": number}).first()
    return IssuedSignal(*row) if row else None


def signal_with_key(db: Connection, area_key: int, key_digest: int) -> tuple[IssuedSignal, int] | None:
    """The signal that came with this key, and the digest of its body."""
    row = db.execute(_WITH_KEY, {"area": area_key, "digest": key_digest}).first()
    return (IssuedSignal(*row[:-1]), row.body_digest) if row else None


def signal_with_body(
    db: Connection, area_key: int, body_digest: int | None, newest: int
) -> IssuedSignal | None:
    """The signal that came with this body, if it is among the latest."""
    which = {"area": area_key, "digest": body_digest, "after": newest - _REPEATS_WITHIN}
    row = db.execute(_WITH_BODY, which).first()
    return IssuedSignal(*row) if row else None


def signals_before(db: Connection, area_key: int, number: int | None, limit: int) -> list[IssuedSignal]:
    """Newest first."""
    query = _ISSUED if number is None else _ISSUED.where(signals.c.number < number)
    rows = db.execute(query.order_by(signals.c.number.desc()).limit(limit), {"area": area_key})
    return [IssuedSignal(*row) for row in rows]


def delete_signals(db: Connection, area_key: int, stored_before: float) -> bool:
    """Some of the oldest. Returns whether more may be left."""
    oldest = db.execute(_OLDEST, {"area": area_key}).first()
    if oldest is None:
        return False
    some = signals.c.area_key == area_key, signals.c.number < oldest.number + _DELETED_AT_ONCE
    deleted = db.execute(delete(signals).where(*some, signals.c.stored_at < stored_before))
    return deleted.rowcount == _DELETED_AT_ONCE


def areas_with_signals(db: Connection) -> list[str]:
    has_any = select(signals.c.number).where(signals.c.area_key == areas.c.key).exists()
    return list(db.execute(select(areas.c.id).where(areas.c.has_had_bands, has_any)).scalars())
