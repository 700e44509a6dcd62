"""An area's standing call: its newest signal, and all that the next one needs to know of those before.

Nothing here has a value for each class. Times are seconds since 1970, and power is the fleet's, as delivered.
"""

from dataclasses import dataclass
from typing import NamedTuple

from derdispatch.model.limits import Array
from derdispatch.model.signals import BandUse, FleetCall, Regulator, mean_signals


class CalledEnergy(NamedTuple):
    """The energy of all of an area's calls, up to some time."""

    up_mwh: float = 0.0
    down_mwh: float = 0.0


class StepCall(NamedTuple):
    """What signals added to one step under one dispatch. Each figure is a mean over the whole step."""

    start: int
    sequence: int
    up_signal: float
    down_signal: float
    up_mw: float
    down_mw: float
    measured_share: float  # of the step, for which signals gave the actual demand
    measured_mw: float  # that demand, times that share


class IssuedSignal(NamedTuple):
    """A signal as aggregators get it."""

    number: int
    sequence: int
    time: float
    counts_from: float  # in a live area, when it was stored
    valid_until: float
    signal: float
    power_mw: float
    unmet_mw: float


class PostedSignal(NamedTuple):
    """What the operator's latest signal said."""

    time: float
    until: float
    excess_demand_mw: float | None  # over the plan's, if it gave the actual demand


@dataclass(frozen=True)
class BandTerms:
    """All that a signal needs to know of a dispatch with bands."""

    sequence: int
    regulator: Regulator
    demand_mw: Array  # [step], with the disturbance
    fleet_mw: Array  # [step]
    foreseen: CalledEnergy  # what its first SoC took to have been called

    def planned_mw(self, time: float) -> tuple[float, float]:
        """Demand and the fleet's power. Past the horizon, the last demand and no power."""
        if time >= self.regulator.end:
            return float(self.demand_mw[-1]), 0.0
        t = self.regulator.step_at(time)
        return float(self.demand_mw[t]), float(self.fleet_mw[t])

    def used_before(self, called: CalledEnergy, time: float) -> BandUse:
        """Calls that its solve did not know of have moved SoC off its plan, so they count against its bands.

        They are those made while it was solved or waited for its start, and earlier in its first step.
        """
        budget, t = self.regulator.budget, self.regulator.step_at(min(time, self.regulator.end - 1))
        more_up, more_down = (now - then for now, then in zip(called, self.foreseen, strict=True))
        up = _hours(max(more_up, 0.0) + max(-more_down, 0.0), budget.up_mw, t)
        down = _hours(max(more_down, 0.0) + max(-more_up, 0.0), budget.down_mw, t)
        return BandUse(
            time,
            up_hours=max(up - down * float(budget.up_relief[t]), 0.0),
            down_hours=max(down - up * float(budget.down_relief[t]), 0.0),
            daily_share=up * float(budget.daily_rate[t]),
        )


def _hours(energy_mwh: float, band_mw: Array, t: int) -> float:
    band = float(band_mw[t] or band_mw.max())
    return energy_mwh / band if band else 0.0


class StandingCall(NamedTuple):
    issued: IssuedSignal
    asked: PostedSignal
    used: BandUse  # Its time is that up to which calls have been counted, here and by step.
    called: CalledEnergy

    @classmethod
    def before_any(cls, time: float) -> "StandingCall":
        return cls(
            IssuedSignal(0, 0, time, time, time, 0.0, 0.0, 0.0),
            PostedSignal(time, time, None),
            BandUse(time),
            CalledEnergy(),
        )

    @property
    def is_valid(self) -> bool:
        return self.used.time < self.issued.valid_until

    def counted(self, terms: BandTerms, until: float) -> tuple["StandingCall", list[StepCall]]:
        """The call after it has held up to a time under its own dispatch, and what it added to each step."""
        regulator, issued, since = terms.regulator, self.issued, self.used.time
        step, excess = regulator.step_seconds, self.asked.excess_demand_mw
        means = mean_signals(issued.signal, since, min(until, issued.valid_until), step)
        measured = {} if excess is None else mean_signals(1.0, since, min(until, self.asked.until), step)
        calls = []
        for start in sorted(means | measured):
            up, down = means.get(start, (0.0, 0.0))
            share, _ = measured.get(start, (0.0, 0.0))
            up_mw, down_mw = regulator.power_mw(up, start), abs(regulator.power_mw(-down, start))
            demand = terms.planned_mw(start)[0] + (excess or 0.0)
            calls.append(StepCall(start, issued.sequence, up, down, up_mw, down_mw, share, share * demand))
        call = FleetCall(issued.signal, issued.power_mw, issued.unmet_mw, issued.valid_until)
        used = regulator.after(self.used, call, until)
        return self._replace(used=used, called=with_calls(self.called, calls, step)), calls

    def replaced(
        self, terms: BandTerms, at: float, wanted_mw: float, asked: PostedSignal, time: float
    ) -> "StandingCall":
        """The next signal, dated `time`, takes over from `at`. This one has been counted up to then."""
        if terms.sequence == self.issued.sequence:
            used = terms.regulator.after(self.used, None, at)
        else:
            used = terms.used_before(self.called, at)
        signal, power, unmet, valid_until = terms.regulator.call(used, wanted_mw, asked.until)
        issued = IssuedSignal(
            self.issued.number + 1, terms.sequence, time, at, valid_until, signal, power, unmet
        )
        return StandingCall(issued, asked, used, self.called)

    def taken_over(self, old: BandTerms, new: BandTerms) -> "StandingCall":
        """Issued again for another dispatch, so that setpoint plus call is what it would have been.

        Whatever the new setpoints have taken in of the call is thereby taken out of it.
        """
        at, asked = self.used.time, self.asked
        (old_demand, old_power), (new_demand, new_power) = old.planned_mw(at), new.planned_mw(at)
        if asked.excess_demand_mw is not None:
            asked = asked._replace(excess_demand_mw=asked.excess_demand_mw + old_demand - new_demand)
        total = old_power + old.regulator.power_mw(self.issued.signal, at)
        return self.replaced(new, at, total - new_power, asked, at)

    def ended(self, sequence: int, at: float) -> "StandingCall":
        """A signal of zero takes over, for a dispatch that has no bands."""
        issued = IssuedSignal(self.issued.number + 1, sequence, at, at, at, 0.0, 0.0, 0.0)
        return StandingCall(issued, self.asked._replace(until=at), BandUse(at), self.called)

    def expired(self) -> "StandingCall":
        """The call ends where it has been counted to."""
        at = self.used.time
        issued = self.issued._replace(valid_until=min(self.issued.valid_until, at))
        return self._replace(issued=issued, asked=self.asked._replace(until=at))


def with_calls(called: CalledEnergy, calls: list[StepCall], step_seconds: int, sign: int = 1) -> CalledEnergy:
    hours = sign * step_seconds / 3600
    return CalledEnergy(
        called.up_mwh + hours * sum(each.up_mw for each in calls),
        called.down_mwh + hours * sum(each.down_mw for each in calls),
    )
