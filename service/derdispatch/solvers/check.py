"""The check on every answer. It trusts no solver, and works on the problem as it was posed.

The certificate: put a price λ_t on each step's balance and y_{i,t} on each class's dynamics. The least
value of the Lagrangian is a lower bound on the optimum, whatever the prices, and it splits into one
small problem for generation and one for each p and each x, all with closed forms. The gap between
the answer's objective and that bound is the sum of what each variable forgoes at those prices.
"""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array, compact
from derdispatch.model.problem import Problem
from derdispatch.solvers.sizes import swing_mw

TOLERANCE = 1e-7  # on balance, dynamics and SoC limits, as a share of their size
LARGEST_GAP = 1e-6


class Answer(NamedTuple):
    """What a solver claims. Arrays are [step] or [step, class]."""

    generation_mw: Array
    power_mw: Array
    soc_mwh: Array  # at each step's end
    price: Array  # λ
    soc_price: Array  # y: what one more MWh of SoC at the step's end is worth


class Rejected(Exception):
    """Says what is wrong with an answer."""


def check(problem: Problem, answer: Answer) -> float:
    """Return the answer's relative gap, or raise `Rejected`."""
    limits = problem.limits
    power, soc = answer.power_mw, answer.soc_mwh
    if not all(np.isfinite(array).all() for array in answer):
        raise Rejected("it holds numbers that are not finite")
    if (power > limits.max_supply_mw).any() or (-power > limits.max_absorb_mw).any():
        raise Rejected("it breaks a power limit")

    generation = problem.demand_mw - power.sum(axis=1)
    imbalance = np.abs(answer.generation_mw - generation).max()
    if imbalance > 10 * TOLERANCE * max(swing_mw(problem), np.abs(power).max()):
        raise Rejected(f"supply and demand differ by {imbalance:.3g} MW")

    tolerance = soc_tolerance_mwh(problem, soc)
    before = np.vstack([problem.initial_soc_mwh, soc[:-1]])
    drift = np.abs(soc - limits.retention * before + problem.step_hours * power).sum(axis=0)
    if (drift > tolerance).any():
        raise Rejected(f"its SoC strays from what its power gives by {drift.max():.3g} MWh")
    excess = limits.soc_excess(soc)
    if (excess > tolerance).any():
        raise Rejected(f"it breaks a SoC limit by {excess.max():.3g} MWh")

    gap = _gap(problem, answer, generation)
    if not gap <= LARGEST_GAP:
        raise Rejected(f"its relative gap is {gap:.2g}, above {LARGEST_GAP:g}")
    return gap


def soc_tolerance_mwh(problem: Problem, soc_mwh: Array) -> Array:
    """For each class: a share of the SoC that it uses, and of what it might move in one step."""
    rating = np.maximum(compact(problem.limits.max_supply_mw), compact(problem.limits.max_absorb_mw))
    step = problem.step_hours * np.minimum(rating.max(axis=0), swing_mw(problem))
    size: Array = np.abs(soc_mwh).max(axis=0) + np.abs(problem.initial_soc_mwh) + step
    return TOLERANCE * size


def _gap(problem: Problem, answer: Answer, generation: Array) -> float:
    limits = problem.limits
    _, p, x, price, y = answer
    w_g, w_r = problem.generation_weight, problem.ramp_weight
    previous = problem.previous_generation_mw
    off = generation - problem.reference_mw
    ramp = np.diff(generation, prepend=generation[0] if previous is None else previous)
    objective = w_g * off @ off + w_r * ramp @ ramp
    objective += (x * x).sum(axis=0) @ problem.soc_weight + (p * p).sum(axis=0) @ problem.power_weight

    # Generation forgoes ½ eᵀH⁻¹e, where e is its marginal cost less the price, and H ⪰ w_g I.
    error = w_g * off - w_r * np.diff(ramp, append=0.0) - price
    gap = error @ error / (2 * w_g)
    # Power costs ½ u p² + (β y_t − λ_t) p.
    slope = problem.step_hours * y - price[:, None]
    gap += _forgone(p, problem.power_weight, slope, -limits.max_absorb_mw, limits.max_supply_mw)
    # SoC costs ½ w x² + (y_t − α_{t+1} y_{t+1}) x.
    slope = y.copy()
    slope[:-1] -= limits.retention[1:] * y[1:]
    gap += _forgone(x, problem.soc_weight, slope, limits.min_soc_mwh, limits.max_soc_mwh)
    # An optimum of zero has no relative gap, so count at least a hundredth of the swing at each step.
    least = w_g * len(off) * (swing_mw(problem) / 100) ** 2
    return float(2 * gap / max(objective, least))


def _forgone(value: Array, weight: Array, slope: Array, low: Array, high: Array) -> float:
    """Σ f(value) − min f, for f(v) = ½ weight v² + slope v between the limits."""
    best = np.clip(-slope / np.maximum(weight, 1e-200), np.minimum(low, value), np.maximum(high, value))
    return float(((value - best) * (weight * (value + best) / 2 + slope)).sum())
