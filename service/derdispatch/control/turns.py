"""Who goes first within one replica: a stop, and then each area's other writers in order of arrival."""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager

from derdispatch.control.refusals import Unavailable

_GIVE_WAY_SECONDS = 0.25  # A stop that takes longer is waiting for the database, and a pause would not help.


class Turns:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._writers: defaultdict[str, deque[threading.Event]] = defaultdict(deque)
        self._stops, self._give_way_until = 0, 0.0
        self._no_stop = threading.Event()
        self._no_stop.set()

    @contextmanager
    def stop(self) -> Iterator[None]:
        with self._lock:
            if not self._stops:
                self._give_way_until = time.monotonic() + _GIVE_WAY_SECONDS
            self._stops += 1
            self._no_stop.clear()
        try:
            yield
        finally:
            with self._lock:
                self._stops -= 1
                if not self._stops:
                    self._no_stop.set()

    def give_way(self) -> None:
        """Pause while a stop is under way, since threads share one interpreter. Hold no lock meanwhile."""
        if self._stops and (left := self._give_way_until - time.monotonic()) > 0:
            self._no_stop.wait(left)

    @contextmanager
    def writer(self, area_id: str, seconds: float) -> Iterator[None]:
        """Writers queue here and not at the area's lock, so a stop finds at most one of them ahead of it."""
        called = threading.Event()
        with self._lock:
            queue = self._writers[area_id]
            queue.append(called)
            queue[0].set()
        try:
            if not called.wait(seconds):
                raise Unavailable("area_busy", "other writes kept the area locked; try again")
            self.give_way()
            yield
        finally:
            with self._lock:
                queue.remove(called)
                if queue:
                    queue[0].set()
                else:
                    del self._writers[area_id]
