"""Each class's SoC at an instant, derived from the nearest checkpoint that is up to date.

A late fact outdates the later checkpoints of its own class alone. The way forward then corrects each of them,
walking only those classes, and goes on from the last with the whole fleet.
"""

from collections.abc import Iterator
from math import inf, nextafter

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.history import CHECKPOINT_STEPS, AreaHistory
from derdispatch.control.setup import Setup, setup_of
from derdispatch.engine.times import EARLIEST, floor_to
from derdispatch.model.estimate import Estimate
from derdispatch.model.limits import Array
from derdispatch.store import backlog, checkpoints, plans
from derdispatch.store.checkpoints import Checkpoint
from derdispatch_client.wire.base import MAX_SERIES

_CLASSES_PER_WORK = 1000  # in a checkpoint that is to be saved
_STOP_WORK = 32


class Estimator:
    """One walk through an area's past. With a `budget` of `AreaHistory.work`, it notes what can be saved."""

    def __init__(self, area: AreaView, budget: float = inf, history: AreaHistory | None = None) -> None:
        self._area, self._history, self._budget = area, history or AreaHistory(area), budget
        self._span = CHECKPOINT_STEPS * area.step_seconds
        self.seen = backlog.read(area.db, area.row.key, area.setup.columns)
        # As `seen` has it, once the checkpoints that were passed have been saved.
        self.outdated_from: Array = self.seen.outdated_from
        self.passed: dict[int, Checkpoint] = {}

    def estimate(self, at: float) -> Estimate:
        """Past the budget it skips ahead, and `behind` then says for which classes it is not exact."""
        point, recent = self.catch_up(at), floor_to(at, self._span) - self._span
        if point.time >= at:
            return point.estimate
        if point.time < recent:
            point = self._go(max(point, self._saved(recent), key=lambda each: each.time), at)
        if point.time < recent:
            self.outdated_from = np.minimum(self.outdated_from, point.time + 1)
            point = point._replace(time=recent, estimate=_rested(self._area, point, recent))
        return self._go(point, at).estimate

    def catch_up(self, at: float) -> Checkpoint:
        """Go towards a time, exactly, for as long as the budget lasts. Returns the point reached."""
        first_outdated = nextafter(self.outdated_from.min(), -inf)
        return self._go(self._saved(min(at, first_outdated)), at)

    def behind(self, at: float) -> list[str]:
        """The classes whose estimate at that time has not taken in all their facts."""
        columns = np.flatnonzero(self.outdated_from <= floor_to(at, self._span))
        return [self._area.setup.fleet.ids[column] for column in columns]

    def _go(self, start: Checkpoint, at: float) -> Checkpoint:
        """The last stretch before `at` is always walked, whatever the budget."""
        history, recent = self._history, floor_to(at, self._span) - self._span
        point, allowed = start, history.work + self._budget
        for point, replaces in self._walk(start, at):
            if self._budget == inf or point.time > at or point.time % self._span:
                continue
            is_spent = history.work > allowed and point.time < recent
            # Far back, new checkpoints are sparse, so that an upload of old readings cannot fill the disk.
            if replaces or is_spent or at - point.time <= MAX_SERIES * self._area.step_seconds:
                self.passed[point.time] = point
                history.work += len(point.estimate.soc_mwh) / _CLASSES_PER_WORK
            if is_spent:
                break
        # The classes that were exact at the start are exact as far as this went.
        corrected = np.maximum(self.outdated_from, floor_to(min(point.time, at), self._span) + 1)
        self.outdated_from = np.where(self.outdated_from > start.time, corrected, self.outdated_from)
        return point

    def _walk(self, point: Checkpoint, at: float) -> Iterator[tuple[Checkpoint, bool]]:
        """Each point on the way, and whether it replaces a saved checkpoint."""
        area, setup = self._area, self._area.setup
        while point.time < at:
            saved = checkpoints.following(area.db, area.row.key, point.time)
            if saved and saved.time == point.time + self._span <= at:
                point = self._corrected(point, _for(setup, area, saved))
                yield point, True
                continue
            until = min(saved.time, at) if saved else at
            for time, estimate in self._history.walk(point.time, point.estimate, until, setup):
                point = Checkpoint(time, setup.key, estimate)
                yield point, saved is not None and time == saved.time

    def _corrected(self, before: Checkpoint, saved: Checkpoint) -> Checkpoint:
        fields, columns = np.array(saved.estimate), np.flatnonzero(self.outdated_from <= saved.time)
        if len(columns):
            start = Estimate(*np.array(before.estimate)[:, columns])
            part = self._area.setup.only(tuple(columns.tolist()))
            *_, (_, fields[:, columns]) = self._history.walk(before.time, start, saved.time, part)
        return saved._replace(estimate=Estimate(*fields))

    def _saved(self, time: float) -> Checkpoint:
        area = self._area
        saved = checkpoints.latest(area.db, area.row.key, time)
        return _for(area.setup, area, saved) if saved else _nothing(area, floor_to(EARLIEST, self._span))


def estimate_at(area: AreaView, at: float) -> Estimate:
    """Exact, however long that takes."""
    return Estimator(area).estimate(at)


def hurried_estimate(area: AreaView, at: int) -> Estimate:
    """For a stop: from the newest estimate that is on hand, in a time that no history can lengthen."""
    db, key, history = area.db, area.row.key, AreaHistory(area, is_hurried=True)
    on_hand = [checkpoints.latest(db, key, at - 1)]
    if (header := area.in_force(at)) and (planned_from := plans.estimate(db, key, header.sequence)):
        on_hand.insert(0, Checkpoint(header.start, header.revision_key, planned_from))
    nothing = _nothing(area, at - CHECKPOINT_STEPS * area.step_seconds)
    point = _for(area.setup, area, max(filter(None, on_hand), key=lambda each: each.time, default=nothing))
    for time, estimate in history.walk(point.time, point.estimate, at, area.setup):
        point = point._replace(time=time, estimate=estimate)
        if history.work > _STOP_WORK:
            break
    return _rested(area, point, at) if point.time < at else point.estimate


def _for(setup: Setup, area: AreaView, saved: Checkpoint) -> Checkpoint:
    fields = setup.carried(setup_of(area.db, saved.revision_key), np.array(saved.estimate), np.nan)
    return Checkpoint(saved.time, setup.key, Estimate(*fields))


def _nothing(area: AreaView, time: int) -> Checkpoint:
    return Checkpoint(time, area.setup.key, Estimate.unknown(len(area.setup.columns)))


def _rested(area: AreaView, point: Checkpoint, until: int) -> Estimate:
    fleet, steps = area.setup.fleet, (until - point.time) // area.step_seconds
    return point.estimate.rested(fleet.retention, fleet.model_error_mwh, steps)
