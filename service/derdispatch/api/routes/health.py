"""Probes and metrics."""

from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from derdispatch import __version__
from derdispatch.api.guard import READERS, by_name, guarded_router
from derdispatch.api.service import service_of
from derdispatch.control.refusals import Unavailable
from derdispatch_client.wire.base import Answer

probes = APIRouter(tags=["Operations"], generate_unique_id_function=by_name)
router = guarded_router("Operations")


class Health(Answer):
    status: Literal["ok"]
    version: str


@probes.get("/healthz")
async def get_health(request: Request) -> Health:
    """The process is alive, and a restart would not help it. It does not touch the database."""
    if service_of(request).context.database.is_stuck:
        raise Unavailable("stuck", "a call to the database has outlived its deadline; restart this replica")
    return Health(status="ok", version=__version__)


@probes.get("/readyz")
async def get_readiness(request: Request) -> Health:
    """The database answers, and the service is not shutting down."""
    feed = service_of(request).feed
    if feed.is_closing:
        raise Unavailable("shutting_down", "this replica is shutting down; use another")
    await feed.current()
    return await get_health(request)


@router.get("/metrics", response_class=PlainTextResponse, openapi_extra=READERS)
def get_metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    return Response(service_of(request).metrics.exposition(), media_type=CONTENT_TYPE_PLAIN_0_0_4)
