"""The signals on one dispatch's bands, for an area that is held in memory."""

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.model.plan import BAND_DOWN, BAND_UP, Steps
from derdispatch.model.signals import BandUse, FleetCall, Regulator, mean_signals
from derdispatch_replay.regulation import CallAnswer, CallRequest, Offer


class Calls:
    """Signals come in order of time, and each has expired before the next dispatch starts."""

    def __init__(self, start: int, step_seconds: int, steps: Steps) -> None:
        assert steps.budget is not None
        self._steps, self._regulator = steps, Regulator(start, step_seconds, steps.budget)
        self._used = BandUse(start)
        self._standing: FleetCall | None = None
        self._means = np.zeros((len(steps), 2))  # each step's mean signal up and down, before `_used.time`

    def offer(self, binding_steps: int) -> Offer:
        steps = self._steps[:binding_steps]
        return Offer(steps.more[BAND_UP], steps.more[BAND_DOWN], steps.demand_mw, steps.generation_mw)

    def signal(self, request: CallRequest) -> CallAnswer:
        self._count_until(request.time)
        self._standing = call = self._regulator.call(self._used, request.power_mw, request.until)
        return CallAnswer(call.signal, call.valid_until)

    def dispatched_mw(self, steps: int) -> Array:
        """Setpoints and mean calls over the first steps, which are over."""
        regulator, planned = self._regulator, self._steps[:steps]
        self._count_until(regulator.start + steps * regulator.step_seconds)
        up, down = self._means[:steps, :1], self._means[:steps, 1:]
        dispatched: Array = planned.power_mw + (up * planned.more[BAND_UP] - down * planned.more[BAND_DOWN])
        return dispatched

    def _count_until(self, time: float) -> None:
        regulator, standing = self._regulator, self._standing
        if time <= self._used.time:
            return
        if standing:
            held = self._used.time, min(standing.valid_until, time)
            for start, means in mean_signals(standing.signal, *held, regulator.step_seconds).items():
                self._means[regulator.step_at(start)] += means
        self._used = regulator.after(self._used, standing, time)
