"""Who may call what. It is settled before a body is read, from the access that the route declares."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from derdispatch.api.admission import AdmittedRoute
from derdispatch.api.feed import Epoch
from derdispatch.api.service import service_of
from derdispatch.api.shares import Lane
from derdispatch.control.access import digest
from derdispatch.control.refusals import Forbidden, Unauthenticated
from derdispatch.engine.refusals import Invalid
from derdispatch.store.tokens import Token

Handler = Callable[[Request], Coroutine[Any, Any, Response]]

# A route declares one of these as its `openapi_extra`; one that declares none is the operator's.
OPERATORS: dict[str, Any] = {"x-roles": ["operator"]}
READERS: dict[str, Any] = {"x-roles": ["operator", "viewer"]}
REPORTERS: dict[str, Any] = {"x-roles": ["operator", "aggregator"]}
EVERY_ROLE: dict[str, Any] = {"x-roles": ["operator", "viewer", "aggregator"]}
# A token confined to an area may call only that area's routes, and those that add this.
ANY_AREA: dict[str, Any] = {"x-any-area": True}


def by_name(route: APIRoute) -> str:
    """An operation id, from which generated clients name their methods."""
    return route.name


def caller_of(request: Request) -> Token:
    caller: Token = request.scope["caller"]
    return caller


async def authenticate(request: Request) -> tuple[Epoch, Token]:
    """The token of the Authorization header, which may be an OAuth access token, as of a fresh epoch."""
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer" or not secret.strip():
        raise Unauthenticated("no_token", "send the header Authorization: Bearer TOKEN")
    service = service_of(request)
    epoch = await service.feed.current()
    token = await service.feed.token(epoch, digest(secret.strip()))
    if token is None or (token.expires_at is not None and token.expires_at <= service.context.clock()):
        raise Unauthenticated(
            "wrong_token", "the token is wrong, expired or revoked; ask the operator for one"
        )
    request.scope["caller"], request.scope["epoch"] = token, epoch
    return epoch, token


class GuardedRoute(AdmittedRoute):
    def get_route_handler(self) -> Handler:
        handler = self.unguarded_handler()
        access = OPERATORS | (self.openapi_extra or {})
        self.openapi_extra = access | {"security": [{"token": []}]}
        parameters = [each.alias for each in self.dependant.query_params]

        async def guarded(request: Request) -> Response:
            service = service_of(request)
            _, token = await authenticate(request)
            if self.lane is not Lane.STOP:
                service.throttle.count_request(token)
            _authorize(token, access, request.path_params)
            if request.scope["query_string"]:
                _check_query(request, parameters)
            response = await self.admit(request, token, handler, authenticate)
            if request.method != "GET":
                service.feed.nudge()
            return response

        return guarded

    def unguarded_handler(self) -> Handler:
        return super().get_route_handler()


def guarded_router(tag: str, prefix: str = "", route_class: type[GuardedRoute] = GuardedRoute) -> APIRouter:
    return APIRouter(prefix=prefix, tags=[tag], route_class=route_class, generate_unique_id_function=by_name)


def require_role(token: Token, access: dict[str, Any]) -> None:
    if token.role not in access["x-roles"]:
        needed = " or ".join(access["x-roles"])
        raise Forbidden("wrong_role", f"this needs the role {needed}, and the token has {token.role}")


def _authorize(token: Token, access: dict[str, Any], path: dict[str, str]) -> None:
    if token.parent_id:
        raise Forbidden(
            "wrong_role", "an OAuth access token serves OpenADR alone; here, send the token itself"
        )
    require_role(token, access)
    if token.area and token.area != path.get("area") and not access.get("x-any-area"):
        raise Forbidden("wrong_area", f"the token is confined to the area {token.area}")
    if token.aggregator and token.aggregator != path.get("aggregator", token.aggregator):
        raise Forbidden("wrong_aggregator", f"the token is confined to the aggregator {token.aggregator}")


def _check_query(request: Request, known: list[str]) -> None:
    """Ignoring a misspelt `dry_run` would dispatch a fleet."""
    seen = set()
    for name, _ in request.query_params.multi_items():
        if name not in known:
            detail = f"there is no such parameter; this route takes {', '.join(known) or 'none'}"
            raise Invalid("invalid_request", detail, field=name[:80] or "query")
        if name in seen:
            raise Invalid("invalid_request", "it is given twice; give it once", field=name)
        seen.add(name)
