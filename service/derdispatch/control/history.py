"""Walking an area's facts through time: what was in force, what held, what was measured, and so the SoC."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.setup import Setup, setup_of
from derdispatch.engine.times import EARLIEST, ceil_to, floor_to
from derdispatch.model.dispatch import FOREVER, Header
from derdispatch.model.estimate import Estimate, PowerSchedule, Readings, advance
from derdispatch.model.limits import Array, Declared, Limits
from derdispatch.model.outlook import PRICE
from derdispatch.model.plan import Steps
from derdispatch.store import availability, checkpoints, dispatches, plans, readings
from derdispatch.store.checkpoints import Checkpoint

CHECKPOINT_STEPS = 12


@dataclass(frozen=True)
class Segment:
    """A few steps under one dispatch, or under none."""

    setup: Setup  # says which class each column is
    dispatch: Header | None
    planned: Steps  # zero power, and NaN for the grid, where no dispatch reaches
    limits: Limits
    schedule: PowerSchedule
    readings: Readings
    initial_soc_mwh: Array  # NaN for a class that the dispatch does not name
    is_idle: bool  # no planned step, reading or availability

    @property
    def end(self) -> int:
        return self.schedule.start + len(self.planned) * self.schedule.step_seconds

    def advance(self, estimate: Estimate, until: float = FOREVER) -> tuple[Estimate, Array]:
        last_share = 1 - max(self.end - until, 0) / self.schedule.step_seconds
        return advance(estimate.begun(self.initial_soc_mwh), self.schedule, self.readings, last_share)

    def grid_mw(self) -> Array:
        """[step, (net demand, disturbance, generation)], where generation makes up for undelivered power."""
        grid = self.planned.grid_mw.copy()
        grid[:, 2] += (self.planned.power_mw - self.schedule.delivered_mw(self.readings)).sum(axis=1)
        return grid


class AreaHistory:
    def __init__(self, area: AreaView) -> None:
        self._area, self._db, self._key = area, area.db, area.row.key
        self._step = area.step_seconds
        self._loaded: tuple[Header, Steps] | None = None

    def estimate(self, at: float) -> tuple[Estimate, list[Checkpoint]]:
        """The current classes' estimate at an instant, and the checkpoints passed on the way there."""
        setup = self._area.setup
        passed = []
        estimate = Estimate.unknown(len(setup.columns))
        for each in self.estimates(at):
            estimate = each.estimate
            if each.time <= at and each.time % (CHECKPOINT_STEPS * self._step) == 0:
                passed.append(each)
        return estimate, passed[1:]

    def estimates(self, until: float) -> Iterator[Checkpoint]:
        """The latest checkpoint, and then the estimate after each segment. The last one is at `until`."""
        setup, step = self._area.setup, self._step
        if saved := checkpoints.latest(self._db, self._key, until):
            fields = setup.carried(setup_of(self._db, saved.revision_key), np.array(saved.estimate), np.nan)
            time, estimate = saved.time, Estimate(*fields)
        else:
            time, estimate = floor_to(EARLIEST, CHECKPOINT_STEPS * step), Estimate.unknown(len(setup.columns))
        yield Checkpoint(time, setup.key, estimate)
        while time < until:
            segment = self._segment(time, until, setup)
            if segment.is_idle and (rest_until := self._rest_until(time, until)) > segment.end:
                schedule = segment.schedule
                estimate = estimate.rested(
                    schedule.dynamics.retention[0], schedule.model_error_mwh, (rest_until - time) // step
                )
                time = rest_until
            else:
                time, estimate = segment.end, segment.advance(estimate, until)[0]
            yield Checkpoint(time, setup.key, estimate)

    def segments(self, start: int, end: int, setup: Setup | None) -> Iterator[Segment]:
        """Over [start, end), for the classes of `setup`, or else for those of the dispatch in force."""
        while start < end:
            segment = self._segment(start, end, setup)
            yield segment
            start = segment.end

    def planned(self, start: int, steps: int) -> Steps:
        """What is in force over some steps, for the current classes."""
        parts = [each.planned for each in self.segments(start, start + steps * self._step, self._area.setup)]
        return Steps(
            np.vstack([each.grid_mw for each in parts]), np.vstack([each.power_mw for each in parts])
        )

    def supplied_mwh(self, start: int, end: int) -> Array:
        """What each of the current classes delivered in the steps in which it supplied."""
        supplied = np.zeros(len(self._area.setup.columns))
        for segment in self.segments(start, end, self._area.setup):
            supplied += np.maximum(segment.schedule.delivered_mw(segment.readings), 0).sum(axis=0)
        return supplied * self._step / 3600

    def peak_mw(self, start: int, end: int) -> float | None:
        """The highest generation, as it happened."""
        peak = np.nan
        for segment in self.segments(start, end, None):
            peak = np.fmax.reduce(segment.grid_mw()[:, 2], initial=peak)
        return None if np.isnan(peak) else float(peak)

    def planned_generation_mw(self, time: int) -> float | None:
        header = self._in_force(time)
        index = (time - header.start) // self._step if header else 0
        if header is None or index >= header.horizon_steps:
            return None
        generation = float(self._steps(header, index + 1).generation_mw[index])
        return None if np.isnan(generation) else generation

    def declared(self, start: int, steps: int, setup: Setup) -> Declared | None:
        first = start // self._step
        return availability.read(self._db, self._key, first, first + steps, setup.columns)

    def _segment(self, start: int, until: float, setup: Setup | None) -> Segment:
        step, header = self._step, self._in_force(start)
        end = min(ceil_to(until, step), ceil_to(start + 1, CHECKPOINT_STEPS * step))
        end = min(end, header.until if header else self._next_start(start))
        own = setup_of(self._db, header.revision_key) if header else None
        setup = setup or own or self._area.setup
        count = (end - start) // step
        planned = Steps(np.full((count, 3), np.nan), np.zeros((count, len(setup.columns))))
        fleet, initial, covered = setup.undispatched, np.full(len(setup.columns), np.nan), 0
        if header and own:
            fleet, initial = setup.as_dispatched(own), setup.carried(own, own.fleet.initial_soc_mwh, np.nan)
            first = (start - header.start) // step
            if (covered := min(count, header.horizon_steps - first)) > 0:
                steps = self._steps(header, first + covered)[first : first + covered]
                planned.grid_mw[:covered] = steps.grid_mw
                planned.power_mw[:covered] = setup.carried(own, steps.power_mw, 0.0)
                if PRICE in steps.more:
                    prices = np.pad(steps.more[PRICE], (0, count - covered), constant_values=np.nan)
                    planned = replace(planned, more={PRICE: prices})
        declared = self.declared(start, count, setup)
        limits = fleet.limits(start, count, step, declared)
        schedule = PowerSchedule.of(fleet, limits, start, step, planned.power_mw)
        taken = readings.between(self._db, self._key, start, min(end, until), setup.columns)
        is_idle = covered <= 0 and declared is None and not len(taken.time)
        return Segment(setup, header, planned, limits, schedule, taken, initial, is_idle)

    def _rest_until(self, time: int, until: float) -> int:
        """The start of the next step in which anything happens."""
        step = self._step
        reading = readings.next_time(self._db, self._key, time)
        declared = availability.next_step(self._db, self._key, time // step)
        return min(
            floor_to(until, step),
            self._next_start(time),
            FOREVER if reading is None else ceil_to(reading, step) - step,
            FOREVER if declared is None else declared * step,
        )

    def _next_start(self, time: int) -> int:
        following = dispatches.next_in_force(self._db, self._key, time)
        return following.start if following else FOREVER

    def _in_force(self, time: int) -> Header | None:
        for known in (self._loaded and self._loaded[0], self._area.latest):
            if known and known.start <= time < known.until:
                return known
        return self._area.in_force(time)

    def _steps(self, header: Header, count: int) -> Steps:
        if not self._loaded or self._loaded[0] != header or len(self._loaded[1]) < count:
            self._loaded = header, plans.steps(self._db, self._key, header, count)
        return self._loaded[1]
