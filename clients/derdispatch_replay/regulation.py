"""A run's control system: it sends the signals, and keeps a record of what came of them.

Times are seconds since 1970, and positive power supplies the grid.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch_client.wire.base import MAX_MW
from derdispatch_replay.scenario import Scenario

_HOUR = 3600  # No signal is valid for longer.
_DECIMALS = 6  # of a MW; below them lies only rounding


class Offer(NamedTuple):
    """A dispatch's bands and what it planned, over its binding steps."""

    up_mw: Array  # [step, class], as sent
    down_mw: Array
    demand_mw: Array  # with the disturbance
    generation_mw: Array

    @property
    def has_band(self) -> bool:
        return bool(self.up_mw.any() or self.down_mw.any())


class CallRequest(NamedTuple):
    time: float
    until: float
    power_mw: float
    demand_mw: float | None = None  # the actual one, where its excess over the plan's is all that is wanted


class CallAnswer(NamedTuple):
    signal: float
    valid_until: float


Send = Callable[[CallRequest], CallAnswer]


@dataclass(frozen=True, eq=False)
class Regulated:
    """What a run's bands were asked for, and what they gave."""

    up_mw: Array  # [step, class]: the bands, as sent
    down_mw: Array
    wanted_mw: Array  # [step]: means
    called_mw: Array  # as delivered
    wanted_mwh: Array  # [hour from the run's start]: either way, so that up and down do not cancel
    missed_mwh: Array

    @classmethod
    def blank(cls, scenario: Scenario) -> "Regulated":
        steps, classes = scenario.steps, len(scenario.area.classes)
        hours = -(-steps * scenario.area.step_seconds // _HOUR)
        return cls(*np.zeros((2, steps, classes)), *np.zeros((2, steps)), *np.zeros((2, hours)))


@dataclass(frozen=True, eq=False)
class ControlSystem:
    """Sends the signals for the steps [first, end) of one dispatch."""

    scenario: Scenario
    send: Send
    record: Regulated
    offer: Offer
    first: int
    end: int

    def calls_mw(self, delivery: Array, delivered_mw: Array) -> Array:
        """Each step's mean call, as sent: [step, class].

        The classes deliver these shares of what they are sent, and this power if there is no call.
        """
        steps, record = self.end - self.first, self.record
        up, down = self.offer.up_mw[:steps], self.offer.down_mw[:steps]
        record.up_mw[self.first : self.end], record.down_mw[self.first : self.end] = up, down
        means = np.zeros((2, steps, 1))
        for t in range(steps):
            has_band, bands = up[t].any() or down[t].any(), (up[t] @ delivery, down[t] @ delivery)
            for request in self._requests(t, float(delivered_mw[t].sum())):
                signal, valid_until = self._settled(request, bands) if has_band else (0.0, request.until)
                seconds = valid_until - request.time
                means[int(signal < 0), t] += abs(signal) * seconds / self.scenario.area.step_seconds
                self._note(self.first + t, request, _power_mw(signal, bands), seconds)
        calls: Array = means[0] * up - means[1] * down
        return calls

    def _requests(self, t: int, delivered_mw: float) -> list[CallRequest]:
        """An outside signal's, or else one for what generation would have to give beyond its plan."""
        scenario, step = self.scenario, self.scenario.area.step_seconds
        start = (self.first + t) * step
        edges = [start, *range((start // _HOUR + 1) * _HOUR, start + step, _HOUR), start + step]
        times = [float(scenario.start + each) for each in edges]
        if scenario.outside_signal:
            starts, ends, shares = scenario.outside_signal.pieces(np.array(times))
            wanted = shares * scenario.area.regulation_mw
            return list(map(CallRequest, starts.tolist(), ends.tolist(), wanted.tolist()))
        demand, planned = float(scenario.demand_mw[self.first + t]), float(self.offer.generation_mw[t])
        undelivered = round(float(self.offer.demand_mw[t]) - planned - delivered_mw, _DECIMALS)
        missed = round(demand - delivered_mw - planned, _DECIMALS)
        return [CallRequest(*span, missed, None if undelivered else demand) for span in pairwise(times)]

    def _settled(self, request: CallRequest, bands: tuple[float, float]) -> CallAnswer:
        """A control system sees at once if the fleet gives less of a call than expected, and asks for more.

        An outside signal is passed on as it is.
        """
        answer = self.send(request)
        if self.scenario.outside_signal or abs(answer.signal) == 1:
            return answer
        wanted, given = request.power_mw, _power_mw(answer.signal, bands)
        if not given or abs(wanted - given) < 10 ** (1 - _DECIMALS):
            return answer
        return self.send(
            CallRequest(request.time, request.until, float(np.clip(wanted**2 / given, -MAX_MW, MAX_MW)))
        )

    def _note(self, step: int, request: CallRequest, given_mw: float, given_seconds: float) -> None:
        record, step_seconds = self.record, self.scenario.area.step_seconds
        wanted, seconds = request.power_mw, request.until - request.time
        record.wanted_mw[step] += wanted * seconds / step_seconds
        record.called_mw[step] += given_mw * given_seconds / step_seconds
        missed = abs(wanted - given_mw) * given_seconds + abs(wanted) * (seconds - given_seconds)
        hour = int(request.time - self.scenario.start) // _HOUR
        record.wanted_mwh[hour] += abs(wanted) * seconds / _HOUR
        record.missed_mwh[hour] += missed / _HOUR


def _power_mw(signal: float, bands: tuple[float, float]) -> float:
    return float(signal * bands[signal < 0])
