"""Generation, which has no limits: it follows the price.

Its cost is ½ gᵀH g − w_r g_{−1} g_0, where H = I + w_r DᵀD is tridiagonal. With the cost to go
½ V g², it moves as g_t = ρ_t g_{t−1} + k_t v_t.
"""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.model.problem import Problem
from derdispatch.solvers.structured.lanes import kernel


class Generation(NamedTuple):
    demand: Array  # ℓ − r
    previous: float  # g_{−1} − r
    ramp_weight: Array  # w_r at each step
    rho: Array
    k: Array
    variance: Array  # the diagonal of H⁻¹
    output: Array  # g − r


def of(problem: Problem) -> Generation:
    reference, previous = problem.reference_mw, problem.previous_generation_mw
    rows = np.zeros((5, len(problem.demand_mw)))
    rows[0, previous is None :] = problem.ramp_weight / problem.generation_weight
    before = 0.0 if previous is None else float(previous - reference)
    return Generation(np.subtract(problem.demand_mw, reference, dtype=np.float64), before, *rows)


@kernel
def factorise(generation: Generation) -> None:
    _, _, weight, rho, k, variance, _ = generation
    V = 1.0
    for t in range(len(k) - 1, -1, -1):
        k[t] = 1 / (weight[t] + V)
        rho[t] = weight[t] * k[t]
        V = 1 + rho[t] * V
    before = 0.0
    for t in range(len(k)):
        variance[t] = before = rho[t] * rho[t] * before + k[t]


@kernel
def follow(generation: Generation, price: Array) -> float:
    """Set the output at which marginal cost equals the price. Returns its cost."""
    _, g, weight, rho, k, _, output = generation
    later = 0.0
    for t in range(len(k) - 1, -1, -1):
        output[t] = price[t] + later
        later = rho[t] * output[t]
    cost = 0.0
    for t in range(len(k)):
        output[t] = rho[t] * g + k[t] * output[t]
        cost += output[t] * output[t] + weight[t] * (output[t] - g) * (output[t] - g)
        g = output[t]
    return cost / 2
