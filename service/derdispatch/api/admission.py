"""The way from an authorised request to its route: its turn, its body, and then a thread."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from functools import cached_property
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.types import Message, Receive, Scope, Send

from derdispatch.api.bodies import SMALL_BYTES, ParsedRequest, disconnection, parse_json, read_body
from derdispatch.api.service import service_of
from derdispatch.api.shares import Lane
from derdispatch.store.tokens import Token

# By the route's name. Every other route is a read or a write.
_OWN_LANES = {
    "stop": Lane.STOP,
    "post_forecast": Lane.FORECAST,
    "get_setpoints": Lane.POLL,
    "get_call": Lane.POLL,
    "get_watch": Lane.POLL,
    "create_subscription": Lane.CALLBACK,
    "update_subscription": Lane.CALLBACK,
    "post_signal": Lane.SIGNAL,
    "preview_area": Lane.FORECAST,
    "read_fleet_file": Lane.FILE,
    "read_forecast_file": Lane.FILE,
}


class AdmittedRoute(APIRoute):
    @cached_property
    def lane(self) -> Lane:
        return _OWN_LANES.get(self.name, Lane.READ if "GET" in (self.methods or ()) else Lane.WRITE)

    async def handle(self, scope: Scope, receive: Receive, send: Send) -> None:
        """What a request holds is given back only once its answer has left the server's buffer."""
        if self.lane is Lane.POLL:
            return await super().handle(scope, receive, send)

        async def send_and_drain(message: Message) -> None:
            if len(message.get("body", b"")) > SMALL_BYTES and not message.get("more_body"):
                # The server waits for a full buffer before it takes a part, and never after.
                await send({**message, "more_body": True})
                message = {"type": "http.response.body"}
            await send(message)

        async with AsyncExitStack() as scope["held"]:
            return await super().handle(scope, receive, send_and_drain)

    async def admit(
        self,
        request: Request,
        token: Token,
        work: Callable[[Request], Awaitable[Response]],
        check_again: Callable[[Request], Awaitable[object]],
    ) -> Response:
        """`check_again` is called if the request had to wait, since its token may have been revoked."""
        service, lane = service_of(request), self.lane
        if lane is Lane.POLL:
            return await work(request)
        if lane is Lane.STOP:
            request = await self._with_body(request, token)
            with service.priority.stopping():
                # Stops of an area whose lock is held must not fill the threads that other areas' need.
                async with service.stops.hold(request.path_params["area"]):
                    return await work(request)
        if lane is Lane.FORECAST:
            request = await self._with_body(request, token)
            await service.priority.give_way()
            return await work(request)
        waited = await request.scope["held"].enter_async_context(service.shares.turn(token, lane))
        request = await self._with_body(request, token)
        if lane is Lane.CALLBACK:
            return await work(request)
        async with service.shares.thread(token, lane) as waited_for_thread:
            await service.priority.give_way()
            if waited or waited_for_thread:
                await check_again(request)
            if lane is not Lane.READ:
                return await work(request)
            abandoned = asyncio.create_task(disconnection(request))
            request.scope["held"].callback(abandoned.cancel)
            with service.priority.reading(abandoned.done):
                return await work(request)

    async def _with_body(self, request: Request, token: Token) -> Request:
        if self.body_field is None:
            return request
        service = service_of(request)

        async def make_room(size: int) -> None:
            await request.scope["held"].enter_async_context(service.shares.memory(token, self.lane, size))

        body = await read_body(request, make_room)
        if len(body) <= SMALL_BYTES:
            return ParsedRequest(request, body, parse_json(body) if body else None)
        return ParsedRequest(request, body, await service.parsing(token, lambda: self._validated(body)))

    def _validated(self, body: bytes) -> Any:
        """FastAPI validates on the event loop, but takes a finished model as it is."""
        assert self.body_field
        model, errors = self.body_field.validate(parse_json(body), loc=("body",))
        if errors:
            raise RequestValidationError(errors)
        return model
