"""Reading a request's body within bounds on size, depth and time."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any

from fastapi import Request
from pydantic_core import from_json
from starlette.requests import ClientDisconnect

from derdispatch.control.refusals import TooLarge
from derdispatch.engine.refusals import Invalid
from derdispatch_client.wire.base import MAX_BODY_BYTES, MAX_READINGS

SMALL_BYTES = 2**14  # It costs about a millisecond to validate.
SILENT_SECONDS = 10
_READ_SECONDS = 60
# Parsed, an empty list takes twenty times its bytes. No valid body has nearly this many lists and objects.
_MOST_CONTAINERS = 4 * MAX_READINGS


async def read_body(request: Request, make_room: Callable[[int], Awaitable[None]]) -> bytes:
    """Stops at the limit, whether or not the client announced a length.

    Past `SMALL_BYTES` it awaits `make_room` once, with the most that the body can come to.
    """
    too_large = TooLarge("body_too_large", f"a body may have {MAX_BODY_BYTES:,} bytes; send it in parts")
    announced = int(request.headers.get("content-length", 0))
    if announced > MAX_BODY_BYTES:
        raise too_large
    body, chunks = bytearray(), request.stream()
    await _fill(body, chunks, SMALL_BYTES)
    if len(body) > SMALL_BYTES:
        await make_room(announced or MAX_BODY_BYTES)
        await _fill(body, chunks, MAX_BODY_BYTES)
    if len(body) > MAX_BODY_BYTES:
        raise too_large
    return bytes(body)


async def _fill(body: bytearray, chunks: AsyncIterator[bytes], size: int) -> None:
    """Reads until the body ends or passes that size."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + _READ_SECONDS
    try:
        async with asyncio.timeout(SILENT_SECONDS) as patience:
            async for chunk in chunks:
                body += chunk
                if len(body) > size:
                    return
                patience.reschedule(min(deadline, loop.time() + SILENT_SECONDS))
    except (TimeoutError, ClientDisconnect):
        detail = f"send the whole body within {_READ_SECONDS} seconds, with no pause of {SILENT_SECONDS}"
        raise Invalid("incomplete_body", detail) from None


async def disconnection(request: Request) -> None:
    """Returns once the client has left. It is for a request whose body nothing else will read."""
    while (await request.receive())["type"] != "http.disconnect":
        pass


def parse_json(body: bytes) -> Any:
    """NaN and Infinity get through, so that validation can name their field. The parser limits depth."""
    if body.count(b"[") + body.count(b"{") > _MOST_CONTAINERS:
        raise Invalid("invalid_json", "it has too many lists and objects; send it in parts", field="body")
    try:
        return from_json(body.removeprefix(b"\xef\xbb\xbf"), allow_inf_nan=True, cache_strings="keys")
    except ValueError as error:
        raise Invalid("invalid_json", f"it is not usable JSON in UTF-8: {error}", field="body") from None


class ParsedRequest(Request):
    """A request whose body has been read. It is JSON whatever its Content-Type, as `curl -d` needs."""

    def __init__(self, request: Request, body: bytes, parsed: Any) -> None:
        others = [each for each in request.scope["headers"] if each[0] != b"content-type"]
        request.scope["headers"] = [*others, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._raw, self._parsed = body, parsed

    async def body(self) -> bytes:
        return self._raw

    async def json(self) -> Any:
        return self._parsed
