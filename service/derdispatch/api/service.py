"""The parts that routes share."""

from collections.abc import Callable
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Request

from derdispatch.api.feed import Feed
from derdispatch.api.metrics import Metrics
from derdispatch.api.throttle import Throttle
from derdispatch.control.context import Context

T = TypeVar("T")


class Service:
    def __init__(self, context: Context, throttle: Throttle) -> None:
        self.context, self.throttle = context, throttle
        self.feed = Feed(context)
        self.metrics = Metrics(context, lambda: self.feed.waiting)
        # More than the queue's places, so that a forecast past them gets a thread in which to be refused.
        self._forecast_threads = CapacityLimiter(context.queue.places + 8)
        self._stop_threads = CapacityLimiter(8)

    async def solving(self, work: Callable[[], T]) -> T:
        """Run work that waits for a solver, on threads that no other request needs."""
        return await to_thread.run_sync(work, limiter=self._forecast_threads)

    async def urgently(self, work: Callable[[], T]) -> T:
        """Run a stop, on threads that no other request can fill."""
        return await to_thread.run_sync(work, limiter=self._stop_threads)


def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


def context_of(request: Request) -> Context:
    return service_of(request).context
