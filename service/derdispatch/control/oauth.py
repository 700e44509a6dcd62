"""Exchanging a token's id and secret for a short-lived access token."""

import secrets

from derdispatch.control.access import digest, new_secret
from derdispatch.control.context import SERVICE, Context
from derdispatch.control.refusals import Unauthenticated
from derdispatch.store import access_tokens, tokens
from derdispatch.store.database import next_epoch
from derdispatch.store.tokens import Token

LIFETIME_SECONDS = 3600
# A client that asks for a new one at every poll must not fill the table.
_MOST_AT_ONCE = 256


def wrong_credentials() -> Unauthenticated:
    return Unauthenticated("invalid_client", "give a token's id as client_id and its secret as client_secret")


def grant(context: Context, parent: Token) -> str:
    """The access token has its parent's rights, and ends with it."""
    secret, now = new_secret(), context.clock()
    with context.transaction(SERVICE) as db:  # The parent is checked here, for OAuth's own refusal.
        if parent.parent_id or not access_tokens.lock_parent(db, parent.digest):
            raise wrong_credentials()
        ended_early = access_tokens.trim(db, parent.id, now, _MOST_AT_ONCE - 1)
        child = parent._replace(
            id=secrets.token_hex(8),
            digest=digest(secret),
            created_at=now,
            parent_id=parent.id,
            expires_at=now + LIFETIME_SECONDS,
        )
        tokens.add(db, child)
        if ended_early:
            next_epoch(db)
    return secret
