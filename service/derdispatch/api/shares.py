"""Each token's share of a replica's threads and memory. A token that wants more waits for itself alone.

Everything here is used from the event loop only.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Hashable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from dataclasses import dataclass, field
from enum import Enum, auto

from derdispatch.control.refusals import TooMany
from derdispatch.store.tokens import Token
from derdispatch_client.wire.base import MAX_BODY_BYTES

TOKEN_TURNS = 2
ROLE_TURNS = 4
MOST_WAITING = 64
_ROLE_BYTES = 8 * MAX_BODY_BYTES


class Lane(Enum):
    """A kind of work. No lane waits for another."""

    READ = auto()
    WRITE = auto()
    POLL = auto()  # answered from memory, and bounded by the throttle
    FORECAST = auto()  # bounded by the solvers' queue
    FILE = auto()  # waits for the one process that reads uploads
    SIGNAL = auto()
    CALLBACK = auto()  # waits for the caller's own server, and takes a thread only before and after
    STOP = auto()


@dataclass
class _Line:
    used: int = 0
    waiting: deque[tuple[int, asyncio.Future[None]]] = field(default_factory=deque)


class Quota:
    """Lets each key hold up to `size` at once. Those who want more are served in order of arrival."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._lines: dict[Hashable, _Line] = {}

    def waiting(self, key: Hashable) -> int:
        return len(self._lines[key].waiting) if key in self._lines else 0

    @asynccontextmanager
    async def hold(self, key: Hashable, amount: int = 1) -> AsyncIterator[bool]:
        """Yields whether it had to wait."""
        line = self._lines.setdefault(key, _Line())
        granted = asyncio.get_running_loop().create_future()
        line.waiting.append((amount, granted))
        self._grant(line)
        try:
            waited = not granted.done()
            await asyncio.shield(granted)  # so that `done` means granted, and never cancelled
            yield waited
        finally:
            if granted.done():
                line.used -= amount
            else:
                line.waiting.remove((amount, granted))
            self._grant(line)
            if not line.used:
                del self._lines[key]

    def _grant(self, line: _Line) -> None:
        while line.waiting and line.used + line.waiting[0][0] <= self._size:
            amount, granted = line.waiting.popleft()
            line.used += amount
            granted.set_result(None)


class Shares:
    """A request takes from its token's share first, so one token never fills its role's."""

    def __init__(self) -> None:
        self._token_turns, self._role_turns = Quota(TOKEN_TURNS), Quota(ROLE_TURNS)
        self._token_bytes, self._role_bytes = Quota(MAX_BODY_BYTES), Quota(_ROLE_BYTES)

    def turn(self, token: Token, lane: Lane) -> AbstractAsyncContextManager[bool]:
        """Held from before the body is read until the answer has left, so a slow client holds only this."""
        key = token.issued_id, lane
        if token.role != "operator" and self._token_turns.waiting(key) >= MOST_WAITING:
            raise TooMany(
                "too_many_requests", f"this token has {MOST_WAITING} requests waiting; send fewer at once"
            )
        return self._token_turns.hold(key)

    def thread(self, token: Token, lane: Lane) -> AbstractAsyncContextManager[bool]:
        """Held while the work is done, with its connection to the database."""
        return self._role_turns.hold((token.role, lane))

    @asynccontextmanager
    async def memory(self, token: Token, lane: Lane, size: int) -> AsyncIterator[None]:
        """Room for a large body."""
        async with (
            self._token_bytes.hold((token.issued_id, lane), size),
            self._role_bytes.hold((token.role, lane), size),
        ):
            yield
