"""Work that no request asks for. `jobs.py` lists it.

A job finds what is due from the store alone, so a restart loses nothing, and does it in short steps.
"""

import logging
import secrets
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import Connection

from derdispatch.control.context import SERVICE, Context
from derdispatch.control.refusals import NotFound, Unavailable
from derdispatch.store import leases
from derdispatch.store.database import StoreUnavailable

_LEASE_SECONDS = 30
_PAUSE_SECONDS = 0.02  # between steps, so that requests get their share

log = logging.getLogger("derdispatch")


@dataclass(frozen=True)
class Job:
    name: str
    every_seconds: float
    # The areas that have work, given the time. It is asked often, so it must be cheap.
    due: Callable[[Connection, float], Sequence[str]]
    # Does a little for one area, and returns whether more is left. A replica that froze may still be in a
    # step when another takes over, so a step checks, under the area's lock, that its work is still to do.
    step: Callable[[Context, str], bool]
    # Whether one replica at a time runs it. If that one dies, the job waits for its lease to end.
    is_leased: bool = True


class Background:
    def __init__(self, context: Context, jobs: Sequence[Job]) -> None:
        self._context, self._jobs = context, jobs
        self._replica = secrets.token_hex(8)
        self._closing = threading.Event()

    def run_due(self) -> None:
        """Do all that is due, now and on this thread."""
        for job in self._jobs:
            while self._round(job):
                pass

    @contextmanager
    def running(self) -> Iterator[None]:
        """Each job has a thread, so that none waits for another."""
        threads = [threading.Thread(target=self._keep_running, args=[job], daemon=True) for job in self._jobs]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            self._closing.set()
            for thread in threads:
                thread.join(timeout=1)

    def _keep_running(self, job: Job) -> None:
        has_more = False
        while not self._closing.wait(_PAUSE_SECONDS if has_more else job.every_seconds):
            has_more = False
            try:
                has_more = self._round(job)
            except (StoreUnavailable, Unavailable) as error:
                log.debug("the job %s will try again: %s", job.name, error)
            except Exception:
                log.exception("the job %s failed, and will try again", job.name)

    def _round(self, job: Job) -> bool:
        """One step for each area that is due. One that fails does not keep the others waiting."""
        with self._context.database.read() as db:
            due = job.due(db, self._context.clock())
        has_more, failure = False, None
        for area_id in due:
            if self._closing.is_set() or (job.is_leased and not self._has_lease(job)):
                return False
            try:
                has_more |= job.step(self._context, area_id)
            except NotFound:
                pass  # It was deleted meanwhile.
            except Exception as error:
                failure = error
        if failure:
            raise failure
        return has_more

    def _has_lease(self, job: Job) -> bool:
        now = self._context.clock()
        with self._context.database.read() as db:
            seen = leases.holder(db, job.name)
        holder, until = seen or (None, now)
        # One that lasts far too long was taken by a clock that has since been corrected.
        if now < until <= now + 2 * _LEASE_SECONDS:
            if holder != self._replica:
                return False
            if until - now > _LEASE_SECONDS / 2:
                return True
        with self._context.transaction(SERVICE) as db:
            return leases.take(db, job.name, self._replica, now + _LEASE_SECONDS, seen)
