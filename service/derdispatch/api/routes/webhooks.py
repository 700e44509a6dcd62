"""Where alarms are sent."""

from typing import Annotated, Any

from fastapi import Path, Request, Response

from derdispatch.api.guard import ANY_AREA, caller_of, guarded_router
from derdispatch.api.parameters import IdCursor, Limit, page
from derdispatch.api.service import context_of
from derdispatch.control import subscribing
from derdispatch.store import subscriptions
from derdispatch_client.wire.alarms import NewWebhook, Webhook, WebhookRequest
from derdispatch_client.wire.base import Id, Page

router = guarded_router("Alarms", "/v1/webhooks")


@router.post("", status_code=201, openapi_extra=ANY_AREA)
def create_webhook(request: Request, response: Response, body: WebhookRequest) -> NewWebhook:
    """Post each alarm to a URL as it is raised, acknowledged and cleared, for as long as this token lasts."""
    response.headers["Cache-Control"] = "no-store"
    return subscribing.add_webhook(context_of(request), caller_of(request), body)


@router.get("", response_model=Page[Webhook], openapi_extra=ANY_AREA)
def list_webhooks(request: Request, limit: Limit = 100, cursor: IdCursor = None) -> Any:
    """With OpenADR's subscriptions, and how the delivery to each is going."""
    area = caller_of(request).area
    with context_of(request).database.read() as db:
        found = subscriptions.page(db, cursor or "", limit + 1, **({"area": area} if area else {}))
        return page(subscribing.shown(db, found), limit, lambda each: each.id)


@router.delete("/{webhook_id}", status_code=204, openapi_extra=ANY_AREA)
def delete_webhook(request: Request, webhook_id: Annotated[Id, Path(examples=["9d2f6c1ab07e4438"])]) -> None:
    """End a webhook or an OpenADR subscription. What was waiting for it is dropped."""
    subscribing.end(context_of(request), caller_of(request), webhook_id)
