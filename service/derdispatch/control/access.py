"""Issuing and revoking tokens."""

import hashlib
import secrets

from sqlalchemy import Connection

from derdispatch.control.context import SERVICE, Context
from derdispatch.control.refusals import Conflict, NotFound
from derdispatch.engine.refusals import Invalid
from derdispatch.store import areas, tokens
from derdispatch.store.database import next_epoch
from derdispatch.store.tokens import Token
from derdispatch_client.wire.access import TokenRequest

FIRST_TOKEN_ID = "operator"


def digest(secret: str) -> str:
    """A fast hash is enough: the secrets that the service makes have 256 random bits."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def new_secret() -> str:
    return f"der_{secrets.token_urlsafe(32)}"


def ensure_operator(context: Context, configured: str | None) -> str | None:
    """Make sure that someone can operate the service. Returns a secret if one had to be made.

    A configured secret replaces the one that was configured, or made, before it.
    """
    secret = configured or new_secret()
    first = Token(FIRST_TOKEN_ID, digest(secret), "operator", None, None, context.clock())

    def is_there(db: Connection) -> bool:
        return bool(tokens.by_digest(db, [first.digest])) if configured else tokens.has_administrator(db)

    with context.database.read() as db:  # A full disk must not keep the service from starting.
        if is_there(db):
            return None
    with context.transaction(SERVICE) as db:
        next_epoch(db)  # Replicas that start together take turns from here.
        if is_there(db):
            return None
        tokens.remove(db, first.id)
        tokens.add(db, first)
        tokens.record(db, first.created_at, first, "create_token", None, f"{first.id}: operator, at start-up")
    return None if configured else secret


def issue(context: Context, caller: Token, request: TokenRequest) -> tuple[Token, str]:
    secret, now = new_secret(), context.clock()
    token_id = request.id or secrets.token_hex(8)
    token = Token(token_id, digest(secret), request.role, request.area, request.aggregator, now)
    with context.transaction(caller) as db:
        if token.area and not areas.find(db, token.area, lock=True):
            raise Invalid("unknown_area", f"there is no area {token.area}; create it first", field="area")
        if request.id:
            next_epoch(db)  # Two requests for one id take turns from here.
            if token.id in (FIRST_TOKEN_ID, SERVICE.id, "self") or tokens.is_id_taken(db, token.id):
                detail = "that id is or was a token's; choose another, and revoke any whose secret is lost"
                raise Conflict("token_exists", detail, field="id")
        tokens.add(db, token)
        detail = f"{token.id}: {token.role} {token.aggregator or ''}".strip()
        tokens.record(db, now, caller, "create_token", token.area, detail)
    return token, secret


def revoke(context: Context, caller: Token, token_id: str) -> None:
    with context.transaction(caller) as db:
        if not tokens.remove(db, token_id):
            raise NotFound("unknown_token", "there is no token with that id; GET /v1/tokens lists them")
        next_epoch(db)  # Two revocations take turns from here, so they cannot each leave the other last.
        if not tokens.has_administrator(db):
            raise Conflict(
                "last_operator", "no one could manage the service; make another operator's token first"
            )
        tokens.record(db, context.clock(), caller, "revoke_token", None, token_id)
