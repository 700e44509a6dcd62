"""How far each class is from its limits, its dynamics and its best response to the prices.

The certificate: put a price λ_t on each step's balance and y_{i,t} on each class's dynamics. The least
value of the Lagrangian is a lower bound on the optimum, whatever the prices, and it splits into one
small problem for generation and one for each p and each x, all with closed forms. The gap between
the answer's objective and that bound is the sum of what each variable forgoes at those prices.
"""

from typing import Any, NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.model.problem import Problem
from derdispatch.solvers.answer import Answer

Values = Any  # one number, or an array of them


class Tally(NamedTuple):
    # For each class, the largest over the steps, and at least zero
    power_excess_mw: Array
    soc_excess_mwh: Array
    power_mw: Array  # |p|
    soc_mwh: Array  # |x|
    rating_mw: Array
    # For each class, the sum over the steps
    drift_mwh: Array  # between its SoC and what its power gives
    cost: Array
    gap: Array
    # For each step
    fleet_mw: Array  # Σ p


def tally(problem: Problem, answer: Answer) -> Tally:
    limits, hours, w, u = problem.limits, problem.step_hours, problem.soc_weight, problem.power_weight
    supply, absorb = limits.max_supply_mw, limits.max_absorb_mw
    low, high = limits.min_soc_mwh, limits.max_soc_mwh
    p, x, y = answer.power_mw, answer.soc_mwh, answer.soc_price
    x_before = np.vstack([problem.initial_soc_mwh, x[:-1]])
    y_later = np.zeros_like(y)
    y_later[:-1] = limits.retention[1:] * y[1:]
    # Power costs ½ u p² + (β y_t − λ_t) p, and SoC costs ½ w x² + (y_t − α_{t+1} y_{t+1}) x.
    gap = forgone(p, u, hours * y - answer.price[:, None], -absorb, supply)
    gap += forgone(x, w, y - y_later, low, high)
    return Tally(
        power_excess_mw=np.maximum(p - supply, -absorb - p).max(axis=0, initial=0),
        soc_excess_mwh=np.maximum(x - high, low - x).max(axis=0, initial=0),
        power_mw=np.abs(p).max(axis=0),
        soc_mwh=np.abs(x).max(axis=0),
        rating_mw=np.maximum(supply, absorb).max(axis=0),
        drift_mwh=np.abs(x - limits.retention * x_before + hours * p).sum(axis=0),
        cost=(w * x * x + u * p * p).sum(axis=0) / 2,
        gap=gap.sum(axis=0),
        fleet_mw=p.sum(axis=1),
    )


def forgone(value: Values, weight: Values, slope: Values, low: Values, high: Values) -> Values:
    """f(value) − min f, for f(v) = ½ weight v² + slope v between the limits."""
    unlimited = -slope / np.maximum(weight, 1e-200)  # With no weight, this lies beyond one limit.
    best = np.minimum(np.maximum(unlimited, np.minimum(low, value)), np.maximum(high, value))
    return (value - best) * (weight * (value + best) / 2 + slope)
