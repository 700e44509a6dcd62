"""Following regulation signals on a thread, beside the poll for setpoints."""

import threading
from collections.abc import Callable
from datetime import UTC, datetime

from derdispatch_client.connection import log
from derdispatch_client.errors import DerdispatchError
from derdispatch_client.schedule import Schedule
from derdispatch_client.wire.regulation import Call

OnCall = Callable[[Call | None], object]

_HELD_SECONDS = 25.0
# While a call stands, a connection that has gone silent is noticed within the sum of these.
_HELD_IN_A_CALL_SECONDS, _ANSWER_SECONDS = 5.0, 5.0
_PAUSE_SECONDS = 1.0


class CallFollower:
    """`ask` takes the last number and the seconds to wait, and tries only once."""

    def __init__(
        self, ask: Callable[[int, float], Call | None], schedule: Schedule, on_call: OnCall | None
    ) -> None:
        self._ask, self._schedule, self._on_call = ask, schedule, on_call
        self._thread = threading.Thread(target=self._run, name="derdispatch calls", daemon=True)
        self._ended, self._lock = threading.Event(), threading.RLock()
        self._after = 0
        self._standing: Call | None = None

    def start(self) -> None:
        if self._thread.ident is None:
            self._thread.start()

    def end(self) -> None:
        """The poll that is open is left to run out, and its answer is ignored."""
        with self._lock:
            if self._thread.ident is not None and not self._ended.is_set():
                self._schedule.drop_calls()
            self._ended.set()

    def _run(self) -> None:
        held, is_lost = 0.0, False
        while not self._ended.is_set():
            failure = None
            try:
                call = self._ask(self._after, held)
            except (DerdispatchError, RuntimeError) as error:  # The last is httpx's, once it is closed.
                call, failure = None, error
            with self._lock:
                if self._ended.is_set():
                    return
                held = self._lose() if failure else self._take(call)
            if failure:
                if not is_lost:
                    log.warning("no regulation call is followed until signals come again: %s", failure)
                self._ended.wait(max(_PAUSE_SECONDS, getattr(failure, "retry_after", 0)))
            is_lost = failure is not None

    def _take(self, call: Call | None) -> float:
        """Returns for how long to hold the next poll."""
        standing = call or self._standing
        left = (standing.valid_until - datetime.now(UTC)).total_seconds() if standing else 0.0
        held = max(min(left, _HELD_IN_A_CALL_SECONDS), 0.001) if left > 0 else _HELD_SECONDS
        self._schedule._trust_calls_for(held + _ANSWER_SECONDS)
        has_expired = self._standing is not None and left <= 0
        self._standing = standing if left > 0 else None
        if call:
            self._after = call.number
            self._schedule.add_call(call)
        if call or has_expired:
            self._tell(call)
        return held

    def _lose(self) -> float:
        stood, self._standing, self._after = self._standing, None, 0
        self._schedule.drop_calls()
        if stood:
            self._tell(None)
        return 0.0

    def _tell(self, call: Call | None) -> None:
        try:
            if self._on_call:
                self._on_call(call)
        except Exception:
            log.exception("on_call failed; signals are still followed")
