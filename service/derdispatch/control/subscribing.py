"""Making, changing and ending webhooks and OpenADR subscriptions."""

import secrets
from base64 import b64encode
from contextlib import suppress
from typing import Any

from sqlalchemy import Connection

from derdispatch.control.context import SERVICE, Context
from derdispatch.control.refusals import Conflict, Forbidden, NotFound, Unauthenticated, Unavailable
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import iso
from derdispatch.store import areas, outbox, subscriptions, tokens
from derdispatch.store.database import StoreUnavailable
from derdispatch.store.subscriptions import Kind, Subscription
from derdispatch.store.tokens import Token
from derdispatch_client.wire.alarms import NewWebhook, Webhook, WebhookRequest

MOST_FOR_A_TOKEN = 16


def add_webhook(context: Context, caller: Token, request: WebhookRequest) -> NewWebhook:
    context.callbacks.allowed(request.url, "url")
    if caller.area and request.area not in (None, caller.area):
        raise Forbidden("wrong_area", f"the token is confined to the area {caller.area}", field="area")
    area_id = request.area or caller.area
    with context.database.read() as db:
        if area_id and not areas.find(db, area_id):
            raise Invalid("unknown_area", f"there is no area {area_id}; create it first", field="area")
    made = subscribe(context, caller, "alarms", area_id, request.model_dump())
    with context.database.read() as db:
        (webhook,) = shown(db, [made])
    return NewWebhook(**dict(webhook), secret=f"whsec_{b64encode(made.signing_key).decode()}")


def shown(db: Connection, found: list[Subscription]) -> list[Webhook]:
    """The subscriptions as the API lists them, without their secrets."""
    waiting = outbox.waiting(db, [each.id for each in found])
    return [
        Webhook.model_validate(
            each._asdict()
            | {
                "urls": _urls(each),
                "min_severity": each.document.get("min_severity"),
                "created_at": iso(each.created_at),
                "waiting": waiting.get(each.id, 0),
            }
        )
        for each in found
    ]


def _urls(subscription: Subscription) -> list[str]:
    if subscription.kind == "alarms":
        return [subscription.document["url"]]
    return list(dict.fromkeys(each["callbackUrl"] for each in subscription.document["objectOperations"]))


def subscribe(
    context: Context, caller: Token, kind: Kind, area_id: str | None, document: dict[str, Any]
) -> Subscription:
    """A request that is repeated gets what it made the first time."""
    with context.transaction(caller) as db:
        if (owner := subscriptions.token(db, caller.issued_id, lock=True)) is None:
            raise Unauthenticated("wrong_token", "the token has just been revoked; ask the operator for one")
        own = subscriptions.page(db, token_id=owner.id)
        made = next((each for each in own if (each.kind, each.document) == (kind, document)), None)
        if made is None:
            if len(own) >= MOST_FOR_A_TOKEN:
                detail = f"a token may have {MOST_FOR_A_TOKEN} webhooks or subscriptions; delete one first"
                raise Conflict("too_many_subscriptions", detail)
            # OpenADR has no place to hand over a key, so it is one that the client can work out.
            key = secrets.token_bytes(32) if kind == "alarms" else bytes.fromhex(owner.digest)
            now = context.clock()
            made = Subscription(
                secrets.token_hex(8), kind, owner.id, area_id, owner.aggregator, document, key, now, now
            )
            subscriptions.add(db, made)
            tokens.record(db, now, caller, "subscribe", area_id, f"{made.id}: {kind}")
    _wait_for_writers(context, area_id)
    return made


def change(
    context: Context, caller: Token, subscription_id: str, area_id: str | None, document: dict[str, Any]
) -> Subscription:
    """What is waiting goes to its new address."""
    with context.transaction(caller) as db:
        old = _locked(db, caller, subscription_id)
        new = old._replace(
            area=area_id, document=document, modified_at=max(context.clock(), old.modified_at + 1e-3)
        )
        subscriptions.change(db, old.id, area=area_id, document=document, modified_at=new.modified_at)
        outbox.start_again(db, old.id, area_id)
        tokens.record(db, new.modified_at, caller, "change_subscription", area_id, old.id)
    _wait_for_writers(context, area_id)
    return new


def end(context: Context, caller: Token, subscription_id: str) -> Subscription:
    """What was waiting for it is dropped."""
    with context.transaction(caller) as db:
        old = _locked(db, caller, subscription_id)
        subscriptions.remove(db, old.id)
        tokens.record(db, context.clock(), caller, "unsubscribe", old.area, old.id)
    return old


def drop_some_orphans(context: Context, area_id: str) -> bool:
    with context.writing(area_id, SERVICE) as area:
        return outbox.delete_some_orphans(area.db, area.row.key)


def _locked(db: Connection, caller: Token, subscription_id: str) -> Subscription:
    found = subscriptions.find(db, subscription_id, lock=True)
    if found and (
        found.token_id == caller.issued_id
        or (caller.role == "operator" and caller.area in (None, found.area))
    ):
        return found
    raise NotFound("unknown_webhook", "this token has no webhook with that id; GET /v1/webhooks lists them")


def _wait_for_writers(context: Context, area_id: str | None) -> None:
    """A write that is under way may not have seen the subscription. After this, a read will see the write."""
    with suppress(StoreUnavailable, Unavailable):  # The subscription is made, so it must not be refused.
        with context.database.read() as db:
            rows = areas.page(db, only=area_id)
        for row in rows:
            with suppress(NotFound), context.writing(row.id, SERVICE):
                pass
