"""What a caller may see. Every OpenADR object is reached through here, so no id or filter can widen it."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import Connection

from derdispatch.control.context import AreaView
from derdispatch.control.refusals import NotFound
from derdispatch.engine.documents import Json
from derdispatch.engine.times import iso
from derdispatch.store import areas
from derdispatch.store.tokens import Token


@dataclass(frozen=True)
class Scope:
    db: Connection
    caller: Token
    now: float
    targets: Collection[str] = ()  # if there are any, only aggregators among them are in scope

    def areas(self, only: str | None = None) -> list[AreaView]:
        rows = areas.page(self.db, only=self.caller.area)
        return [AreaView(self.db, row, self.now) for row in rows if only in (None, row.id)]

    def aggregators(self, area: AreaView) -> list[str]:
        """One that has lost its classes stays, because it still gets each dispatch."""
        visible = [self.caller.aggregator] if self.caller.aggregator else area.setup.revision.aggregators
        return [each for each in visible if each in self.targets] if self.targets else visible


def tag(*parts: object) -> str:
    """Part of an object's id. Our own ids, joined, could pass the standard's 128 characters."""
    return hashlib.blake2s(repr(parts).encode(), digest_size=10).hexdigest()


def metadata(object_type: str, object_id: str, created: float, modified: float) -> Json:
    return {
        "id": object_id,
        "objectType": object_type,
        "createdDateTime": iso(created),
        "modificationDateTime": iso(modified),
    }


def not_found(kind: str) -> NotFound:
    """The same for an object that is another's and for one that does not exist."""
    return NotFound(f"unknown_{kind}", f"this token has no {kind} with that id; GET /{kind}s lists them")
