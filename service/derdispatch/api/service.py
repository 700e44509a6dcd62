"""The parts that routes share."""

from collections.abc import Callable
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Request

from derdispatch.api.address import Address
from derdispatch.api.feed import Feed
from derdispatch.api.metrics import Metrics
from derdispatch.api.priority import Priority
from derdispatch.api.readers import Readers
from derdispatch.api.shares import Quota, Shares
from derdispatch.api.throttle import Throttle
from derdispatch.control.context import Context
from derdispatch.store.tokens import Token

T = TypeVar("T")


class Service:
    def __init__(self, context: Context, throttle: Throttle, address: Address | None = None) -> None:
        self.context, self.throttle, self.address = context, throttle, address or Address()
        self.shares, self.priority = Shares(), Priority()
        self.stops = Quota(2)  # for each area
        self.readers: Readers | None = None
        self.feed = Feed(context)
        self.metrics = Metrics(context, lambda: self.feed.waiting)
        # More than the queue's places, so that a forecast past them gets a thread in which to be refused.
        self._forecast_threads = CapacityLimiter(context.queue.places + 8)
        self._stop_threads = CapacityLimiter(64)
        self._poll_threads = CapacityLimiter(4)
        self._file_threads = CapacityLimiter(1)
        self._poll_turns, self._parsing_turns = Quota(1), Quota(1)

    async def solving(self, work: Callable[[], T]) -> T:
        """Run work that waits for a solver, on threads that no other request needs."""
        return await to_thread.run_sync(work, limiter=self._forecast_threads)

    async def urgently(self, work: Callable[[], T]) -> T:
        """Run a stop, on threads that no other request can fill."""
        return await to_thread.run_sync(work, limiter=self._stop_threads)

    async def polling(self, token: Token, work: Callable[[], T]) -> T:
        """Run a poll's look-up in the store, on threads that no report can fill, nor any one token."""
        async with self._poll_turns.hold(token.issued_id):
            return await to_thread.run_sync(work, limiter=self._poll_threads)

    async def reading_a_file(self, work: Callable[[], T]) -> T:
        """Wait for the process that reads an upload. There is one at a time, which bounds their memory."""
        return await to_thread.run_sync(work, limiter=self._file_threads)

    async def parsing(self, token: Token, work: Callable[[], T]) -> T:
        """Parse a large body off the event loop, one at a time for each role."""
        async with self._parsing_turns.hold(token.role):
            await self.priority.give_way()
            return await to_thread.run_sync(work)


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def context_of(request: Request) -> Context:
    return service_of(request).context
