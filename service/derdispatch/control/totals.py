"""The month's peak and the day's supply, from a saved figure for each hour that is over.

A fact discards the figures of the hours that it touches. An area with neither a peak charge nor a daily limit
keeps none.
"""

from collections.abc import Callable, Iterable
from math import inf

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory
from derdispatch.control.setup import Setup, setup_of
from derdispatch.engine.times import EARLIEST, ceil_to, floor_to
from derdispatch.model.limits import Array
from derdispatch.model.local_time import DAY
from derdispatch.store import backlog, dispatches, totals
from derdispatch.store.totals import Total

_HOUR = 3600
_KEPT_SECONDS = {"supplied": 2 * DAY, "peak": 32 * DAY}


class Totals:
    """Past a `budget` of `AreaHistory.work`, the oldest hours that have no figure are left out."""

    def __init__(self, area: AreaView, history: AreaHistory, budget: float = inf) -> None:
        self._area, self._history, self._budget = area, history, budget
        self._new: list[Total] = []
        self.is_complete = True

    def supplied_mwh(self, start: int, end: int) -> Array:
        """What each of the current classes delivered in the steps in which it supplied."""
        area, setup = self._area, self._area.setup
        parts = self._parts("supplied", start, end, self._history.supplied_mwh)
        carried = (setup.carried(setup_of(area.db, each.revision_key), each.figures, 0.0) for each in parts)
        return sum(carried, np.zeros(len(setup.columns)))

    def peak_mw(self, start: int, end: int) -> float | None:
        """The highest generation, as it happened."""
        first = dispatches.first_start(self._area.db, self._area.row.key)
        parts = self._parts("peak", max(start, end if first is None else first), end, self._history.peak_mw)
        peak = np.fmax.reduce([each.figures[0] for each in parts], initial=np.nan)
        return None if np.isnan(peak) else float(peak)

    def save(self, area: AreaView) -> None:
        """Under the area's lock: the new figures, less any that an arrival since may have changed."""
        if self._new:
            settled = backlog.earliest_arrival(area.db, area.row.key) - _block_seconds(area)
            totals.add(area.db, area.row.key, (each for each in self._new if each.start < settled))
            for kind, seconds in _KEPT_SECONDS.items():
                totals.discard_before(area.db, area.row.key, kind, (area.open_from or EARLIEST) - seconds)

    def _parts(self, kind: str, start: int, end: int, walk: Callable[[int, int], Array]) -> list[Total]:
        if start >= end:
            return []
        area, block, parts = self._area, _block_seconds(self._area), []
        saved = totals.read(area.db, area.row.key, kind, start, end - block)
        allowed = self._history.work + self._budget
        for begins in reversed(range(floor_to(start, block), end, block)):
            first, last = max(begins, start), min(begins + block, end)
            if begins in saved:
                parts.append(saved[begins])
            elif last - first < block or self._history.work <= allowed:
                parts.append(Total(kind, first, area.setup.key, walk(first, last)))
                if last - first == block:
                    self._new.append(parts[-1])
            else:
                self.is_complete = False
        return parts


def _block_seconds(area: AreaView) -> int:
    return ceil_to(_HOUR, area.step_seconds)


def are_kept(setup: Setup) -> bool:
    return bool(setup.area.peak_charge_per_mw) or setup.fleet.has_daily_limits


def discard(area: AreaView, step_starts: Iterable[float]) -> None:
    """The power delivered in these steps may have changed."""
    if are_kept(area.setup):
        block = _block_seconds(area)
        if starts := {floor_to(each, block) for each in step_starts}:
            totals.discard(area.db, area.row.key, starts)


def discard_from(area: AreaView, time: int) -> None:
    if are_kept(area.setup):
        totals.discard_from(area.db, area.row.key, floor_to(time, _block_seconds(area)))
