"""What power to deliver at a time, given the dispatches and signals received so far."""

import math
import time
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta

from derdispatch_client.connection import aware, log
from derdispatch_client.errors import InputError
from derdispatch_client.wire.dispatch import Advisory, Setpoints
from derdispatch_client.wire.regulation import Call

_MEMORY = timedelta(hours=1)
_CALLS_KEPT = 32
_FRESH_SECONDS = 60  # A client that follows hears from the service at least every 25.


class Schedule:
    """Applies each dispatch from its start, unless one with a higher sequence has started.

    One thread may add to it while others ask. A dispatch is forgotten an hour after it was superseded.
    """

    def __init__(self, dispatches: Iterable[Setpoints] = ()) -> None:
        # In order of sequence and of start alike, and the time before which some were forgotten.
        self._held: tuple[tuple[Setpoints, ...], datetime | None] = ((), None)
        self._fresh_until = math.inf  # One that its owner feeds by hand is never stale.
        self._warned_at = -math.inf
        self._calls: tuple[Call, ...] = ()
        self._calls_trusted_until = math.inf
        for each in dispatches:
            self.add(each)

    @property
    def is_stale(self) -> bool:
        """Whether its client has stopped following, or has not heard from the service for a minute.

        It may then have missed a stop. It still answers, and logs a warning each minute that it is asked.
        """
        return time.monotonic() > self._fresh_until

    def _note_fed(self) -> None:
        self._fresh_until, self._warned_at = time.monotonic() + _FRESH_SECONDS, -math.inf

    def _note_abandoned(self) -> None:
        self._fresh_until = -math.inf

    def __iter__(self) -> Iterator[Setpoints]:
        """The dispatches that it holds, earliest first. One cancelled before its start is not among them."""
        return iter(self._held[0])

    def add(self, setpoints: Setpoints) -> None:
        """Takes in a dispatch. The order of arrival does not matter."""
        held, known_from = self._held
        by_sequence = {each.sequence: each for each in (*held, setpoints)}
        highest, *lower = (by_sequence[sequence] for sequence in sorted(by_sequence, reverse=True))
        long_ago = min(datetime.now(UTC), highest.start) - _MEMORY
        kept = [highest]
        for each in lower:
            if each.start >= kept[-1].start:
                continue
            if kept[-1].start <= long_ago:
                known_from = kept[-1].start
                break
            kept.append(each)
        self._held = (tuple(reversed(kept)), known_from)

    def reset(self, dispatches: Iterable[Setpoints] = ()) -> None:
        """Replaces all the dispatches that it holds, in one move."""
        self._held = Schedule(dispatches)._held

    def in_force(self, at: datetime | None = None) -> Setpoints | None:
        at = _or_now(at)
        if self.is_stale and time.monotonic() > self._warned_at + _FRESH_SECONDS:
            self._warned_at = time.monotonic()
            log.warning(
                "nothing is feeding this schedule, so it may have missed a dispatch or a stop; "
                "check that follow() is being iterated, and that the service can be reached"
            )
        held, known_from = self._held
        if known_from and at < known_from:
            raise InputError(f"the schedule has forgotten what held at {at}; ask setpoints(at=...) instead")
        return next((each for each in reversed(held) if each.start <= at), None)

    def add_call(self, call: Call) -> None:
        """Takes in a regulation signal, unless it has a newer one."""
        if not self._calls or call.number > self._calls[-1].number:
            self._calls = (*self._calls[1 - _CALLS_KEPT :], call)

    def drop_calls(self) -> None:
        self._calls, self._calls_trusted_until = (), math.inf

    def _trust_calls_for(self, seconds: float) -> None:
        self._calls_trusted_until = time.monotonic() + seconds

    def power_mw(self, at: datetime | None = None, *, class_id: str | None = None) -> float:
        """The power to deliver, by default now and for all classes. Positive means consume less.

        It is the setpoint plus any regulation call. The setpoint is a binding step of the dispatch in force,
        after those an advisory step, and after those zero. A class that it does not name has zero power.
        """
        return sum(self._setpoint_and_call(at, class_id))

    def call_mw(self, at: datetime | None = None, *, class_id: str | None = None) -> float:
        """The part of `power_mw` that a regulation signal asks for."""
        return self._setpoint_and_call(at, class_id)[1]

    def _setpoint_and_call(self, asked: datetime | None, class_id: str | None) -> tuple[float, float]:
        at = _or_now(asked)
        dispatch = self.in_force(at)
        if dispatch is None:
            return 0.0, 0.0
        step = (at - dispatch.start) // timedelta(seconds=dispatch.step_seconds)
        part: Setpoints | Advisory | None = dispatch
        if step >= len(dispatch.power_mw):
            part, step = dispatch.advisory, step - len(dispatch.power_mw)
        if part is None or step >= len(part.power_mw):
            return 0.0, 0.0
        own = part if class_id is None else next((each for each in part.classes if each.id == class_id), None)
        if own is None:
            return 0.0, 0.0
        signal = self._signal(at, dispatch.sequence, is_now=asked is None)
        band = own.regulation_up_mw if signal > 0 else own.regulation_down_mw
        return own.power_mw[step], signal * band[step] + 0.0 if band else 0.0

    def _signal(self, at: datetime, sequence: int, *, is_now: bool) -> float:
        if time.monotonic() > self._calls_trusted_until:
            return 0.0
        for call in reversed(self._calls):
            is_an_end = call.valid_until <= call.time  # A stop's, which must not wait for a slow clock.
            if call.time <= at or (is_now and is_an_end):
                return call.signal if call.sequence == sequence and at < call.valid_until else 0.0
        return 0.0


def _or_now(at: datetime | None) -> datetime:
    return datetime.now(UTC) if at is None else aware("at", at)
