"""A depot's vehicles seen as one class, whose power is measured from charging on arrival.

The class supplies by putting charging off, and absorbs by making it up. Its SoC is the energy delivered
less what charging on arrival would have delivered, so it is never above zero, and is zero at departure.
"""

import math
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

from derdispatch_client.errors import InputError
from derdispatch_client.wire.nameplate import VehiclesRequest
from derdispatch_client.wire.portfolio import WEEKDAYS, CalendarRule, minutes_of

_DAY_MINUTES = 1440


@dataclass(frozen=True)
class Depot:
    """Times are local minutes from the midnight before arrival."""

    power_mw: float  # of all chargers together
    arrival: int
    charged: float  # when charging on arrival ends
    departure: int
    days: frozenset[str]
    step: int
    utc_offsets: frozenset[int]  # in winter and in summer

    @classmethod
    def of(cls, request: VehiclesRequest) -> "Depot":
        zone, arrival = ZoneInfo(request.timezone), minutes_of(request.arrival)
        offsets = (datetime(2025, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))
        depot = cls(
            power_mw=request.count * request.charger_power_kw / 1000,
            arrival=arrival,
            charged=arrival + request.charging_minutes,
            departure=arrival + request.stay_minutes,
            days=frozenset(request.days or WEEKDAYS),
            step=request.step_seconds // 60,
            utc_offsets=frozenset(int(each.total_seconds()) // 60 if each else 0 for each in offsets),
        )
        if request.step_seconds % 60 or len({each % depot.step for each in depot.utc_offsets}) > 1:
            raise InputError(
                f"steps of {request.step_seconds} s do not start at the same whole minutes of every day in "
                f"{request.timezone}, as a depot's calendar needs; use a step_seconds such as 300 or 900"
            )
        if len(depot.steps) * depot.step >= _DAY_MINUTES:
            raise InputError(
                f"the vehicles are not away for a whole step of {request.step_seconds} s; "
                "give an earlier departure or a shorter step_seconds"
            )
        return depot

    @property
    def steps(self) -> range:
        """The starts of the steps that the stay touches. Steps are counted from midnight UTC."""
        first = self.arrival - (self.arrival - min(self.utc_offsets)) % self.step
        return range(first, self.departure, self.step)

    @property
    def capacity_mwh(self) -> float:
        """No more can be put off than is needed, or than can be made up afterwards."""
        return self.power_mw * min(self.charged - self.arrival, self.departure - self.charged) / 60

    @property
    def charges_through_a_clock_change(self) -> bool:
        """Clocks change between midnight and 04:00."""
        return len(self.utc_offsets) > 1 and (self.arrival < 240 or self.charged > _DAY_MINUTES)

    def calendar(self) -> list[CalendarRule]:
        steps = self.steps
        first, last, end = steps[0], steps[-1], steps[-1] + self.step
        idle = {"max_supply_mw": 0.0, "max_absorb_mw": 0.0}
        rules = [CalendarRule(max_soc_mwh=0.0)]
        for limits, run in groupby(steps, self._power_limits):
            starts = list(run)
            rules.append(_rule(starts[0], starts[-1] + self.step, **limits))
        rules.append(_rule(end, first, **idle))
        # A limit on SoC holds at a step's end, so the target begins with the last step of the stay.
        rules.append(_rule(last, first, min_soc_mwh=0.0) if last > first else CalendarRule(min_soc_mwh=0.0))
        # The first step may start on the day before arrival, and a rule goes by the day on which it begins.
        free = [
            WEEKDAYS[(n + first // _DAY_MINUTES) % 7]
            for n, day in enumerate(WEEKDAYS)
            if day not in self.days
        ]
        if free:
            rules.append(_rule(first, end, days=free, **idle))
        return rules

    def _power_limits(self, start: int) -> dict[str, float]:
        """They can put off what they would draw in a step, and make up in the rest of it while they stay."""
        windows = {
            "max_supply_mw": (self.arrival, self.charged),
            "max_absorb_mw": (self.charged, self.departure),
        }
        shares = {
            name: max(min(closes, start + self.step) - max(opens, start), 0) / self.step
            for name, (opens, closes) in windows.items()
        }
        return {name: share * self.power_mw for name, share in shares.items() if not math.isclose(share, 1)}


def _rule(opens: int, closes: int, **fields: Any) -> CalendarRule:
    return CalendarRule.model_validate({"from": _clock(opens), "to": _clock(closes), **fields})


def _clock(minutes: int) -> str:
    return "{:02}:{:02}".format(*divmod(minutes % _DAY_MINUTES, 60))
