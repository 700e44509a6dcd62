"""What polls need, kept in memory and yet never stale, whichever replica made the change.

Every request first reads the store's epoch, in a query that concurrent requests share. What was cached under
the same epoch is current. While polls wait, the epoch is also read on a timer, which is how a dispatch on
another replica wakes them. All of this has its own threads and connections, so it queues behind nothing.

A regulation signal does not end the epoch. It ends only the small part of it that is about signals.
"""

import asyncio
from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from derdispatch.api import render
from derdispatch.api.batch import Batched
from derdispatch.control.areas import etag_of
from derdispatch.control.calls import upcoming
from derdispatch.control.context import Context
from derdispatch.control.records import OwnBands, SetpointsRecord, setpoints_records
from derdispatch.control.refusals import NotFound
from derdispatch.control.setup import Setup
from derdispatch.engine.documents import dumps
from derdispatch.model.dispatch import Header
from derdispatch.model.standing import IssuedSignal
from derdispatch.store import tokens
from derdispatch.store.database import StoreUnavailable
from derdispatch.store.tokens import Token

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

_WATCH_SECONDS = 0.05
_CACHED_BYTES = 128 * 2**20


class Head(NamedTuple):
    area_id: str
    area_key: int
    latest_sequence: int
    setup: Setup


class Rendered(NamedTuple):
    body: bytes
    etag: str
    dispatch_id: str


class _Wanted(NamedTuple):
    area_id: str
    area_key: int
    sequence: int
    aggregator: str


@dataclass
class CachePeriod:
    """A time in which something has not changed, and what has been read of it meanwhile."""

    number: Hashable
    ended: asyncio.Future[None] = field(default_factory=asyncio.Future)
    cache: dict[tuple[object, Hashable], Any] = field(default_factory=dict)


@dataclass(kw_only=True)
class Epoch(CachePeriod):
    number: tuple[int, int]
    tokens: dict[str, Token] = field(default_factory=dict)  # by digest
    signals: CachePeriod  # It ends with each signal, and with the epoch.
    bands: dict[_Wanted, OwnBands] = field(default_factory=dict)
    cached_bytes: int = 0


class Feed:
    def __init__(self, context: Context) -> None:
        database = context.database.for_feed()
        self._context = replace(context, database=database)
        seconds = database.deadlines.poll
        self._numbers = Batched[None, tuple[int, int, int]](lambda _: {None: database.epoch()}, seconds)
        self._tokens = Batched(self._load_tokens, seconds)
        self._heads = Batched(self._load_heads, seconds)
        self._setpoints = Batched(self._load_setpoints, seconds)
        self._dispatch_ids = Batched(self._load_dispatch_ids, seconds)
        self._upcoming = Batched(self._load_upcoming, seconds)
        self._bands = Batched(self._load_bands, seconds)
        self._epoch: Epoch | None = None
        self._watcher: asyncio.Task[None] | None = None
        self._nudged = asyncio.Event()
        self.waiting = 0
        self.is_closing = False

    async def current(self) -> Epoch:
        numbers = await self._numbers(None)
        assert numbers
        number, signals = numbers[:2], numbers[2]
        epoch = last = self._epoch
        if epoch is None or epoch.number != number:
            self._end_epoch()
            epoch = self._epoch = Epoch(number=number, signals=CachePeriod(signals))
            # Ending a token moves the first number. A dispatch only raises the second.
            if last and last.number[0] == number[0] and last.number[1] < number[1]:
                epoch.tokens = {key: each for key, each in last.tokens.items() if not each.expires_at}
        elif epoch.signals.number != signals:
            epoch.signals.ended.set_result(None)
            epoch.signals = CachePeriod(signals)
        return epoch

    async def token(self, epoch: Epoch, digest: str) -> Token | None:
        if digest not in epoch.tokens and (found := await self._tokens(digest)):
            epoch.tokens[digest] = found
        return epoch.tokens.get(digest)

    async def head(self, epoch: Epoch, area_id: str) -> Head | None:
        return await _cached(epoch, self._heads, area_id)

    async def setpoints(self, epoch: Epoch, head: Head, sequence: int, aggregator: str) -> Rendered | None:
        """None if the area was deleted since `head` was read."""
        count = len(epoch.cache)
        found = await _cached(
            epoch, self._setpoints, _Wanted(head.area_id, head.area_key, sequence, aggregator)
        )
        if found and len(epoch.cache) > count:
            epoch.cached_bytes += len(found.body)
            if epoch.cached_bytes > _CACHED_BYTES:
                epoch.cache, epoch.cached_bytes = {}, 0
        return found

    async def dispatch_id(self, epoch: Epoch, head: Head, sequence: int) -> str | None:
        return await _cached(epoch, self._dispatch_ids, (head.area_id, sequence))

    async def upcoming(self, signals: CachePeriod, head: Head) -> list[IssuedSignal]:
        """The newest signal, and those that will follow from it as other dispatches take over."""
        return await _cached(signals, self._upcoming, (head.area_id, head.area_key)) or []

    async def bands(self, epoch: Epoch, head: Head, sequence: int, aggregator: str) -> OwnBands | None:
        """None if the area was deleted since `head` was read."""
        wanted = _Wanted(head.area_id, head.area_key, sequence, aggregator)
        if wanted not in epoch.bands and (found := await self._bands(wanted)):
            epoch.bands[wanted] = found
        return epoch.bands.get(wanted)

    async def wait(self, news: asyncio.Future[None], seconds: float, abandoned: asyncio.Future[Any]) -> None:
        """Waits until a cache period ends, the time passes or the client leaves."""
        self.waiting += 1
        if self._watcher is None or self._watcher.done():
            self._watcher = asyncio.create_task(self._watch())
        try:
            await asyncio.wait((news, abandoned), timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self.waiting -= 1

    def nudge(self) -> None:
        """This replica has committed something, so look now rather than on the timer."""
        self._nudged.set()

    def release_polls(self) -> None:
        """From now on no poll waits, so that the server can shut down."""
        self.is_closing = True
        self._end_epoch()

    def close(self) -> None:
        self.release_polls()
        if self._watcher:
            self._watcher.cancel()
        of_dispatches = self._heads, self._setpoints, self._dispatch_ids
        for each in (self._numbers, self._tokens, *of_dispatches, self._upcoming, self._bands):
            each.close()

    def _end_epoch(self) -> None:
        if self._epoch:
            self._epoch.ended.set_result(None)
            self._epoch.signals.ended.set_result(None)
            self._epoch = None

    async def _watch(self) -> None:
        while self.waiting:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._nudged.wait(), _WATCH_SECONDS)
            self._nudged.clear()
            try:
                await self.current()
            except StoreUnavailable:
                self._end_epoch()  # The polls wake, and meet the error themselves.

    def _load_tokens(self, digests: set[str]) -> dict[str, Token]:
        with self._context.database.read() as db:
            return tokens.by_digest(db, digests)

    def _load_heads(self, area_ids: set[str]) -> dict[str, Head]:
        heads = {}
        for area_id in area_ids:
            with suppress(NotFound), self._context.reading(area_id) as area:
                heads[area_id] = Head(area_id, area.row.key, area.row.latest_sequence, area.setup)
        return heads

    def _load_setpoints(self, wanted: set[_Wanted]) -> dict[_Wanted, Rendered]:
        found = {}
        for each, record in self._records(wanted).items():
            body = dumps(render.setpoints(record))
            found[each] = Rendered(body, etag_of(body), _dispatch_id(each.area_key, record.header))
        return found

    def _load_bands(self, wanted: set[_Wanted]) -> dict[_Wanted, OwnBands]:
        return {each: OwnBands.of(record) for each, record in self._records(wanted).items()}

    def _load_upcoming(self, wanted: set[tuple[str, int]]) -> dict[tuple[str, int], list[IssuedSignal]]:
        found = {}
        for area_id, area_key in wanted:
            with suppress(NotFound), self._context.reading(area_id) as area:
                found[area_id, area_key] = upcoming(area) if area.row.key == area_key else []
        return found

    def _records(self, wanted: set[_Wanted]) -> dict[_Wanted, SetpointsRecord]:
        by_dispatch = defaultdict(list)
        for each in wanted:
            by_dispatch[each.area_id, each.area_key, each.sequence].append(each.aggregator)
        found = {}
        for (area_id, area_key, sequence), aggregators in by_dispatch.items():
            with suppress(NotFound), self._context.reading(area_id) as area:
                records = setpoints_records(area, sequence, aggregators) if area.row.key == area_key else {}
                for aggregator, record in records.items():
                    found[_Wanted(area_id, area_key, sequence, aggregator)] = record
        return found

    def _load_dispatch_ids(self, wanted: set[tuple[str, int]]) -> dict[tuple[str, int], str]:
        found = {}
        for area_id, sequence in wanted:
            with suppress(NotFound), self._context.reading(area_id) as area:
                found[area_id, sequence] = _dispatch_id(area.row.key, area.header(sequence))
        return found


def _dispatch_id(area_key: int, header: Header) -> str:
    """Tells apart two dispatches to which a restored store, or an area made again, gave one sequence."""
    return etag_of(f"{area_key} {header.sequence} {header.issued_at!r}".encode()).strip('"')


async def _cached(period: CachePeriod, load: Batched[K, V], key: K) -> V | None:
    value: V | None = period.cache.get((load, key))
    if value is None and (value := await load(key)) is not None:
        period.cache[load, key] = value
    return value
