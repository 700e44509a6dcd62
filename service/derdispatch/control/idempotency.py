"""Idempotency keys: a request that comes again with its key changes nothing, however late it comes."""

import hashlib
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel
from sqlalchemy import Connection

from derdispatch.control.context import AreaView
from derdispatch.engine.refusals import Invalid
from derdispatch.store import idempotency
from derdispatch.store.tokens import Token

T = TypeVar("T")


@dataclass(frozen=True)
class IdempotentRequest:
    """A request and its key. One without a key is never a repeat."""

    key: str | None
    fingerprint: str = ""

    @classmethod
    def of(
        cls, caller: Token, key: str | None, body: BaseModel | None, subject: str = ""
    ) -> "IdempotentRequest":
        """`subject` tells apart requests whose bodies may be alike."""
        if key is None:
            return cls(None)
        # Without defaults, so that a field added by a later release does not change it.
        text = subject + (body.model_dump_json(exclude_defaults=True) if body else "")
        # An aggregator's keys are its own, so that it can neither learn of nor use up another's.
        owned = f"{caller.aggregator}\n{key}" if caller.aggregator else key
        return cls(owned, hashlib.sha256(text.encode()).hexdigest())

    def earlier(self, area: AreaView) -> int | None:
        """If this is a repeat, the area's latest sequence just after the first request."""
        return self._if_same(idempotency.find(area.db, area.row.key, self.key) if self.key else None)

    def earlier_outcome(self, db: Connection, area_id: str) -> dict[str, Any] | None:
        """As `earlier`, for a request that makes, changes or deletes the area itself."""
        return self._if_same(idempotency.find_lasting(db, area_id, self.key) if self.key else None)

    def remember_outcome(self, area: AreaView, **outcome: object) -> None:
        if self.key:
            idempotency.add_lasting(area.db, area.row.id, self.key, self.fingerprint, outcome, area.now)

    def _if_same(self, seen: tuple[str, T] | None) -> T | None:
        if seen and seen[0] != self.fingerprint:
            detail = "this key came before with another request; use a new key for a new request"
            raise Invalid("idempotency_key_reused", detail, field="Idempotency-Key")
        return seen[1] if seen else None

    def remember(self, area: AreaView, sequence: int) -> None:
        if self.key:
            idempotency.add(area.db, area.row.key, self.key, self.fingerprint, sequence, area.now)

    def claim(self, area: AreaView) -> bool:
        """Whether this is the first time. A refusal later in the transaction frees the key again."""
        is_first = self.earlier(area) is None
        if is_first:
            self.remember(area, area.row.latest_sequence)
        return is_first
