"""Tokens, and the record of changes."""

from typing import Annotated, Any

from fastapi import Path, Request, Response

from derdispatch.api.guard import ANY_AREA, EVERY_ROLE, caller_of, guarded_router
from derdispatch.api.parameters import IdCursor, Limit, NumberCursor, page
from derdispatch.api.service import context_of
from derdispatch.control import access
from derdispatch.engine.times import iso
from derdispatch.store import tokens
from derdispatch_client.wire.access import Change, NewToken, Token, TokenRequest
from derdispatch_client.wire.base import MAX_SEQUENCE, Id, Page

router = guarded_router("Tokens", "/v1")


@router.post("/tokens", status_code=201)
def create_token(request: Request, response: Response, body: TokenRequest) -> NewToken:
    """Only a hash of the secret is stored, so this is the one time that it is shown."""
    token, secret = access.issue(context_of(request), caller_of(request), body)
    response.headers["Cache-Control"] = "no-store"
    return NewToken(**dict(_shown(token)), token=secret)


@router.get("/tokens", response_model=Page[Token])
def list_tokens(request: Request, limit: Limit = 100, cursor: IdCursor = None) -> Any:
    with context_of(request).database.read() as db:
        found = tokens.page(db, cursor or "", limit + 1)
    return page([_shown(each) for each in found], limit, lambda each: each.id)


@router.get("/tokens/self", openapi_extra=EVERY_ROLE | ANY_AREA)
async def get_own_token(request: Request) -> Token:
    """The caller's own role and scope."""
    return _shown(caller_of(request))


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(request: Request, token_id: Annotated[Id, Path(examples=["buildings-1"])]) -> None:
    """It stops working at once, on every replica."""
    access.revoke(context_of(request), caller_of(request), token_id)


@router.get("/changes", response_model=Page[Change])
def list_changes(
    request: Request,
    area: Id | None = None,
    action: Id | None = None,
    token_id: Id | None = None,
    limit: Limit = 100,
    cursor: NumberCursor = None,
) -> Any:
    """Which token made each change, newest first."""
    filters = {
        name: value for name, value in {"area": area, "action": action, "token_id": token_id}.items() if value
    }
    with context_of(request).database.read() as db:
        found = tokens.recorded(db, cursor or MAX_SEQUENCE, limit + 1, **filters)
    return page([each | {"time": iso(each["time"])} for each in found], limit, lambda each: each["id"])


def _shown(token: tokens.Token) -> Token:
    return Token.model_validate(token._asdict() | {"created_at": iso(token.created_at)})
