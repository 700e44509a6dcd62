"""One JSON object for each log line, and an id for each request.

A request is logged by its route's template. Its address, query and headers never are, so no token can be.
"""

import logging
import re
import sys
import time
from contextvars import ContextVar
from random import getrandbits

import orjson
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from derdispatch.api.problems import problem
from derdispatch.engine.times import iso

log = logging.getLogger("derdispatch")

_request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
# The hexadecimal ids and UUIDs that proxies send, and nothing that could be a secret of ours.
_GIVEN_ID = re.compile(rb"[0-9A-Fa-f-]{8,64}")


def log_as_json(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    log.setLevel(level.upper())


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": iso(record.created),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
        }
        if request_id := _request_id.get():
            line["request_id"] = request_id
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return orjson.dumps(line | getattr(record, "fields", {})).decode()


class RequestLog:
    """Middleware. It also turns a fault of ours into a problem document that gives the request's id."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = next((value for name, value in scope["headers"] if name == b"x-request-id"), b"")
        request_id = given if _GIVEN_ID.fullmatch(given) else b"%016x" % getrandbits(64)
        _request_id.set(request_id.decode())
        began, status = time.perf_counter(), 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id)]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            log.exception("a request failed")
            if not status:
                detail = (
                    f"the service has a fault; its log has the details under request {request_id.decode()}"
                )
                await problem(500, "internal_error", detail)(scope, receive, send_with_id)
        # A thousand aggregators' polls would drown all else.
        level = logging.DEBUG if scope["method"] == "GET" and status < 400 else logging.INFO
        if log.isEnabledFor(level):
            caller = scope.get("caller")
            fields = {
                "method": scope["method"],
                "route": getattr(scope.get("route"), "path", None),
                "area": scope.get("path_params", {}).get("area") if status < 400 else None,
                "status": status,
                "seconds": round(time.perf_counter() - began, 6),
                "token_id": caller and caller.issued_id,
            }
            log.log(level, "request", extra={"fields": fields})
        return None
