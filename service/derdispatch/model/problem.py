"""The problem solved for each forecast. For steps t and classes i:

    minimise   Σ_t [ ½ w_g (g_t − r)² + Σ_i ½ w_i x_{i,t+1}² + ½ w_r (g_t − g_{t−1})² + Σ_i ½ u_i p_{i,t}² ]

    such that  g_t + Σ_i p_{i,t} = ℓ_t
               x_{i,t+1} = α_{i,t} x_{i,t} − β p_{i,t}
               x and p within their limits

Power p is positive when a class supplies the grid, which is to say consumes less than normal.

A real portfolio may have another objective (`money.py`), losses (`dynamics.py`), daily limits
(`contracts.py`) and shared limits (`groups.py`).
"""

from dataclasses import dataclass

from derdispatch.model.contracts import DailyLimits
from derdispatch.model.costs import Outcome, Term, paper_terms, smoothing_terms, total
from derdispatch.model.dynamics import Dynamics
from derdispatch.model.groups import SharedLimits
from derdispatch.model.limits import Array, Limits
from derdispatch.model.money import Money


@dataclass(frozen=True)
class SocOrder:
    """How far SoC limits may give way, [step, class]. When limits conflict, each gives way to those above it:

    1. Power limits, daily limits and the firm SoC limits. Zero power meets them all.
    2. Shared limits.
    3. Targets: the SoC limits without the margin, as far as each class can meet them by itself.
    4. The margin: the problem's own SoC limits.
    """

    firm_min_mwh: Array
    firm_max_mwh: Array
    target_min_mwh: Array
    target_max_mwh: Array


@dataclass(frozen=True)
class Problem:
    """In MW and MWh. Solvers expect limits that each class can meet, as `reach.reachable` makes them."""

    step_hours: float  # β
    demand_mw: Array  # ℓ: net demand with the disturbance, [step]
    reference_mw: float  # r
    previous_generation_mw: float | None  # g_{−1}; without it, step 0 has no ramp term
    generation_weight: float  # w_g, above zero
    ramp_weight: float  # w_r
    soc_weight: Array  # w, [class]
    power_weight: Array  # u, [class]
    initial_soc_mwh: Array  # x_0, [class]
    limits: Limits
    money: Money | None = (
        None  # the objective under the goal `cost`, in place of the weights and the reference
    )
    daily: DailyLimits | None = None
    shared: SharedLimits | None = None
    soc_order: SocOrder | None = None  # given with `daily` and with `shared`

    @property
    def dynamics(self) -> Dynamics:
        return self.limits.dynamics(self.step_hours)

    @property
    def terms(self) -> list[Term]:
        return [
            *paper_terms(self.generation_weight, self.soc_weight),
            *smoothing_terms(self.ramp_weight, self.power_weight),
        ]

    def soc_path(self, power_mw: Array) -> Array:
        """The SoC at each step's start and at the last one's end, for the first steps or for all."""
        return self.dynamics.path(self.initial_soc_mwh, power_mw)

    def cost(self, power_mw: Array) -> float:
        """The objective, if the classes deliver this power."""
        generation, soc = self.demand_mw - power_mw.sum(axis=1), self.soc_path(power_mw)[1:]
        if self.money:
            return sum(self.money.costs(self.demand_mw, power_mw, soc).values())
        outcome = Outcome(generation, self.reference_mw, power_mw, soc, self.previous_generation_mw)
        return total(self.terms, outcome)
