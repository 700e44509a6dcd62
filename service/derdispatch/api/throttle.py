"""Limits on how much of one replica a viewer's or an aggregator's token may take."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from derdispatch.control.refusals import TooMany
from derdispatch.store.tokens import Token


class Throttle:
    """Used from the event loop alone. A rate of 0 is no limit."""

    def __init__(self, rate: float = 500, open_polls: int = 32, operator_rate: float = 0) -> None:
        self._rate, self._operator_rate, self._open_polls = rate, operator_rate, open_polls
        self._buckets: dict[str, tuple[float, float]] = {}
        self._polls: Counter[str] = Counter()

    def count_request(self, token: Token) -> None:
        """A token bucket that holds one second's worth of requests."""
        rate = self._operator_rate if token.role == "operator" else self._rate
        if not rate:
            return
        key, now, size = token.issued_id, time.monotonic(), max(rate, 1)
        level, then = self._buckets.get(key, (size, now))
        level = min(level + (now - then) * rate, size)
        if level < 1:
            raise TooMany("rate_limited", f"this token may make {rate:g} requests a second; slow down")
        self._buckets[key] = level - 1, now

    @contextmanager
    def open_poll(self, token: Token) -> Iterator[None]:
        if token.role != "operator" and self._polls[token.id] >= self._open_polls:
            raise TooMany("too_many_polls", f"this token may hold {self._open_polls} polls open; close some")
        self._polls[token.id] += 1
        try:
            yield
        finally:
            self._polls[token.id] -= 1
