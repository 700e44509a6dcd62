"""Posting a regulation signal. It solves nothing, reads nothing by class, and leaves the area's version."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

from derdispatch.control import totals
from derdispatch.control.calls import MOST_AHEAD_SECONDS, CallWalk
from derdispatch.control.closing import refuse_closed
from derdispatch.control.context import SERVICE, AreaView, Context
from derdispatch.control.refusals import Conflict
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import iso
from derdispatch.model.dispatch import Header
from derdispatch.model.standing import BandTerms, IssuedSignal, PostedSignal, StandingCall
from derdispatch.store import checkpoints, regulation
from derdispatch.store.regulation import Digests
from derdispatch.store.tokens import Token
from derdispatch_client.wire.regulation import Signal


def post_signal(
    context: Context, caller: Token, area_id: str, signal: Signal, *, key: str | None
) -> IssuedSignal:
    """One without a time is dated by its arrival, so that a wait for the lock cannot make it newer."""
    time = signal.time.timestamp() if signal.time else round(context.clock(), 6)
    digests = Digests(None if key is None else _digest(key), _digest(signal.model_dump_json()))
    with context.writing(area_id, caller) as area:
        walk = CallWalk.of(area) or CallWalk(area, StandingCall.before_any(-float("inf")))
        if again := _repeated(area, walk.standing, signal, time, digests):
            return again
        area.refuse_if_stopped()
        at = _counts_from(area, walk.standing, signal, time)
        terms = _terms(walk.go(at), at)
        excess = None if signal.net_demand_mw is None else signal.net_demand_mw - terms.planned_mw(at)[0]
        asked = PostedSignal(time, time + signal.valid_seconds, excess)
        walk.issue(walk.standing.replaced(terms, at, signal.power_mw or excess or 0.0, asked, time))
        walk.save(digests)
        discard_derived(area, at)
        return walk.standing.issued


def discard_derived(area: AreaView, time: float) -> None:
    """Calls have changed from this time on. Only a dispatch that was posted ahead leaves much after it."""
    checkpoints.discard(area.db, area.row.key, int(time // 1) + 1)
    totals.discard_from(area, int(time // 1))


@contextmanager
def handing_over(area: AreaView, new: Header) -> Iterator[None]:
    """Hands the standing call to a dispatch that is stored in the block, once that is in force."""
    walk, at = CallWalk.of(area), new.start if area.is_replay else area.now
    if walk is None:
        yield
        return
    walk.go(at)
    yield
    walk.last_in_force = None
    walk.go(at)
    if new.status == "stopped" and walk.standing.issued.signal:  # Whatever an aggregator's clock says.
        walk.issue(walk.standing.ended(new.sequence, max(at, walk.standing.used.time)))
    walk.save()


def delete_old_signals(context: Context, area_id: str) -> bool:
    """Returns whether more are left."""
    with context.writing(area_id, SERVICE) as area:
        return regulation.delete_signals(area.db, area.row.key, area.now - 3600 * context.keep_signal_hours)


def _repeated(
    area: AreaView, standing: StandingCall, signal: Signal, time: float, own: Digests
) -> IssuedSignal | None:
    """The first answer, if this key has been seen, or this very signal with its time."""
    db, key = area.db, area.row.key
    if own.key_digest is not None and (earlier := regulation.signal_with_key(db, key, own.key_digest)):
        if earlier[1] != own.body_digest:
            detail = "it was used for another signal; give each signal a key of its own"
            raise Invalid("idempotency_key_reused", detail, field="Idempotency-Key")
        return earlier[0]
    if signal.time and time <= standing.asked.time:
        return regulation.signal_with_body(db, key, own.body_digest, standing.issued.number)
    return None


def _counts_from(area: AreaView, standing: StandingCall, signal: Signal, time: float) -> float:
    """When a signal begins to count. In a live area that is now, since no one can have followed it yet."""
    if area.is_replay and signal.time is None:
        raise Invalid("time_required", "a replay area has no clock; give each signal its time", field="time")
    if not area.is_replay and time > area.now + MOST_AHEAD_SECONDS:
        detail = f"{iso(time)} is ahead of the server's clock, {iso(area.now)}; check it, or leave it out"
        raise Invalid("signal_ahead", detail, field="time")
    newest = max(standing.asked.time, standing.used.time) if area.is_replay else standing.asked.time
    if time < newest:
        detail = f"{iso(time)} is before {iso(newest)}, which signals have reached; post them in order"
        raise Conflict("old_signal", detail, field="time")
    at = time if area.is_replay else max(round(area.now, 6), standing.used.time)
    if area.is_replay:
        refuse_closed(area, time, "time")
    if at > time and time + signal.valid_seconds <= at:
        detail = f"it ended at {iso(time + signal.valid_seconds)}, before it was stored; post a newer one"
        raise Conflict("signal_expired", detail, field="time")
    return at


def _terms(walk: CallWalk, at: float) -> BandTerms:
    header = walk.in_force(at)
    terms = walk.terms(header) if header else None
    if terms is None or not terms.regulator.has_band(at):
        raise Conflict(
            "no_band",
            f"no band is in force at {iso(at)}; set the area's regulation_mw and some class's "
            "max_regulation_mw, and post a forecast that covers that time",
        )
    return terms


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True)
