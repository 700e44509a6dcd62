"""Every error as an RFC 9457 problem document. None echoes a value that failed validation."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from derdispatch.api.service import service_of
from derdispatch.control import refusals
from derdispatch.engine.refusals import Invalid, Refusal
from derdispatch.store.database import StoreUnavailable
from derdispatch_client.errors import field_and_cause

MEDIA_TYPE = "application/problem+json"

_RETRY = {"Retry-After": "1"}
_ANSWERS: dict[type[Refusal], tuple[int, dict[str, str]]] = {
    refusals.Unauthenticated: (401, {"WWW-Authenticate": "Bearer"}),
    refusals.Forbidden: (403, {}),
    refusals.NotFound: (404, {}),
    refusals.Conflict: (409, {}),
    refusals.Outdated: (412, {}),
    refusals.TooLarge: (413, {}),
    Invalid: (422, {}),
    refusals.TooMany: (429, _RETRY),
    refusals.Unavailable: (503, _RETRY),
}

_log = logging.getLogger("derdispatch")
_NUMBER = "give a finite JSON number, not a string, a boolean or null"
_OBJECT = "give a JSON object"
_REMEDIES = {
    "missing": "it is required",
    "extra_forbidden": "there is no such field; check its spelling against /docs",
    "finite_number": _NUMBER,
    "float_type": _NUMBER,
    "int_type": "give a whole JSON number",
    "model_type": _OBJECT,
    "model_attributes_type": _OBJECT,
}


def status_and_headers(refusal: Refusal) -> tuple[int, dict[str, str]]:
    return next(answer for kind, answer in _ANSWERS.items() if isinstance(refusal, kind))


def problem(
    status: int,
    code: str,
    detail: str,
    errors: Sequence[Mapping[str, str]] = (),
    headers: Mapping[str, str] | None = None,
) -> Response:
    title = HTTPStatus(status).phrase
    body = {"type": "about:blank", "title": title, "status": status, "code": code, "detail": detail}
    return Response(orjson.dumps(body | {"errors": errors}), status, headers, MEDIA_TYPE)


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(_: Request, error: Refusal) -> Response:
        errors = [{"field": error.field, "detail": error.detail}] if error.field else []
        status, headers = status_and_headers(error)
        return problem(status, error.code, str(error), errors, headers)

    @app.exception_handler(StoreUnavailable)
    async def store_lost(request: Request, error: StoreUnavailable) -> Response:
        service_of(request).metrics.database_errors.inc()
        _log.error("the database is unavailable: %s", error)
        detail = (
            "the database cannot be reached or written. Try again; a change may or may not have been stored, "
            "so repeat it with the same Idempotency-Key"
        )
        return problem(503, "database_unavailable", detail, headers=_RETRY)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        errors = [explained(each) for each in error.errors()[:20]]
        detail = "; ".join(f"{each['field']}: {each['detail']}" for each in errors[:5])
        return problem(422, "invalid_request", detail, errors)

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        if error.status_code == 405:  # Starlette lists the methods of only the first route with this path.
            same_path = [each for each in app.routes if each.matches(request.scope)[0] != Match.NONE]
            methods = {method for each in same_path for method in getattr(each, "methods", ["GET"])}
            error.headers = {"Allow": ", ".join(sorted(methods))}
        code = HTTPStatus(error.status_code).name.lower()
        is_openadr = "/openadr3/" in request.scope["path"]
        listing = (
            "OpenADR 3.1.0 defines the routes under /openadr3/3.1.0"
            if is_openadr
            else "/docs lists the routes"
        )
        answer = problem(error.status_code, code, f"{error.detail}; {listing}", headers=error.headers)
        if is_openadr:  # as the VTN's other refusals are
            answer.headers["Content-Type"] = "application/json"
        return answer


def explained(error: Mapping[str, Any]) -> dict[str, str]:
    source, *path = error["loc"]
    if source != "body":
        del path[1:]  # After a parameter's name come only the branches of its type.
    field, cause = field_and_cause({**error, "loc": path})
    return {"field": field or source, "detail": _REMEDIES.get(error["type"], cause)}
