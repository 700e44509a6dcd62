"""Walking an area's facts through time: what was in force, what held, and what was measured."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from derdispatch.control.called_power import CalledPower
from derdispatch.control.calls import AreaCalls
from derdispatch.control.context import AreaView
from derdispatch.control.setup import Setup, setup_of
from derdispatch.engine.times import ceil_to, floor_to
from derdispatch.model.dispatch import FOREVER, Header
from derdispatch.model.estimate import Estimate, PowerSchedule, Readings, advance
from derdispatch.model.limits import Array, Declared, Limits
from derdispatch.model.outlook import PRICE
from derdispatch.model.plan import Steps
from derdispatch.model.standing import StepCall
from derdispatch.store import availability, dispatches, plans, readings

CHECKPOINT_STEPS = 12
_READINGS_PER_WORK = 500
_HURRIED_READINGS = 100  # and one for each class


@dataclass(frozen=True)
class Segment:
    """A few steps under one dispatch, or under none."""

    setup: Setup  # says which class each column is
    dispatch: Header | None
    planned: Steps  # zero power, and NaN for the grid, where no dispatch reaches; with prices and bands
    limits: Limits
    declared: Declared | None
    schedule: PowerSchedule
    readings: Readings
    initial_soc_mwh: Array  # NaN for a class that the dispatch does not name
    is_idle: bool  # no planned step, reading or availability
    calls: CalledPower | None  # None if there was no signal

    @property
    def dispatched_mw(self) -> Array:
        """[step, class]: the setpoint and the mean call, as sent."""
        return _with_calls(self.planned, self.calls)

    @property
    def end(self) -> int:
        return self.schedule.start + len(self.planned) * self.schedule.step_seconds

    def advance(self, estimate: Estimate, until: float = FOREVER) -> tuple[Estimate, Array]:
        last_share = 1 - max(self.end - until, 0) / self.schedule.step_seconds
        return advance(estimate.begun(self.initial_soc_mwh), self.schedule, self.readings, last_share)

    def grid_mw(self) -> Array:
        """[step, (net demand, disturbance, generation)], where generation makes up for undelivered power.

        Where signals gave the actual demand, the disturbance takes in what the plan had missed of it.
        """
        grid = self.planned.grid_mw.copy()
        if self.calls:
            grid[:, 1:] += self.calls.excess_demand_mw(self.planned.demand_mw)[:, np.newaxis]
        expected = self.planned.power_mw * self.schedule.expected_delivery
        grid[:, 2] += (expected - self.schedule.delivered_mw(self.readings)).sum(axis=1)
        return grid


def _with_calls(planned: Steps, calls: CalledPower | None) -> Array:
    return planned.power_mw + calls.net_mw if calls else planned.power_mw


class AreaHistory:
    """A hurried one, which is for a stop, takes only a bounded number of readings from each segment."""

    def __init__(self, area: AreaView, *, is_hurried: bool = False) -> None:
        self._area, self._db, self._key = area, area.db, area.row.key
        self._step, self._is_hurried = area.step_seconds, is_hurried
        self._loaded: tuple[Header, Steps] | None = None
        self.calls = AreaCalls(area)
        self.work = 0.0  # done so far, in segments; each is about a millisecond

    def walk(self, time: int, known: Estimate, until: float, setup: Setup) -> Iterator[tuple[int, Estimate]]:
        """Carry an estimate forward: each segment's end, and the estimate there. The last is for `until`."""
        step = self._step
        while time < until:
            segment = self._segment(time, until, setup)
            if segment.is_idle and (rest_until := self._rest_until(time, until)) > segment.end:
                retention, error = segment.schedule.dynamics.retention[0], segment.schedule.model_error_mwh
                time, known = rest_until, known.rested(retention, error, (rest_until - time) // step)
            else:
                time, known = segment.end, segment.advance(known, until)[0]
            yield time, known

    def segments(self, start: int, end: int, setup: Setup | None) -> Iterator[Segment]:
        """Over [start, end), for the classes of `setup`, or else for those of the dispatch in force."""
        while start < end:
            segment = self._segment(start, end, setup)
            yield segment
            start = segment.end

    def planned_power_mw(self, start: int, steps: int) -> Array:
        """What is in force over some steps, for the current classes."""
        setup, end = self._area.setup, start + steps * self._step
        power = np.zeros((steps, len(setup.columns)))
        time = start
        while time < end:
            header = self._in_force(time)
            until = min(end, header.until if header else self._next_start(time))
            if header:
                first, last = ((each - header.start) // self._step for each in (time, until))
                if first < (last := min(last, header.horizon_steps)):
                    own, planned = setup_of(self._db, header.revision_key), self._steps(header, last)
                    rows = setup.carried(own, planned.power_mw[first:last], 0.0)
                    power[(time - start) // self._step :][: len(rows)] = rows
            time = until
        return power

    def supplied_mwh(self, start: int, end: int) -> Array:
        """What each of the current classes delivered in the steps in which it supplied."""
        supplied = np.zeros(len(self._area.setup.columns))
        for segment in self.segments(start, end, self._area.setup):
            supplied += np.maximum(segment.schedule.delivered_mw(segment.readings), 0).sum(axis=0)
        return supplied * self._step / 3600

    def peak_mw(self, start: int, end: int) -> Array:
        """The highest generation, as it happened, or NaN. It is one figure."""
        peak = np.nan
        for segment in self.segments(start, end, None):
            peak = np.fmax.reduce(segment.grid_mw()[:, 2], initial=peak)
        return np.array([peak])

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
        self._area.give_way()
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
                for name, band in steps.bands_mw.items():
                    held = np.pad(setup.carried(own, band, 0.0), ((0, count - covered), (0, 0)))
                    planned = replace(planned, more={**planned.more, name: held})
        calls = self._called_power(range(start, end, step), header, setup)
        declared = self.declared(start, count, setup)
        limits = fleet.limits(start, count, step, declared)
        schedule = PowerSchedule.of(fleet, limits, start, step, _with_calls(planned, calls))
        taken = self._readings(start, min(end, until), setup)
        self.work += 1 + len(taken.time) / _READINGS_PER_WORK
        is_idle = covered <= 0 and declared is None and calls is None and not len(taken.time)
        return Segment(setup, header, planned, limits, declared, schedule, taken, initial, is_idle, calls)

    def _called_power(self, starts: range, in_force: Header | None, setup: Setup) -> CalledPower | None:
        """A dispatch counts for its whole first step, but calls made before it came were on other bands."""

        def bands_mw(call: StepCall) -> dict[str, Array]:
            is_own = in_force and in_force.sequence == call.sequence
            header = in_force if in_force and is_own else self._area.header(call.sequence)
            t, own = (call.start - header.start) // self._step, setup_of(self._db, header.revision_key)
            bands = self._steps(header, t + 1).bands_mw
            return {name: setup.carried(own, band[t], 0.0) for name, band in bands.items()}

        calls = sorted(self.calls.between(starts.start, starts.stop), key=lambda each: -each.sequence)
        return CalledPower.of(calls, starts, len(setup.columns), bands_mw) if calls else None

    def _readings(self, after: int, until: float, setup: Setup) -> Readings:
        db, key, columns = self._db, self._key, setup.columns
        if self._is_hurried:
            return readings.newest_between(db, key, after, until, columns, _HURRIED_READINGS + len(columns))
        return readings.between(db, key, after, until, columns, any_unfiled=self._any_unfiled)

    @cached_property
    def _any_unfiled(self) -> bool:
        return readings.has_unfiled(self._db, self._key)

    def _rest_until(self, time: int, until: float) -> int:
        """The last time for a checkpoint before anything happens."""
        step = self._step
        reading = readings.next_time(self._db, self._key, time)
        declared = availability.next_step(self._db, self._key, time // step)
        happens = min(
            floor_to(until, step),
            self._next_start(time),
            FOREVER if reading is None else ceil_to(reading, step) - step,
            FOREVER if declared is None else declared * step,
        )
        return floor_to(happens, CHECKPOINT_STEPS * step)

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
