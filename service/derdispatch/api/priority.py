"""A stop's right of way in the interpreter, where only one thread runs at a time.

A thread gives up the interpreter at each call to the database. If another is busy, it then waits a whole
switch interval, 5 ms by default, to have it back, and a stop makes some hundred such calls.
"""

import asyncio
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_USUAL_SWITCH_SECONDS = 0.001
_URGENT_SWITCH_SECONDS = 0.00001
# A stop that takes longer is waiting for the database, and holding others back would not help it.
_GIVE_WAY_SECONDS = 0.25


class Priority:
    """Used from the event loop alone."""

    def __init__(self) -> None:
        self._stops = 0
        self._clear = asyncio.Event()
        self._clear.set()

    @contextmanager
    def stopping(self) -> Iterator[None]:
        self._stops += 1
        self._clear.clear()
        sys.setswitchinterval(_URGENT_SWITCH_SECONDS)
        try:
            yield
        finally:
            self._stops -= 1
            if not self._stops:
                self._clear.set()
                switch_threads_often()

    async def give_way(self) -> None:
        """Called before other work begins."""
        if self._stops:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._clear.wait(), _GIVE_WAY_SECONDS)


def switch_threads_often() -> None:
    """So that polls, and a stop's first steps, get their turns beside a long report."""
    sys.setswitchinterval(_USUAL_SWITCH_SECONDS)
