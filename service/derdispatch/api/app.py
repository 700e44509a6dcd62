"""The application: routes, error handling and middleware around one `Context`."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from derdispatch import __version__
from derdispatch.api import dashboard, docs, openadr
from derdispatch.api.address import BehindProxy
from derdispatch.api.logs import RequestLog
from derdispatch.api.problems import handle_errors
from derdispatch.api.routes import (
    alarms,
    areas,
    dispatches,
    health,
    learning,
    monitoring,
    overview,
    preparing,
    records,
    regulation,
    reporting,
    setpoints,
    sizing,
    tokens,
    webhooks,
)
from derdispatch.api.service import Service

# Routes are tried in order, so the busiest comes first.
_ROUTERS = (
    regulation.polls,
    setpoints.router,
    regulation.router,
    reporting.router,
    areas.router,
    dispatches.router,
    monitoring.router,
    overview.router,
    records.router,
    alarms.router,
    learning.router,
    preparing.router,
    sizing.router,
    tokens.router,
    webhooks.router,
    openadr.router,
    health.router,
    health.probes,
    docs.router,
    dashboard.router,
)


def create_app(service: Service) -> FastAPI:
    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        service.feed.close()

    app = FastAPI(
        title="derdispatch",
        version=__version__,
        description=docs.DESCRIPTION,
        openapi_url=None,  # `docs.router` serves the schema and its page.
        redirect_slashes=False,
        lifespan=lifespan,
    )
    app.state.service = service
    app.router.routes[:0] = [route for router in _ROUTERS for route in router.routes]
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
    app.add_middleware(RequestLog)
    app.add_middleware(BehindProxy, address=service.address)
    handle_errors(app)
    docs.describe(app)
    return app
