"""The standard's rules for every route: unknown parameters are ignored, and a bad request is 400."""

from http import HTTPStatus

from fastapi import APIRouter, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from derdispatch.api.admission import AdmittedRoute
from derdispatch.api.guard import EVERY_ROLE, Handler, authenticate, require_role
from derdispatch.api.problems import explained, status_and_headers
from derdispatch.api.render import respond
from derdispatch.api.service import service_of
from derdispatch.engine.refusals import Invalid, Refusal

PREFIX = "/openadr3/3.1.0"


def vtn_router(route_class: type[APIRoute]) -> APIRouter:
    """The standard has its own OpenAPI file, so these routes stay out of ours."""
    return APIRouter(prefix=PREFIX, route_class=route_class, include_in_schema=False)


class OpenRoute(AdmittedRoute):
    def get_route_handler(self) -> Handler:
        handler = super().get_route_handler()

        async def by_the_standard(request: Request) -> Response:
            try:
                return await self.answer(request, handler)
            except RequestValidationError as error:
                first = explained(error.errors()[0])
                return self.refuse(Invalid("invalid_request", first["detail"], field=first["field"]))
            except Refusal as refusal:
                return self.refuse(refusal)

        return by_the_standard

    async def answer(self, request: Request, handler: Handler) -> Response:
        return await handler(request)

    def refuse(self, refusal: Refusal, **members: str) -> Response:
        usual, headers = status_and_headers(refusal)
        status = HTTPStatus(400 if isinstance(refusal, Invalid) else usual)
        problem = {
            "title": status.phrase,
            "status": status.value,
            "code": refusal.code,
            "detail": str(refusal),
        }
        return respond(problem | members, status, headers)


class TokenRoute(OpenRoute):
    """Takes an access token, or the token that it would be issued for. By default any role may call it."""

    async def answer(self, request: Request, handler: Handler) -> Response:
        _, token = await authenticate(request)
        service_of(request).throttle.count_request(token)
        require_role(token, self.openapi_extra or EVERY_ROLE)
        return await self.admit(request, token, handler, authenticate)
