"""A core in cvxpy: the readable definition, and the oracle of the tests.

Each variable is in a unit of its own size, and so is the objective.
"""

import warnings
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from derdispatch.model.contracts import DailyLimits
from derdispatch.model.costs import Quantity
from derdispatch.model.groups import SharedLimits
from derdispatch.model.limits import Array
from derdispatch.model.money import Money
from derdispatch.model.reach import fit
from derdispatch.solvers.answer import Answer, PortfolioAnswer
from derdispatch.solvers.check import TOLERANCE
from derdispatch.solvers.core import Core
from derdispatch.solvers.dominant import DOMINANCE, dominant_classes, solve_in_turns, unavoidable_step_cost
from derdispatch.solvers.sizes import sizes, typical_price
from derdispatch.solvers.tidy import without_overlap_mw

# Two classes can trade a megawatt for a step at almost no cost, so setpoints need tight tolerances.
SETTINGS: dict[str, dict[str, Any]] = {
    "clarabel": {"tol_gap_abs": 1e-12, "tol_gap_rel": 1e-12, "tol_feas": 1e-10, "max_threads": 1},
    "ecos": {"abstol": 1e-11, "reltol": 1e-11, "feastol": 1e-10, "max_iters": 200},
}
# A limit this many times a class's size is as good as none, and a larger one only upsets the solvers.
FAR = 1e4


def solve(core: Core, solver: str, **settings: Any) -> Answer:
    """Solve with one of cvxpy's solvers. The answer has yet to be checked."""
    once = partial(_solve_once, solver=solver, settings=settings)
    return solve_in_turns(core, once) if core.is_plain else once(core)


def _solve_once(core: Core, solver: str, settings: dict[str, Any]) -> Answer:
    statement = Statement(core)
    # ECOS is accurate only on the norm of the squares, which has the same minimiser if they are all there is.
    by_norm = solver == "ecos" and not statement.linear
    stated = statement.problem(by_norm=by_norm)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # The check is the judge of that.
        try:
            stated.solve(solver.upper(), **(SETTINGS.get(solver, {}) | settings))
        except cp.SolverError as error:
            raise RuntimeError("it stopped without an answer") from error
    if statement.g.value is None:
        raise RuntimeError(f"it reported the problem as {stated.status}")
    return _answer(statement, statement.cost_unit * (stated.value if by_norm else 1.0))  # d(½ n²) = n dn


class Statement:
    """Variables of classes are flat: each step's classes in turn."""

    def __init__(self, core: Core) -> None:
        self.core, self.size = core, sizes(core)
        self.cost_unit = max(
            typical_price(core) * self.size.swing_mw, unavoidable_step_cost(core) / DOMINANCE
        )
        self.squares: list[tuple[Array, Any]] = []  # ½ Σ weight q²
        self.linear: list[Any] = []
        self.constraints: dict[str, Any] = {}
        self._state_classes()
        self._state_generation()
        self._state_weights()
        if core.money:
            self._state_money(core.money)
        if core.daily:
            self._state_daily_limits(core.daily)
        if core.shared:
            self._state_shared_limits(core.shared)
        if core.shortfall:
            self._state_shortfall()

    def problem(self, *, by_norm: bool = False) -> cp.Problem:
        if by_norm:
            objective = cp.norm(cp.hstack([cp.multiply(np.sqrt(weight), q) for weight, q in self.squares]))
        else:
            objective = sum(weight / 2 @ cp.square(q) for weight, q in self.squares) + sum(self.linear)
        return cp.Problem(cp.Minimize(objective), list(self.constraints.values()))

    def _state_classes(self) -> None:
        core, limits, (_, p_unit, x_unit) = self.core, self.core.limits, self.size
        classes, (charge, discharge) = limits.shape[1], core.efficiencies
        most_supply, most_absorb = (
            self._limit(limits.max_supply_mw, p_unit),
            self._limit(limits.max_absorb_mw, p_unit),
        )

        if core.is_plain:
            # −η⁻_i ≤ p_{i,t} ≤ η⁺_i
            self.p = drawn = cp.Variable(limits.retention.size)
            self.parts = [self.p]
            self.constraints |= {"absorb": self.p >= -most_absorb, "supply": self.p <= most_supply}
        else:
            # p = p⁺ − p⁻,   0 ≤ p⁺ ≤ η⁺,   0 ≤ p⁻ ≤ η⁻
            self.parts = supply, absorb = [_between_zero_and(most) for most in (most_supply, most_absorb)]
            self.p = supply - absorb
            drawn = cp.multiply(self._each(1 / discharge), supply) - cp.multiply(self._each(charge), absorb)

        # x_{i,t+1} = α_i x_{i,t} − β (p⁺ / discharge efficiency − charge efficiency · p⁻)
        self.x = x = cp.Variable(limits.retention.size)
        x_before = cp.hstack([core.initial_soc_mwh / x_unit, x])[:-classes]
        alpha, beta = self._each(limits.retention), self._each(core.step_hours * p_unit / x_unit)
        self.constraints["dynamics"] = x == cp.multiply(alpha, x_before) - cp.multiply(beta, drawn)
        # −C_i ≤ x_{i,t+1} ≤ C_i
        self.constraints["min_soc"] = x >= self._limit(limits.min_soc_mwh, x_unit)
        self.constraints["max_soc"] = x <= self._limit(limits.max_soc_mwh, x_unit)

    def _state_generation(self) -> None:
        core, (swing, p_unit, _) = self.core, self.size
        # Generation is measured from the reference, or from the demand if the reference plays no part.
        self.origin_mw = (
            np.full_like(core.demand_mw, core.reference_mw, float)
            if core.generation_weight
            else core.demand_mw
        )
        self.g = cp.Variable(len(core.demand_mw))
        # g_t + Σ_i p_{i,t} = ℓ_t
        fleet = self._by_step(self.p) @ (p_unit / swing)
        self.constraints["balance"] = self.g + fleet == (core.demand_mw - self.origin_mw) / swing

    def _state_weights(self) -> None:
        core, g, (swing, p_unit, x_unit) = self.core, self.g, self.size
        previous = core.previous_generation_mw
        g_all = g if previous is None else cp.hstack([np.array([(previous - core.reference_mw) / swing]), g])
        quantities: dict[Quantity, tuple[Any, Array | float]] = {
            "off_reference": (g, swing),
            "ramp": (cp.diff(g_all) if g_all.size > 1 else 0 * g, swing),
            "power": (cp.hstack(self.parts), p_unit),
            "soc": (self.x, x_unit),
        }
        for term in core.terms:
            self._add_square(term.weight, *quantities[term.quantity])

    def _state_money(self, money: Money) -> None:
        core, hours, (swing, p_unit, x_unit) = self.core, self.core.step_hours, self.size
        (supply, absorb), fleet = self.parts, (core.demand_mw - self.origin_mw) / swing - self.g
        # β Σ_t [ −π_t P_t + ½ s P_t² ]
        self._add_linear(-hours * money.price_per_mwh, fleet, swing)
        self._add_square(hours * money.price_slope, fleet, swing)
        # β Σ_t Σ_i [ a_i p⁺ + b_i p⁻ + k_i (x_{i,t+1} / C_i)² ]
        self._add_linear(hours * money.supply_cost_per_mwh, supply, p_unit)
        self._add_linear(hours * money.absorb_cost_per_mwh, absorb, p_unit)
        self._add_square(2 * hours * money.discomfort_weight, self.x, x_unit)
        # − max(mean of π, 0) Σ_i α_i x_{i,T}
        self._add_linear(-money.stored_value_per_mwh, self.x[-len(x_unit) :], x_unit)
        if money.peak_charge_per_mw:
            # D Σ_months max(peak so far, highest g_t of that month), measured from the peak at zero power
            idle_peak = money.monthly_peaks_mw(core.demand_mw)
            peak = cp.Variable(len(idle_peak))
            below = np.minimum((idle_peak[money.month] - self.origin_mw) / swing, FAR)
            self.constraints["peak"] = self.g <= peak[money.month] + below
            self.constraints["peak_so_far"] = peak >= np.maximum(
                (money.peak_so_far_mw - idle_peak) / swing, -FAR
            )
            self._add_linear(money.peak_charge_per_mw, peak, swing)

    def _state_daily_limits(self, daily: DailyLimits) -> None:
        # β Σ p⁺ ≤ the day's allowance
        in_day = daily.day == np.arange(len(daily.allowance_mwh))[:, None]
        allowance = daily.allowance_mwh / (self.core.step_hours * self.size.power_mw)
        self.is_daily = allowance < FAR * len(daily.day)
        if self.is_daily.any():
            supplied = in_day @ self._by_step(self.parts[0])
            self.constraints["daily"] = supplied[self.is_daily] <= allowance[self.is_daily]

    def _state_shared_limits(self, shared: SharedLimits) -> None:
        # min flow ≤ (the group's net demand)_t − Σ_{i in the group} p_{i,t} ≤ max flow
        p_unit, hours = self.size.power_mw, self.core.step_hours
        holds = shared.tree.totals(np.eye(len(p_unit)))
        self.flow_unit = np.where(
            holds.any(axis=0), np.minimum(p_unit @ holds, self.size.swing_mw), self.size.swing_mw
        )
        relief = self._by_step(self.p) @ (p_unit[:, None] * holds / self.flow_unit)
        self.is_limited = {}
        for name, sign, limit in (("import", 1, shared.max_flow_mw), ("export", -1, shared.min_flow_mw)):
            room = sign * (limit - shared.demand_mw) / self.flow_unit
            self.is_limited[name] = limited = room < FAR
            if not limited.any():
                continue
            excess = -sign * relief[limited] - np.maximum(room[limited], -FAR)
            if overload := self.core.overload:
                # β (e + ½ q e²), for an overload e
                passed, group = cp.Variable(excess.size, nonneg=True), np.nonzero(limited)[1]
                self._add_linear(hours, passed, self.flow_unit[group])
                self._add_square(hours * overload.evenness[group], passed, self.flow_unit[group])
                excess -= passed
            self.constraints[name] = excess <= 0

    def _state_shortfall(self) -> None:
        # e + ½ q e², for a shortfall e
        wanted, x_unit = self.core.shortfall, self.size.soc_mwh
        assert wanted
        missed = cp.Variable(self.x.size, nonneg=True)
        self.constraints["min_wanted"] = self.x + missed >= self._limit(wanted.min_soc_mwh, x_unit)
        self.constraints["max_wanted"] = self.x - missed <= self._limit(wanted.max_soc_mwh, x_unit)
        self._add_linear(1.0, missed, x_unit)
        self._add_square(wanted.evenness, missed, x_unit)

    # A weight or a cost for each class is repeated for each step.

    def _add_square(self, weight: Array | float, quantity: Any, unit: Array | float) -> None:
        if np.any(weight):
            self.squares.append((np.resize(weight * unit**2 / self.cost_unit, quantity.size), quantity))

    def _add_linear(self, cost: Array | float, quantity: Any, unit: Array | float) -> None:
        if np.any(cost):
            self.linear.append(np.resize(cost * unit / self.cost_unit, quantity.size) @ quantity)

    def _each(self, array: Array) -> Array:
        return np.broadcast_to(array, self.core.limits.shape).ravel()

    def _limit(self, array: Array, unit: Array) -> Array:
        return self._each(np.clip(array / unit, -FAR, FAR))

    def _by_step(self, flat: Any) -> Any:
        return cp.reshape(flat, self.core.limits.shape, order="C")


def _between_zero_and(most: Array) -> Any:
    """Where the limit is zero there is no variable, since solvers need room between limits."""
    free = np.flatnonzero(most > 0)
    if not len(free):
        return cp.Constant(most)
    place = np.where(most > 0, np.cumsum(most > 0), 0)
    return cp.hstack([np.zeros(1), cp.Variable(len(free), bounds=[0, most[free]])])[place]


def _answer(statement: Statement, dual_unit: float) -> Answer:
    core, (swing, p_unit, x_unit) = statement.core, statement.size
    limits, hours = core.limits, core.step_hours

    def dual(name: str) -> Array:
        value: Array = statement.constraints[name].dual_value * dual_unit
        return value

    generation, price = statement.origin_mw + statement.g.value * swing, -dual("balance") / swing
    by_dynamics = dual("dynamics").reshape(limits.shape) / x_unit
    if core.is_plain:
        power = limits.clip(statement.p.value.reshape(limits.shape) * p_unit)
        dominant = dominant_classes(core, power, core.soc_path(power)[1:])
        power, soc = _within_soc_limits(core, power, always=bool(dominant.any()))
        # The price of SoC follows most accurately from power's, except where power can hardly move the SoC.
        limit_price = (dual("supply") - dual("absorb")).reshape(limits.shape) / p_unit
        by_power = (price[:, None] - core.power_weight * power - limit_price) / hours
        soc_price = np.where(dominant | (x_unit > FAR * hours * p_unit), by_dynamics, by_power)
        return Answer(generation, power, soc, price, soc_price)

    supply, absorb = (
        np.clip(part.value.reshape(limits.shape) * p_unit, 0, most)
        for part, most in zip(statement.parts, (limits.max_supply_mw, limits.max_absorb_mw), strict=True)
    )
    overlap = np.minimum(supply, absorb)
    power, soc = _within_soc_limits(core, limits.clip(without_overlap_mw(core, supply - absorb, overlap)))
    power = limits.clip(without_overlap_mw(core, power, -overlap))

    shadow_price = np.zeros(core.shared.demand_mw.shape if core.shared else (len(price), 1))
    for name, sign in (("import", 1), ("export", -1)):
        if name in statement.constraints:
            limited = statement.is_limited[name]
            shadow_price[limited] += sign * dual(name) / statement.flow_unit[np.nonzero(limited)[1]]
    daily_price = np.zeros(core.daily.allowance_mwh.shape if core.daily else (1, len(p_unit)))
    if "daily" in statement.constraints:
        daily_price[statement.is_daily] = dual("daily")
    peak_price = dual("peak") / swing if "peak" in statement.constraints else np.zeros_like(price)
    rest = PortfolioAnswer(overlap, shadow_price, peak_price, daily_price / (hours * p_unit))
    return Answer(generation, power, soc, price + shadow_price[:, 0], by_dynamics, rest)


def _within_soc_limits(core: Core, power_mw: Array, always: bool = False) -> tuple[Array, Array]:
    """Small errors in the dynamics add up along the horizon. Returns the mended power, and its SoC."""
    soc = core.soc_path(power_mw)[1:]
    if always or (core.limits.soc_excess(soc) > TOLERANCE / 10 * np.abs(soc).max(axis=0)).any():
        power_mw = fit(core.limits, core.initial_soc_mwh, core.step_hours, power_mw)
        soc = core.soc_path(power_mw)[1:]
    return power_mw, soc
