"""The goal `cost`, in which every term is money, and the savings that follow from it:

    minimise   β Σ_t [ −π_t P_t + ½ s P_t²  +  Σ_i ( a_i p⁺ + b_i p⁻ + k_i (x_{i,t+1} / C_i)² ) ]
             + D Σ_months max(peak so far, highest g_t of that month)
             − max(mean of π, 0) Σ_i α_i x_{i,T}

P is the fleet's power, and p⁺ and p⁻ are the supplying and absorbing parts of a class's.
"""

from dataclasses import dataclass

import numpy as np

from derdispatch.model.dynamics import Dynamics
from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Array
from derdispatch.model.local_time import Integers, first_steps, month_numbers
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.portfolio import Savings

# In these, a MWh costs tens or hundreds, and a kWh under one. So a figure in the wrong unit can be told.
FAMILIAR_CURRENCIES = frozenset({"USD", "EUR", "GBP", "CAD", "AUD", "NZD", "CHF", "$", "€", "£"})


@dataclass(frozen=True)
class Money:
    step_hours: float  # β
    price_per_mwh: Array  # π, [step]
    price_slope: float  # s
    supply_cost_per_mwh: Array  # a, [class]
    absorb_cost_per_mwh: Array  # b, [class]
    discomfort_weight: Array  # k / C², [class]
    peak_charge_per_mw: float  # D
    month: Integers  # [step], counted from 0, and never falling
    peak_so_far_mw: Array  # [month]
    stored_value_per_mwh: Array  # max(mean of π, 0) α, [class]

    @classmethod
    def of(
        cls, area: Area, fleet: Fleet, start: int, price_per_mwh: Array, peak_so_far_mw: float = 0.0
    ) -> "Money":
        """Over the steps from `start` that there are prices for. The peak so far is the first month's."""
        month = month_numbers(start, len(price_per_mwh), area.step_seconds, area.timezone)
        capacity = np.where(fleet.capacity_mwh > 0, fleet.capacity_mwh, np.inf)
        return cls(
            step_hours=area.step_seconds / 3600,
            price_per_mwh=price_per_mwh,
            price_slope=area.price_slope,
            supply_cost_per_mwh=fleet.supply_cost_per_mwh,
            absorb_cost_per_mwh=fleet.absorb_cost_per_mwh,
            discomfort_weight=fleet.discomfort_cost_per_hour / capacity**2,
            peak_charge_per_mw=area.peak_charge_per_mw,
            month=month,
            peak_so_far_mw=np.pad([float(peak_so_far_mw)], (0, int(month[-1]))),
            stored_value_per_mwh=stored_value_per_mwh(float(price_per_mwh.mean()), fleet.retention),
        )

    def running_costs_by_step(self, power_mw: Array, soc_mwh: Array) -> dict[str, Array]:
        """The parts that add up step by step. `soc_mwh` is at each step's end."""
        fleet_mw = power_mw.sum(axis=1)
        supplied, absorbed = np.maximum(power_mw, 0), np.maximum(-power_mw, 0)
        rates = {
            "energy": (self.price_slope / 2 * fleet_mw - self.price_per_mwh) * fleet_mw,
            "payments": supplied @ self.supply_cost_per_mwh + absorbed @ self.absorb_cost_per_mwh,
            "discomfort": soc_mwh**2 @ self.discomfort_weight,
        }
        return {part: self.step_hours * rate for part, rate in rates.items()}

    @classmethod
    def nothing(cls, step_hours: float, steps: int, classes: int) -> "Money":
        """With every price and cost at zero."""
        none, month = np.zeros(classes), np.zeros(steps, np.int64)
        return cls(step_hours, np.zeros(steps), 0.0, none, none, none, 0.0, month, np.zeros(1), none)

    def running_costs(self, power_mw: Array, soc_mwh: Array) -> dict[str, float]:
        return _totals(self.running_costs_by_step(power_mw, soc_mwh))

    def monthly_peaks_mw(self, generation_mw: Array) -> Array:
        return np.maximum(np.maximum.reduceat(generation_mw, first_steps(self.month)), self.peak_so_far_mw)

    def costs_by_step(self, demand_mw: Array, power_mw: Array, soc_mwh: Array) -> dict[str, Array]:
        """The five parts. `peak` falls on each month's last step, and `stored` on the last."""
        peak, stored = np.zeros((2, len(power_mw)))
        lasts = np.flatnonzero(np.diff(self.month, append=-1))
        peak[lasts] = self.peak_charge_per_mw * self.monthly_peaks_mw(demand_mw - power_mw.sum(axis=1))
        stored[-1] = -self.stored_value_per_mwh @ soc_mwh[-1]
        return self.running_costs_by_step(power_mw, soc_mwh) | {"peak": peak, "stored": stored}

    def costs(self, demand_mw: Array, power_mw: Array, soc_mwh: Array) -> dict[str, float]:
        return _totals(self.costs_by_step(demand_mw, power_mw, soc_mwh))

    def savings_by_step(
        self, demand_mw: Array, power_mw: Array, soc_mwh: Array, dynamics: Dynamics
    ) -> dict[str, Array]:
        """Against every class left at zero power, discomfort aside. `soc_mwh` begins with the first SoC."""
        idle = np.zeros_like(power_mw)
        alone = self.costs_by_step(demand_mw, idle, dynamics.path(soc_mwh[0], idle)[1:])
        alone["discomfort"][:] = 0.0
        spent = self.costs_by_step(demand_mw, power_mw, soc_mwh[1:])
        return {part: alone[part] - spent[part] for part in spent}

    def savings(self, demand_mw: Array, power_mw: Array, soc_mwh: Array, dynamics: Dynamics) -> Savings:
        return itemised(_totals(self.savings_by_step(demand_mw, power_mw, soc_mwh, dynamics)))


def _totals(by_step: dict[str, Array]) -> dict[str, float]:
    return {part: float(values.sum()) for part, values in by_step.items()}


def stored_value_per_mwh(mean_price_per_mwh: float, retention: Array) -> Array:
    """What is left in store is worth this, so that the horizon's end drains nothing."""
    return max(mean_price_per_mwh, 0.0) * retention


def without_peak(savings: Savings) -> float:
    """The peak charge is a month's, and would mislead among the savings of a shorter span."""
    return savings.total - savings.peak


def itemised(parts: dict[str, float]) -> Savings:
    # Adding zero turns −0.0 into 0.0.
    return Savings(total=sum(parts.values()) + 0.0, **{part: value + 0.0 for part, value in parts.items()})
