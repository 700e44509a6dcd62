"""Subscriptions. A client sees and changes only its own."""

import asyncio
from typing import Annotated, Literal

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, ConfigDict, Field

from derdispatch.api.guard import REPORTERS, caller_of
from derdispatch.api.openadr.report_body import Name
from derdispatch.api.openadr.rules import TokenRoute, vtn_router
from derdispatch.api.openadr.scope import Scope, metadata, not_found
from derdispatch.api.render import respond
from derdispatch.api.service import context_of, service_of
from derdispatch.api.shares import Lane
from derdispatch.control import subscribing
from derdispatch.engine.documents import Json
from derdispatch.engine.refusals import Invalid
from derdispatch.store import subscriptions
from derdispatch.store.subscriptions import Subscription
from derdispatch_client.wire.alarms import CallbackUrl

router = vtn_router(TokenRoute)

_ObjectType = Literal["PROGRAM", "EVENT", "REPORT", "SUBSCRIPTION", "VEN", "RESOURCE"]
# openadr3-client can send only the names that version 3.0 had.
_OLDER_NAMES = {"GET": "READ", "POST": "CREATE", "PUT": "UPDATE"}
_Operation = Literal["READ", "CREATE", "UPDATE", "DELETE", "GET", "POST", "PUT"]


class Callback(BaseModel):
    model_config = ConfigDict(serialize_by_alias=True)

    objects: list[_ObjectType] = Field(max_length=16)
    operations: list[_Operation] = Field(max_length=16)
    url: CallbackUrl = Field(alias="callbackUrl")
    bearer_token: str | None = Field(None, alias="bearerToken", pattern=r"^[!-~]*$", max_length=8000)

    def wants(self, operation: str) -> bool:
        """Whether it asks to be told of this operation on an event. No other object is notified."""
        return "EVENT" in self.objects and operation in (
            _OLDER_NAMES.get(each, each) for each in self.operations
        )


class SubscriptionRequest(BaseModel):
    model_config = ConfigDict(serialize_by_alias=True)

    client_name: Name = Field(alias="clientName")
    program_id: Name | None = Field(None, alias="programID")
    callbacks: list[Callback] = Field(alias="objectOperations", max_length=8)
    targets: list[Name] | None = Field(None, max_length=1000)


class _Filters(BaseModel):
    skip: int = Field(0, ge=0, lt=2**31)
    limit: int = Field(50, ge=0, le=50)
    program_id: str | None = Field(None, alias="programID")
    client_name: str | None = Field(None, alias="clientName")
    objects: list[str] = []

    def match(self, asked: SubscriptionRequest) -> bool:
        named = {name for each in self.objects for name in each.split(",") if name}
        return (
            self.program_id in (None, asked.program_id)
            and self.client_name in (None, asked.client_name)
            and (not named or any(named.intersection(each.objects) for each in asked.callbacks))
        )


@router.get("/notifiers")
async def list_notifiers() -> Response:
    return respond({"WEBHOOK": True})


@router.get("/subscriptions")
def list_subscriptions(request: Request, filters: Annotated[_Filters, Query()]) -> Response:
    found = [
        each for each in _own(request) if filters.match(SubscriptionRequest.model_validate(each.document))
    ]
    return respond([_shown(each) for each in found[filters.skip : filters.skip + filters.limit]])


@router.get("/subscriptions/{subscription_id}")
def get_subscription(request: Request, subscription_id: str) -> Response:
    return respond(_shown(_one(request, subscription_id)))


@router.post("/subscriptions", openapi_extra=REPORTERS)
async def create_subscription(request: Request, body: SubscriptionRequest) -> Response:
    return respond(_shown(await _verify_and_store(request, body, None)), 201)


@router.put("/subscriptions/{object_id}", openapi_extra=REPORTERS)
async def update_subscription(request: Request, object_id: str, body: SubscriptionRequest) -> Response:
    return respond(_shown(await _verify_and_store(request, body, object_id)))


@router.delete("/subscriptions/{object_id}", openapi_extra=REPORTERS)
def delete_subscription(request: Request, object_id: str) -> Response:
    own = _one(request, object_id)
    return respond(_shown(subscribing.end(context_of(request), caller_of(request), own.id)))


async def _verify_and_store(
    request: Request, body: SubscriptionRequest, replaced: str | None
) -> Subscription:
    """A callback may be slow to answer. Meanwhile this holds its token's turn, and no thread."""
    context, shares, caller = context_of(request), service_of(request).shares, caller_of(request)
    async with shares.thread(caller, Lane.CALLBACK):
        area_id = await run_in_threadpool(_checked, request, body, replaced)
    fields = {(each.url, each.bearer_token): _url_field(index) for index, each in enumerate(body.callbacks)}
    checks = (context.callbacks.verify(*callback, field) for callback, field in fields.items())
    for refusal in filter(None, await asyncio.gather(*checks, return_exceptions=True)):
        raise refusal
    document = body.model_dump(exclude=None if body.program_id else {"program_id"})
    async with shares.thread(caller, Lane.CALLBACK):
        if replaced:
            return await run_in_threadpool(subscribing.change, context, caller, replaced, area_id, document)
        return await run_in_threadpool(subscribing.subscribe, context, caller, "openadr", area_id, document)


def _checked(request: Request, body: SubscriptionRequest, replaced: str | None) -> str | None:
    """All that can be refused without calling anyone. Returns its area, or None for every area."""
    context, caller = context_of(request), caller_of(request)
    with context.database.read() as db:
        context.authorise(db, caller)
        if body.program_id and not Scope(db, caller, context.clock()).areas(body.program_id):
            raise Invalid(
                "unknown_program", "you have no such program; GET /programs lists them", field="programID"
            )
    if replaced:
        _one(request, replaced)
    if caller.aggregator and body.targets and caller.aggregator not in body.targets:
        raise Invalid(
            "no_events", f"your events have the target {caller.aggregator}; name it, or none", field="targets"
        )
    if not any(each.wants(change) for each in body.callbacks for change in ("CREATE", "UPDATE", "DELETE")):
        detail = "only the CREATE, UPDATE and DELETE of an EVENT are notified here; ask for those"
        raise Invalid("no_events", detail, field="objectOperations")
    for index, each in enumerate(body.callbacks):
        context.callbacks.allowed(each.url, _url_field(index))
    return body.program_id or caller.area


def _url_field(index: int) -> str:
    return f"objectOperations[{index}].callbackUrl"


def _own(request: Request) -> list[Subscription]:
    with context_of(request).database.read() as db:
        found = subscriptions.page(db, kind="openadr", token_id=caller_of(request).issued_id)
    return sorted(found, key=lambda each: each.created_at)


def _one(request: Request, subscription_id: str) -> Subscription:
    for each in _own(request):
        if each.id == subscription_id:
            return each
    raise not_found("subscription")


def _shown(each: Subscription) -> Json:
    """It shows the bearer tokens, since a client changes a subscription by sending back what it read."""
    stored = metadata("SUBSCRIPTION", each.id, each.created_at, each.modified_at)
    return stored | {"clientID": each.token_id} | each.document
