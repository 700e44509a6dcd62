"""Right of way in the interpreter, where only one thread runs at a time.

A thread gives up the interpreter at each call to the database, and has it back only once each busy thread
has had a switch interval. A stop makes some hundred such calls, so a few long reports could slow it
twentyfold. So the interval is short, and reports pause between their statements.
"""

import asyncio
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from sqlalchemy import Engine, event

from derdispatch.engine.refusals import Invalid

_USUAL_SWITCH_SECONDS = 0.001
_URGENT_SWITCH_SECONDS = 0.00001
# A stop that takes longer is waiting for the database, and holding others back would not help it.
_GIVE_WAY_SECONDS = 0.25
_SLICE_SECONDS = 0.01  # A read that takes less processor time never pauses for another read.


class Priority:
    def __init__(self) -> None:
        self._stops = 0
        self._give_way_until = 0.0
        self._clear_for_tasks, self._clear_for_threads = asyncio.Event(), threading.Event()
        self.long_reads: set[_Read] = set()

    @contextmanager
    def stopping(self) -> Iterator[None]:
        """Stops that overlap share one spell of priority, so a stream of them cannot starve other work."""
        if not self._stops:
            self._give_way_until = time.monotonic() + _GIVE_WAY_SECONDS
            self._clear_for_tasks.clear()
            self._clear_for_threads.clear()
            sys.setswitchinterval(_URGENT_SWITCH_SECONDS)
        self._stops += 1
        try:
            yield
        finally:
            self._stops -= 1
            if not self._stops:
                self._give_way_until = 0.0
                self._clear_for_tasks.set()
                self._clear_for_threads.set()
                switch_threads_often()

    @contextmanager
    def reading(self, is_abandoned: Callable[[], bool]) -> Iterator[None]:
        """Around work that holds no lock and changes nothing, so it can pause, or end if abandoned."""
        read = _Read(self, is_abandoned)
        before = _current_read.set(read)
        try:
            yield
        finally:
            _current_read.reset(before)
            self.long_reads.discard(read)

    async def give_way(self) -> None:
        """Called on the event loop before other work begins."""
        if (left := self._give_way_until - time.monotonic()) > 0:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._clear_for_tasks.wait(), left)

    def give_way_in_thread(self) -> None:
        if (left := self._give_way_until - time.monotonic()) > 0:
            self._clear_for_threads.wait(left)


class _Read:
    def __init__(self, priority: Priority, is_abandoned: Callable[[], bool]) -> None:
        self._priority, self._is_abandoned = priority, is_abandoned
        self._slice_began: float | None = None

    def pause(self) -> None:
        """Each long read sleeps through the others' slices, so that together they load it as one would."""
        if self._is_abandoned():
            raise Invalid("abandoned", "the client left before the answer was ready")
        now, long_reads = time.thread_time(), self._priority.long_reads
        if self._slice_began is None:
            self._slice_began = now
        elif now - self._slice_began > _SLICE_SECONDS:
            self._slice_began = now
            long_reads.add(self)
            time.sleep(_SLICE_SECONDS * max(len(long_reads) - 1, 0))
        self._priority.give_way_in_thread()


# A route's thread inherits this from its request.
_current_read: ContextVar[_Read | None] = ContextVar("current_read", default=None)


@event.listens_for(Engine, "before_cursor_execute")
def _before_each_statement(*_: object) -> None:
    if read := _current_read.get():
        read.pause()


def switch_threads_often() -> None:
    """So that polls, and a stop's first steps, get their turns beside a long report."""
    sys.setswitchinterval(_USUAL_SWITCH_SECONDS)
