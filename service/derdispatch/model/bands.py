"""Regulation bands: what a plan holds back from each class, so that a signal can call on it between solves.

Arrays are [step, class]. Up is more supply, which empties a class, and down is more absorption. A call moves
SoC off the plan for good, less what leaks away. So energy that is held back stays held back, fading likewise.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from derdispatch.model.contracts import DailyLimits
from derdispatch.model.dynamics import Dynamics
from derdispatch.model.groups import SharedLimits
from derdispatch.model.limits import Array, Limits
from derdispatch.model.reach import reachable


class Side(NamedTuple):
    """The band in one direction."""

    power_mw: Array
    energy_mwh: Array  # how far a call may move SoC off the plan


class Bands(NamedTuple):
    up: Side
    down: Side


@dataclass(frozen=True)
class Reserve:
    """The band that is wanted of each class, either way, before the solve."""

    hours: float  # for which a full call can be held
    power_mw: Array
    energy_mwh: Array

    @classmethod
    def shared_out(
        cls, wanted_mw: Array, most_mw: Array, hours: float, limits: Limits, soc_mwh: Array, step_hours: float
    ) -> "Reserve":
        """The area's band, [step], in proportion to the classes' offers. Each offers at most `most_mw`."""
        half_range_mw = (limits.max_soc_mwh - limits.min_soc_mwh) / 2 / hours
        offers = np.minimum(
            np.minimum(most_mw, half_range_mw), np.minimum(limits.max_supply_mw, limits.max_absorb_mw)
        )
        unbanded = reachable(limits, soc_mwh, step_hours)
        while True:
            total = offers.sum(axis=1)
            power = (
                offers
                * np.divide(wanted_mw, total, out=np.ones(len(total)), where=total > wanted_mw)[:, None]
            )
            # A class that needs its full power to meet a SoC limit offers nothing until it has met it.
            banded = reachable(_with_less_power(limits, power), soc_mwh, step_hours)
            worse = (banded.min_soc_mwh < unbanded.min_soc_mwh) | (banded.max_soc_mwh > unbanded.max_soc_mwh)
            needed = np.logical_or.accumulate(worse[::-1])[::-1] & (power > 0)
            if not needed.any():
                break
            offers = np.where(needed, 0.0, offers)
        return cls(hours, power, energy_held_back(power, hours, limits.dynamics(step_hours)))

    def held_from_power(self, limits: Limits) -> Limits:
        return _with_less_power(limits, self.power_mw)

    def held_from_groups(self, shared: SharedLimits) -> SharedLimits:
        band = np.minimum(shared.tree.totals(self.power_mw), (shared.max_flow_mw - shared.min_flow_mw) / 2)
        low = shared.min_flow_mw + band
        return replace(shared, min_flow_mw=low, max_flow_mw=np.maximum(shared.max_flow_mw - band, low))

    def held_from_days(self, daily: DailyLimits) -> DailyLimits:
        return daily.less_a_call(self.power_mw, self.hours)

    def left_by(
        self,
        power_mw: Array,
        soc_mwh: Array,
        limits: Limits,
        step_hours: float,
        daily: DailyLimits | None,
        shared: SharedLimits | None,
    ) -> Bands:
        """As much of it as a plan has left room for. The limits are the true ones, with nothing held back."""
        per_mw = self.hours * limits.dynamics(step_hours).most_drawn_per_mwh

        def side(room_mw: Array, room_mwh: Array) -> Side:
            energy = _lasting(np.minimum(self.energy_mwh, np.maximum(room_mwh, 0.0)), limits.retention)
            return Side(np.clip(np.minimum(room_mw, energy / per_mw), 0.0, self.power_mw), energy)

        most_up = limits.max_supply_mw - power_mw
        if daily:
            most_up = np.minimum(most_up, daily.left_mwh(power_mw, step_hours)[daily.day] / self.hours)
        up = side(most_up, soc_mwh - limits.min_soc_mwh)
        down = side(limits.max_absorb_mw + power_mw, limits.max_soc_mwh - soc_mwh)
        if shared:
            to_export, to_import = shared.room_mw(power_mw)
            up = up._replace(power_mw=shared.tree.scaled_into(up.power_mw, to_export))
            down = down._replace(power_mw=shared.tree.scaled_into(down.power_mw, to_import))
        return Bands(up, down)


def energy_held_back(band_mw: Array, hours: float, dynamics: Dynamics) -> Array:
    """The energy of a full call from any step. What a call has moved stays moved, less what leaks away."""
    energy: Array = band_mw * hours * dynamics.most_drawn_per_mwh
    for t in range(1, len(energy)):
        energy[t] = np.maximum(energy[t], dynamics.retention[t] * energy[t - 1])
    return energy


def _with_less_power(limits: Limits, band_mw: Array) -> Limits:
    supply, absorb = limits.max_supply_mw - band_mw, limits.max_absorb_mw - band_mw
    return replace(limits, max_supply_mw=np.maximum(supply, 0.0), max_absorb_mw=np.maximum(absorb, 0.0))


def _lasting(room_mwh: Array, retention: Array) -> Array:
    """The most at each step of which the part that is kept still fits at every later one."""
    lasting = room_mwh.copy()
    for t in range(len(lasting) - 1, 0, -1):
        fits = np.divide(
            lasting[t], retention[t], out=np.full(lasting.shape[1], np.inf), where=retention[t] > 0
        )
        lasting[t - 1] = np.minimum(lasting[t - 1], fits)
    return lasting
