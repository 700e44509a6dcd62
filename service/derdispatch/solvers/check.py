"""The check on every answer. It trusts no solver, and works on the problem as it was posed.

The certificate: put a price λ_t on each step's balance and y_{i,t} on each class's dynamics. The least
value of the Lagrangian is a lower bound on the optimum, whatever the prices, and it splits into one
small problem for generation and one for each p and each x, all with closed forms. The gap between
the answer's objective and that bound is the sum of what each variable forgoes at those prices.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from derdispatch.model.limits import Array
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


class Tally(NamedTuple):
    """What `measure` finds, gathered over the steps."""

    worst: Array  # [measure, class]
    sums: Array  # [measure, class]
    fleet_mw: Array  # Σ p, [step]


def measure(hours: float, w: Any, u: Any, limits: Any, values: Any, prices: Any) -> tuple[Any, Any]:
    """What the check needs to know of a class at a step. Takes numbers, or arrays of them."""
    alpha, low, high, supply, absorb = limits
    before, p, x = values
    price, y, later = prices  # later = α_{t+1} y_{t+1}
    beyond_rating, beyond_capacity = np.maximum(p - supply, -p - absorb), np.maximum(low - x, x - high)
    drift = np.abs(x - alpha * before + hours * p)
    # Power costs ½ u p² + (β y_t − λ_t) p, and SoC costs ½ w x² + (y_t − α_{t+1} y_{t+1}) x.
    gap = forgone(p, u, hours * y - price, -absorb, supply) + forgone(x, w, y - later, low, high)
    worst = beyond_rating, beyond_capacity, np.abs(p), np.abs(x), np.maximum(supply, absorb)
    return worst, (drift, (w * x * x + u * p * p) / 2, gap)


def forgone(value: Any, weight: Any, slope: Any, low: Any, high: Any) -> Any:
    """f(value) − min f, for f(v) = ½ weight v² + slope v between the limits."""
    free = -slope / np.maximum(weight, 1e-200)
    best = np.minimum(np.maximum(free, np.minimum(low, value)), np.maximum(high, value))
    return (value - best) * (weight * (value + best) / 2 + slope)


def tally(problem: Problem, answer: Answer) -> Tally:
    _, p, x, price, y = answer
    limits, later = tuple(vars(problem.limits).values()), np.zeros_like(y)
    later[:-1] = problem.limits.retention[1:] * y[1:]
    values, prices = (np.vstack([problem.initial_soc_mwh, x[:-1]]), p, x), (price[:, None], y, later)
    worst, sums = measure(
        problem.step_hours, problem.soc_weight, problem.power_weight, limits, values, prices
    )
    return Tally(
        np.array([a.max(axis=0) for a in worst]), np.array([a.sum(axis=0) for a in sums]), p.sum(axis=1)
    )


def check(problem: Problem, answer: Answer, tally: Callable[[Problem, Answer], Tally] = tally) -> float:
    """Return the answer's relative gap, or raise `Rejected`."""
    worst, sums, fleet_mw = tally(problem, answer)
    beyond_rating, _, most_power, _, _ = worst.max(axis=1)
    _, classes_cost, classes_gap = sums.sum(axis=1)
    generation, swing = problem.demand_mw - fleet_mw, swing_mw(problem)
    imbalance = np.abs(answer.generation_mw - generation).max()
    cost, gap = _of_generation(problem, generation, answer.price)

    if not math.isfinite(imbalance + gap + classes_cost + classes_gap):
        raise Rejected("it holds numbers that are not finite")
    if beyond_rating > 0:
        raise Rejected("it breaks a power limit")
    if imbalance > 10 * TOLERANCE * max(swing, most_power):
        raise Rejected(f"supply and demand differ by {imbalance:.3g} MW")
    # For each class: a share of the SoC that it uses, and of what it might move in one step.
    (_, excess, _, most_soc, rating), drift = worst, sums[0]
    size = most_soc + np.abs(problem.initial_soc_mwh) + problem.step_hours * np.minimum(rating, swing)
    if (drift > TOLERANCE * size).any():
        raise Rejected(f"its SoC strays from what its power gives by {drift.max():.3g} MWh")
    if (excess > TOLERANCE * size).any():
        raise Rejected(f"it breaks a SoC limit by {excess.max():.3g} MWh")
    # An optimum of zero has no relative gap, so count at least a hundredth of the swing at each step.
    least = problem.generation_weight * len(generation) * (swing / 100) ** 2 / 2
    gap = float((gap + classes_gap) / max(cost + classes_cost, least))
    if not gap <= LARGEST_GAP:
        raise Rejected(f"its relative gap is {gap:.2g}, above {LARGEST_GAP:g}")
    return max(gap, 0.0)


def _of_generation(problem: Problem, generation: Array, price: Array) -> tuple[float, float]:
    """Its cost, and what it forgoes: ½ eᵀH⁻¹e, where e is its marginal cost less the price, and H ⪰ w_g I."""
    w_g, w_r, previous = problem.generation_weight, problem.ramp_weight, problem.previous_generation_mw
    off = generation - problem.reference_mw
    cost, error = w_g * (off @ off), w_g * off - price
    if w_r:
        ramp = np.diff(generation, prepend=generation[0] if previous is None else previous)
        cost += w_r * (ramp @ ramp)
        error -= w_r * np.diff(ramp, append=0.0)
    return float(cost / 2), float(error @ error / (2 * w_g))
