"""What every operation works with: the service's parts, and an area as one transaction sees it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from sqlalchemy import Connection

from derdispatch.control.callbacks import Callbacks
from derdispatch.control.queue import SolveQueue
from derdispatch.control.refusals import Conflict, NotFound, Unauthenticated
from derdispatch.control.setup import Setup, setup_of
from derdispatch.control.turns import Turns
from derdispatch.engine.times import floor_to
from derdispatch.model.dispatch import Header
from derdispatch.model.problem import Problem
from derdispatch.solvers import Solution, compiled
from derdispatch.store import areas, dispatches, tokens
from derdispatch.store.areas import AreaRow
from derdispatch.store.database import Database
from derdispatch.store.tokens import Token

# The caller in what the service does by itself. No token that is issued can have its id.
SERVICE = Token("service", "", "operator", None, None, 0.0)


@dataclass(frozen=True)
class AreaView:
    db: Connection
    row: AreaRow
    now: float
    give_way: Callable[[], None] = lambda: None  # Long work calls this often; see `Turns.give_way`.

    @cached_property
    def setup(self) -> Setup:
        return setup_of(self.db, self.row.revision_key)

    @property
    def step_seconds(self) -> int:
        return self.setup.area.step_seconds

    @cached_property
    def latest(self) -> Header | None:
        sequence = self.row.latest_sequence
        return dispatches.header(self.db, self.row.key, sequence) if sequence else None

    @cached_property
    def first_issued_at(self) -> float:
        """When its first dispatch was made; now, if it has had none."""
        return self.header(1).issued_at if self.row.latest_sequence else self.now

    @property
    def is_replay(self) -> bool:
        return self.row.clock == "replay"

    @property
    def present(self) -> float | None:
        """Now; in a replay area, the end of the latest binding steps, if there are any."""
        if not self.is_replay:
            return self.now
        return self.latest.start + self.latest.binding_steps * self.step_seconds if self.latest else None

    @property
    def open_from(self) -> int | None:
        """The earliest start that a forecast may have, if there is one."""
        if not self.is_replay:
            return floor_to(self.now, self.step_seconds)
        return self.latest.start if self.latest else None

    def in_force(self, at: float | None) -> Header | None:
        return None if at is None else dispatches.in_force(self.db, self.row.key, at)

    def header(self, sequence: int) -> Header:
        if not 1 <= sequence <= self.row.latest_sequence:
            latest = f"its latest is {self.row.latest_sequence}" if self.latest else "post a forecast first"
            raise NotFound("unknown_dispatch", f"area {self.row.id} has no such dispatch; {latest}")
        return dispatches.header(self.db, self.row.key, sequence)

    def refuse_if_stopped(self) -> None:
        if self.row.stopped:
            raise Conflict("stopped", f"the area is stopped; POST /v1/areas/{self.row.id}/resume first")

    def record(self, caller: Token, action: str, detail: str = "") -> None:
        tokens.record(self.db, self.now, caller, action, self.row.id, detail)


@dataclass(frozen=True)
class Context:
    database: Database
    # Takes the problem, the solver's name and a deadline on `time.monotonic`; raises Unsolved past it.
    solve: Callable[[Problem, str, float], Solution]
    solve_seconds: float = 30.0
    keep_plans: int = 336
    queue: SolveQueue = field(default_factory=SolveQueue)
    clock: Callable[[], float] = time.time
    turns: Turns = field(default_factory=Turns)
    keep_signal_hours: float = 48.0
    keep_plans_mb: float = 2000.0  # for each area
    callbacks: Callbacks = field(default_factory=Callbacks)
    compile_failure: Callable[[], str | None] = compiled.failure  # Worker processes have their own.

    @contextmanager
    def reading(self, area_id: str, caller: Token | None = None) -> Iterator[AreaView]:
        """Give the `caller` when preparing a write, so that one who is no longer known learns nothing."""
        with self.database.read() as db:
            if caller:
                self.authorise(db, caller)
            yield self._view(db, area_id, areas.find(db, area_id), self.turns.give_way)

    @contextmanager
    def writing(
        self, area_id: str, caller: Token, *, is_stop: bool = False, may_create: bool = False
    ) -> Iterator[AreaView]:
        """Under the area's lock. All is committed when the block ends, or nothing if it raises.

        A stop may be waiting, so do nothing in it that grows with history or with an upload.
        """
        turn = self.turns.stop() if is_stop else self.turns.writer(area_id, self.database.deadlines.seconds)
        with turn, self.database.write(urgent=is_stop) as db:
            row = areas.find_or_add(db, area_id) if may_create else areas.find(db, area_id, lock=True)
            self.authorise(db, caller)  # after the lock, behind which the area may have been deleted
            yield self._view(db, area_id, row, lambda: None)

    @contextmanager
    def transaction(self, caller: Token) -> Iterator[Connection]:
        """A write that belongs to no area."""
        with self.database.write() as db:
            self.authorise(db, caller)
            yield db

    def authorise(self, db: Connection, caller: Token) -> None:
        """A body can take long to arrive, and the token may have ended since its headers were checked."""
        if caller is SERVICE:
            return
        has_expired = caller.expires_at is not None and caller.expires_at <= self.clock()
        if has_expired or not tokens.by_digest(db, [caller.digest]):
            detail = (
                "the token expired or was revoked while the request was under way; ask the operator for one"
            )
            raise Unauthenticated("wrong_token", detail)

    def _view(
        self, db: Connection, area_id: str, row: AreaRow | None, give_way: Callable[[], None]
    ) -> AreaView:
        if row is None:
            raise unknown_area(area_id)
        return AreaView(db, row, self.clock(), give_way)


def unknown_area(area_id: str) -> NotFound:
    return NotFound("unknown_area", f"there is no area {area_id}; create it with PUT /v1/areas/{area_id}")
