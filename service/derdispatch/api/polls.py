"""What the routes for which aggregators wait have in common."""

import asyncio
import time
from contextlib import ExitStack
from functools import lru_cache
from math import inf
from typing import Annotated, Any

from fastapi import Query, Request, Response

from derdispatch.api.bodies import disconnection
from derdispatch.api.feed import Epoch, Head
from derdispatch.api.guard import GuardedRoute, Handler, authenticate, caller_of
from derdispatch.api.service import service_of
from derdispatch.control.aggregators import require_known
from derdispatch.control.context import unknown_area
from derdispatch_client.wire.base import MAX_CLASSES

Wait = Annotated[float, Query(ge=0, le=60, description="Seconds to hold the request for it.")]


class PollRoute(GuardedRoute):
    """FastAPI takes longer to validate a poll's parameters than the rest takes to answer it, and a
    thousand aggregators all send the same query. So each query, and each id, is validated once."""

    def unguarded_handler(self) -> Handler:
        in_full = super().unguarded_handler()
        fields = {each.name: each for each in (*self.dependant.path_params, *self.dependant.query_params)}
        headers = {each.name: each.name.replace("_", "-") for each in self.dependant.header_params}

        @lru_cache(maxsize=2 * MAX_CLASSES)
        def valid(name: str, text: str) -> Any:
            value, errors = fields[name].validate(text)
            if errors or len(text) > 100:
                raise ValueError(name)  # and so what is wrong is never remembered
            return value

        async def handler(request: Request) -> Response:
            query = request.query_params if request.scope["query_string"] else {}
            given = {**query, **request.path_params}
            try:
                arguments = {name: valid(name, text) for name, text in given.items()}
            except ValueError:
                return await in_full(request)
            arguments |= {name: request.headers.get(header) for name, header in headers.items()}
            response: Response = await self.endpoint(request, **arguments)
            return response

        return handler


class Poll(ExitStack):
    """A request that may be held open, for as long as its `with` block lasts."""

    def __init__(self, request: Request, seconds: float) -> None:
        super().__init__()
        self._request, self._service = request, service_of(request)
        self._deadline = time.monotonic() + seconds
        self._abandoned: asyncio.Task[None] | None = None
        self.epoch: Epoch = request.scope["epoch"]

    async def head(self, area_id: str, aggregator: str) -> Head:
        head = await self._service.feed.head(self.epoch, area_id)
        if head is None:
            raise unknown_area(area_id)
        require_known(head.setup, caller_of(self._request), aggregator)
        return head

    async def wait(self, news: asyncio.Future[None], at_most_seconds: float = inf) -> bool:
        """Returns False, at once, if the request is to be answered as things stand."""
        service, left = self._service, self._deadline - time.monotonic()
        if left <= 0 or service.feed.is_closing or (self._abandoned and self._abandoned.done()):
            return False
        if self._abandoned is None:
            self.enter_context(service.throttle.open_poll(caller_of(self._request)))
            self._abandoned = asyncio.create_task(disconnection(self._request))
            self.callback(self._abandoned.cancel)
        await service.feed.wait(news, min(left, at_most_seconds), self._abandoned)
        self.epoch, _ = await authenticate(self._request)  # A revocation ends a poll that is open.
        return True
