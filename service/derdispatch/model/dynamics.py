"""How power moves a class's SoC, and how sure one can be of it:

    x_{t+1} = α_t x_t − β (p⁺_t / discharge efficiency − charge efficiency · p⁻_t)
    v_{t+1} = α_t² v_t + q²

p⁺ and p⁻ are the supplying and absorbing parts of a class's power, and v is the variance of its SoC.
Only the solvers, the check and the simulated fleet restate this, each on purpose.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class Losses(NamedTuple):
    """For each class."""

    charge_efficiency: Array
    discharge_efficiency: Array


@dataclass(frozen=True)
class Dynamics:
    step_hours: float  # β
    retention: Array  # α, [step, class]
    losses: Losses | None = None

    @property
    def most_drawn_per_mwh(self) -> Array | float:
        """A change of power moves SoC by at most this times its energy, which it does while supplying."""
        return 1 / self.losses.discharge_efficiency if self.losses else 1.0

    @property
    def least_drawn_per_mwh(self) -> Array | float:
        """A change of power moves SoC by at least this times its energy, which it does while absorbing."""
        return self.losses.charge_efficiency if self.losses else 1.0

    def drawn_mwh(self, power_mw: Array) -> Array:
        """What a step at this power takes out of store."""
        if self.losses is None:
            return self.step_hours * power_mw
        charge, discharge = self.losses
        return self.step_hours * np.where(power_mw > 0, power_mw / discharge, power_mw * charge)

    def power_to_draw(self, drawn_mwh: Array) -> Array:
        if self.losses is None:
            return drawn_mwh / self.step_hours
        charge, discharge = self.losses
        return np.where(drawn_mwh > 0, drawn_mwh * discharge, drawn_mwh / charge) / self.step_hours

    def after(self, t: int, soc_mwh: Array, power_mw: Array) -> Array:
        """The SoC at the end of step t."""
        soc: Array = self.retention[t] * soc_mwh - self.drawn_mwh(power_mw)
        return soc

    def before(self, t: int, soc_mwh: Array, power_mw: Array, otherwise: float) -> Array:
        """The SoC from which this power ends step t at `soc_mwh`; `otherwise` where none of it is kept."""
        retention = self.retention[t]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return np.where(retention > 0, (soc_mwh + self.drawn_mwh(power_mw)) / retention, otherwise)

    def power_between(self, t: int, soc_mwh: Array, next_soc_mwh: Array) -> Array:
        """The power that takes one SoC to the other in step t."""
        return self.power_to_draw(self.retention[t] * soc_mwh - next_soc_mwh)

    def path(self, initial_soc_mwh: Array, power_mw: Array) -> Array:
        """The SoC at each step's start and at the last one's end, for as many steps as there is power."""
        soc = np.empty((len(power_mw) + 1, len(initial_soc_mwh)))
        soc[0], soc[1:] = initial_soc_mwh, -self.drawn_mwh(power_mw)
        for t in range(len(power_mw)):
            soc[t + 1] += self.retention[t] * soc[t]
        return soc

    def variance_after(self, t: int, variance: Array, drift: Array) -> Array:
        """`drift` is q², the variance that one step adds."""
        after: Array = self.retention[t] ** 2 * variance + drift
        return after


def soc_of_fraction(soc_fraction: float, capacity_mwh: float) -> float:
    """0 is empty, which is minus the capacity, and 1 is full, which is plus the capacity."""
    return round(2 * soc_fraction - 1, 12) * capacity_mwh


def after_steps(
    soc: Array, variance: Array, retention: Array, drawn: Array | float, drift: Array, steps: Array | float
) -> tuple[Array, Array]:
    """SoC and its variance after any number of like steps, in closed form. It serves for part of one too."""
    kept = retention**steps
    return (
        kept * soc - drawn * _geometric_sum(retention, steps),
        kept**2 * variance + drift * _geometric_sum(retention**2, steps),
    )


def _geometric_sum(ratio: Array, terms: Array | float) -> Array:
    """(1 − aⁿ) / (1 − a), which is n where a is 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        log = np.log(ratio)
        return np.where((ratio == 1) | (terms == 0), terms, np.expm1(terms * log) / np.expm1(log))
