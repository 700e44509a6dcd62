"""An OpenADR 3.1 VTN: a view of the same dispatches, tokens and telemetry as the native API's."""

from fastapi import APIRouter

from derdispatch.api.openadr import oauth, routes, subscriptions

router = APIRouter(routes=[*routes.router.routes, *subscriptions.router.routes, *oauth.router.routes])
