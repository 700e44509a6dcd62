"""Delivering the outbox.

A replica claims a subscription for a short turn, makes a few calls under no lock, and writes down how far it
got. So one replica at a time calls a subscriber, in order, and a crash can only make a call be repeated.
Each subscriber that has something waiting gets a thread, so that none waits for another.
"""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from sqlalchemy import Connection

from derdispatch.control import aggregators
from derdispatch.control.background import Job
from derdispatch.control.callbacks import CallFailed, WebhookCall
from derdispatch.control.context import SERVICE, AreaView, Context
from derdispatch.store import outbox, subscriptions
from derdispatch.store.areas import RETIRED
from derdispatch.store.database import StoreUnavailable
from derdispatch.store.outbox import Entry
from derdispatch.store.subscriptions import Subscription
from derdispatch.store.tokens import Token

_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 1, 60
_CALLS_IN_A_TURN = 16
_TURN_SECONDS = 1  # No further call is begun after this, since a stop may be waiting.
_AT_THE_DATABASE = 2

# The calls that tell a subscriber of a dispatch, each written out only when asked for. The same entry must
# always give the same calls. None stands for one that no longer has anything to say.
DispatchCalls = Callable[[AreaView, Subscription, Entry], Iterable[Callable[[], WebhookCall | None]]]

log = logging.getLogger("derdispatch")


class _Turn(NamedTuple):
    subscription: Subscription  # as claimed
    owner: Token
    entry: Entry
    began: float  # on `time.monotonic`


class _Outcome(NamedTuple):
    calls_made: int
    is_finished: bool
    failure: CallFailed | None
    is_received: bool  # The subscriber has taken a dispatch's binding steps.


class Courier:
    def __init__(self, context: Context, dispatch_calls: DispatchCalls) -> None:
        self._context, self._dispatch_calls = context, dispatch_calls
        self._claim_seconds = 2 * context.callbacks.seconds
        self._longest_wait = 2 * max(self._claim_seconds, _LONGEST_RETRY_SECONDS)
        self._database = threading.Semaphore(_AT_THE_DATABASE)
        self._threads: dict[str, threading.Thread] = {}
        self._closing = threading.Event()

    @property
    def job(self) -> Job:
        """With no hosts it only has to find that old subscriptions can no longer be called."""
        every_seconds = 0.2 if self._context.callbacks.hosts else 10
        return Job("deliver", every_seconds, self._due, self._begin, is_leased=False)

    def wait(self, seconds: float) -> None:
        """Waits for the deliveries that are under way."""
        deadline = time.monotonic() + seconds
        for thread in list(self._threads.values()):
            thread.join(max(deadline - time.monotonic(), 0))

    def close(self) -> None:
        """A turn that ends in time gives up its claim, so that another replica need not wait for it."""
        self._closing.set()
        self.wait(2)

    def _due(self, db: Connection, now: float) -> list[str]:
        self._threads = {each: thread for each, thread in self._threads.items() if thread.is_alive()}
        return [each for each in outbox.due(db, now, self._longest_wait) if each not in self._threads]

    def _begin(self, _: Context, subscription_id: str) -> bool:
        thread = threading.Thread(target=self._deliver, args=[subscription_id], daemon=True)
        thread.start()
        self._threads[subscription_id] = thread
        return False

    def _deliver(self, subscription_id: str) -> None:
        try:
            while not self._closing.is_set():
                self._context.turns.give_way()
                with self._database:
                    if (turn := self._claim(subscription_id)) is None:
                        return
                    calls = self._calls(turn)
                outcome = asyncio.run(self._call(turn, calls))
                with self._database:
                    self._settle(turn, outcome)
        except StoreUnavailable as error:
            log.debug("delivery to %s will be tried again: %s", subscription_id, error)
        except Exception:
            log.exception("delivery to %s failed, and will be tried again", subscription_id)

    def _claim(self, subscription_id: str) -> _Turn | None:
        with self._context.transaction(SERVICE) as db:
            found = subscriptions.find(db, subscription_id, lock=True)
            began, now = time.monotonic(), self._context.clock()
            entry = found and outbox.next_due(db, found.id, now, self._longest_wait)
            if not (found and entry and (owner := subscriptions.token(db, found.token_id))):
                return None
            claimed = found._replace(claimed_until=now + self._claim_seconds)
            subscriptions.change(db, found.id, claimed_until=claimed.claimed_until)
            outbox.change(db, entry, may_have_arrived=True)  # That stands if this replica dies.
            return _Turn(claimed, owner, entry, began)

    def _calls(self, turn: _Turn) -> list[WebhookCall | None]:
        """Those for this turn, and one more if there are more."""
        entry, document = turn.entry, turn.subscription.document
        if entry.body is not None:
            return [WebhookCall(document["url"], entry.body.encode(), document["bearer_token"])]
        with self._context.database.read() as db:
            row = outbox.area_of(db, entry)
            if row is None or row.id.startswith(RETIRED):
                return []
            calls = self._dispatch_calls(AreaView(db, row, self._context.clock()), turn.subscription, entry)
            return [
                each() for each in islice(calls, entry.calls_made, entry.calls_made + _CALLS_IN_A_TURN + 1)
            ]

    async def _call(self, turn: _Turn, calls: Sequence[WebhookCall | None]) -> _Outcome:
        callbacks = self._context.callbacks
        # A call must end while the claim lasts, or it could arrive after another replica's later one.
        last_moment = turn.began + self._claim_seconds - 1.2 * callbacks.seconds
        turn_ends = min(time.monotonic() + _TURN_SECONDS, last_moment)
        made, failure = 0, None
        async with callbacks.client() as client:
            for call in calls[:_CALLS_IN_A_TURN]:
                if time.monotonic() > (turn_ends if made else last_moment):
                    break
                try:
                    if call:
                        await callbacks.post(
                            client, call, turn.subscription.signing_key, self._context.clock()
                        )
                except CallFailed as error:
                    failure = error
                    break
                made += 1
        is_received = any(each and each.has_setpoints for each in calls[:made])
        return _Outcome(made, made == len(calls), failure, is_received)

    def _settle(self, turn: _Turn, outcome: _Outcome) -> None:
        claimed, entry, failure = turn.subscription, turn.entry, outcome.failure
        with self._context.transaction(SERVICE) as db:
            current = subscriptions.find(db, claimed.id, lock=True)
            if current is None or current.claimed_until != claimed.claimed_until:
                return
            failures = 0 if outcome.is_finished else current.failures + bool(failure)
            error = str(failure) if failure else current.last_error if failures else None
            subscriptions.change(db, claimed.id, claimed_until=None, failures=failures, last_error=error)
            if current.modified_at != claimed.modified_at:
                return  # It starts again, at its new address.
            if outcome.is_finished:
                outbox.finish(db, entry)
            else:
                self._note_progress(db, entry, outcome, failures)
        if failure and failures == 1:
            log.warning("a call to the webhook %s failed, and will be tried again: %s", claimed.id, failure)
        if outcome.is_received and entry.sequence:
            aggregators.note_received(self._context, turn.owner, [entry.sequence])

    def _note_progress(self, db: Connection, entry: Entry, outcome: _Outcome, failures: int) -> None:
        failure = outcome.failure
        wait = min(_FIRST_RETRY_SECONDS * 2 ** min(failures - 1, 30), _LONGEST_RETRY_SECONDS)
        outbox.change(
            db,
            entry,
            calls_made=entry.calls_made + outcome.calls_made,
            may_have_arrived=entry.may_have_arrived
            or bool(outcome.calls_made or (failure and failure.may_have_arrived)),
            retry_at=self._context.clock() + wait if failure else 0.0,
        )
