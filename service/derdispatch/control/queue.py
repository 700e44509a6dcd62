"""The bounded queue in which forecasts wait to be solved."""

import threading
from collections import defaultdict, deque
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from derdispatch.control.refusals import Unavailable


class SolveQueue:
    """Each lane solves one at a time, in order of arrival, and may fill at most half of the queue.

    So one area can take neither all the workers nor all the places.
    """

    def __init__(self, places: int = 64) -> None:
        self.places = places
        self._lanes: defaultdict[Hashable, deque[object]] = defaultdict(deque)
        self._changed = threading.Condition()

    def __len__(self) -> int:
        with self._changed:
            return sum(map(len, self._lanes.values()))

    @contextmanager
    def turn(self, lane: Hashable) -> Iterator[None]:
        ticket = object()
        with self._changed:
            if len(self) >= self.places or len(self._lanes.get(lane, ())) >= (self.places + 1) // 2:
                raise Unavailable(
                    "queue_full", "too many forecasts are waiting to be solved; try again shortly"
                )
            waiting = self._lanes[lane]
            waiting.append(ticket)
            self._changed.wait_for(lambda: waiting[0] is ticket)
        try:
            yield
        finally:
            with self._changed:
                waiting.popleft()
                if not waiting:
                    del self._lanes[lane]
                self._changed.notify_all()
