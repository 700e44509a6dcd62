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
    inverse_diagonal: Array  # the diagonal of H⁻¹
    output: Array  # g − r


def generation_of(problem: Problem) -> Generation:
    reference, previous, steps = problem.reference_mw, problem.previous_generation_mw, len(problem.demand_mw)
    ramp_weight = np.full(steps, problem.ramp_weight / problem.generation_weight, np.float64)
    if previous is None:  # Then the first step has no ramp.
        ramp_weight[0], previous = 0.0, reference
    return Generation(
        demand=np.subtract(problem.demand_mw, reference, dtype=np.float64),
        previous=float(previous - reference),
        ramp_weight=ramp_weight,
        rho=np.empty(steps),
        k=np.empty(steps),
        inverse_diagonal=np.empty(steps),
        output=np.empty(steps),
    )


@kernel
def factorise_ramps(generation: Generation) -> None:
    weight, rho, k = generation.ramp_weight, generation.rho, generation.k
    V = 1.0
    for t in range(len(k) - 1, -1, -1):
        k[t] = 1 / (weight[t] + V)
        rho[t] = weight[t] * k[t]
        V = 1 + rho[t] * V
    before = 0.0
    for t in range(len(k)):
        generation.inverse_diagonal[t] = before = rho[t] * rho[t] * before + k[t]


@kernel
def follow_price(generation: Generation, price: Array) -> float:
    """Set the output at which marginal cost equals the price. Returns its cost."""
    weight, rho, k, output = generation.ramp_weight, generation.rho, generation.k, generation.output
    later = 0.0
    for t in range(len(k) - 1, -1, -1):
        output[t] = price[t] + later
        later = rho[t] * output[t]
    cost, g = 0.0, generation.previous
    for t in range(len(k)):
        output[t] = rho[t] * g + k[t] * output[t]
        cost += output[t] * output[t] + weight[t] * (output[t] - g) * (output[t] - g)
        g = output[t]
    return cost / 2
