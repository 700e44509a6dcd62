"""Reading a request's body within bounds on size, depth and time."""

import asyncio
from typing import Any

from fastapi import Request
from pydantic_core import from_json
from starlette.requests import ClientDisconnect

from derdispatch.control.refusals import TooLarge
from derdispatch.engine.refusals import Invalid
from derdispatch_client.wire.base import MAX_BODY_BYTES, MAX_READINGS

_READ_SECONDS = 60
# Parsed, an empty list takes twenty times its bytes. No valid body has nearly this many lists and objects.
_MOST_CONTAINERS = 4 * MAX_READINGS


async def read_body(request: Request) -> bytes:
    """Stops at the limit, whether or not the client announced a length."""
    too_large = TooLarge("body_too_large", f"a body may have {MAX_BODY_BYTES:,} bytes; send it in parts")
    if int(request.headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise too_large
    body = bytearray()
    try:
        async with asyncio.timeout(_READ_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > MAX_BODY_BYTES:
                    raise too_large
    except (TimeoutError, ClientDisconnect):
        raise Invalid(
            "incomplete_body", f"the body did not arrive whole within {_READ_SECONDS} seconds"
        ) from None
    return bytes(body)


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

    def __init__(self, request: Request, body: bytes) -> None:
        others = [each for each in request.scope["headers"] if each[0] != b"content-type"]
        request.scope["headers"] = [*others, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._raw, self._parsed = body, parse_json(body) if body else None

    async def body(self) -> bytes:
        return self._raw

    async def json(self) -> Any:
        return self._parsed
