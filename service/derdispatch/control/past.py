"""What the engine asks of an area's past, as one transaction sees it."""

from collections.abc import Iterator

import numpy as np

from derdispatch.control import aggregators
from derdispatch.control.calls import changed_from
from derdispatch.control.context import AreaView, Context
from derdispatch.control.estimates import Estimator, hurried_estimate
from derdispatch.control.history import AreaHistory
from derdispatch.control.regulation import discard_derived
from derdispatch.control.totals import Totals
from derdispatch.engine.silence import Quiet
from derdispatch.model.estimate import Estimate
from derdispatch.model.limits import Array, Declared
from derdispatch.model.outlook import Outlook
from derdispatch.model.standing import CalledEnergy
from derdispatch.store import areas, backlog, checkpoints
from derdispatch_client.wire.dispatch import DispatchWarning

_MOST_NAMED = 5
# How much history a forecast walks before it makes do with an older estimate: some days of it.
FORECAST_WORK = 400
_STOP_WORK = 8


class _StoredPast:
    def __init__(self, context: Context, area: AreaView, history: AreaHistory, budget: float) -> None:
        self._context, self._area, self._history = context, area, history
        self._totals = Totals(area, history, budget)

    def outlook(self) -> Outlook:
        return areas.outlook(self._area.db, self._area.row.key)

    def declared(self, start: int, steps: int) -> Declared | None:
        return self._history.declared(start, steps, self._area.setup)

    def latest_reference_mw(self) -> float | None:
        return self._area.latest.reference_mw if self._area.latest else None

    def planned_generation_mw(self, time: int) -> float | None:
        return self._history.planned_generation_mw(time)

    def supplied_mwh(self, start: int, end: int) -> Array:
        return self._totals.supplied_mwh(start, end)

    def peak_mw(self, start: int, end: int) -> float | None:
        return self._totals.peak_mw(start, end)

    def planned_power_mw(self, start: int, steps: int) -> Array:
        with self._context.reading(self._area.row.id) as again:
            if again.row == self._area.row:
                return AreaHistory(again).planned_power_mw(start, steps)
        # The area has changed, so this is never committed.
        return np.zeros((steps, len(self._area.setup.columns)))


class HurriedPast(_StoredPast):
    """For a stop. It takes a time that no history can lengthen, and may miss some readings."""

    def __init__(self, context: Context, area: AreaView) -> None:
        super().__init__(context, area, AreaHistory(area, is_hurried=True), _STOP_WORK)

    def estimate(self, at: int) -> Estimate:
        return hurried_estimate(self._area, at)

    def quiet(self) -> dict[str, Quiet]:
        return {}  # A stop takes every class down its ramp, silent or not.

    def planned_power_mw(self, start: int, steps: int) -> Array:
        return self._history.planned_power_mw(start, steps)


class BudgetedPast(_StoredPast):
    """Exact, unless that takes more than a budget of `AreaHistory.work`. What it derives can be saved.

    The budget counts work and not time, so the same requests always give the same dispatches.
    """

    def __init__(self, context: Context, area: AreaView, budget: float) -> None:
        super().__init__(context, area, AreaHistory(area), budget)
        self._estimator = Estimator(area, budget, self._history)
        self._is_short = False
        self._seen_signal = self._history.calls.stored_number

    def estimate(self, at: int) -> Estimate:
        return self._estimator.estimate(at)

    def quiet(self) -> dict[str, Quiet]:
        return aggregators.quiet(self._area)

    def called_before(self, time: int) -> CalledEnergy:
        return self._history.calls.called_before(time)

    def catch_up(self, at: int) -> None:
        self._is_short = self._estimator.catch_up(at).time < at

    def warnings(self, at: int) -> Iterator[DispatchWarning]:
        if behind := self._estimator.behind(at):
            more = f" and {len(behind) - _MOST_NAMED:,} more" if len(behind) > _MOST_NAMED else ""
            yield DispatchWarning(
                code="older_estimate",
                detail=f"late readings or availability are still being worked in, so the SoC of "
                f"{', '.join(behind[:_MOST_NAMED])}{more} does not reflect them all; a later dispatch will",
            )
        if not self._totals.is_complete:
            yield DispatchWarning(
                code="older_estimate",
                detail="the month's peak or the day's supply is still being worked out from the history, "
                "and may be too low; a later dispatch will have all of it",
            )

    def save(self, area: AreaView, *, is_dispatch: bool) -> bool:
        """Under the lock of an area that has not changed. Returns whether work is left to catch up on."""
        db, key, estimator = area.db, area.row.key, self._estimator
        if backlog.version(db, key) != estimator.seen.version:  # Another walk was saved first.
            return True
        checkpoints.put(db, key, estimator.passed.values())
        last = checkpoints.last_time(db, key)
        outdated = zip(area.setup.revision.class_keys, estimator.outdated_from.tolist(), strict=True)
        left = {class_key: time for class_key, time in outdated if last is not None and time <= last}
        is_behind = self._is_short or not self._totals.is_complete
        has_news = estimator.seen.has_news and not is_dispatch
        backlog.fold(db, key, estimator.seen, left, is_behind=is_behind, has_news=has_news)
        self._totals.save(area)
        if (since := changed_from(area, self._seen_signal)) is not None:  # Signals do not move the version.
            discard_derived(area, since)
        return is_behind or bool(left)
