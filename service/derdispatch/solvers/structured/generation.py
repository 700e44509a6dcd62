"""Generation under the goal `flatten`. Its limits are a node of their own, so it just follows the price.

Its cost is ½ gᵀH g − w_r g_{−1} g_0, where H = I + w_r DᵀD is tridiagonal. With the cost to go
½ V g², it moves as g_t = ρ_t g_{t−1} + k_t v_t.
"""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.core import Core
from derdispatch.solvers.structured.lanes import WIDTH, kernel, load, spread, store, total


class Generation(NamedTuple):
    """Measured from its reference, in units of w_g. Arrays are empty under the goal `cost`."""

    previous: float  # g_{−1}
    ramp_weight: Array  # w_r at each step
    rho: Array
    k: Array
    inverse_diagonal: Array  # of H⁻¹. Below it, H⁻¹[t, s] = ρ_t ⋯ ρ_{s+1} H⁻¹[s, s].
    cost: Array  # one number, at the latest price


def generation_of(core: Core) -> Generation:
    if not core.generation_weight:
        return Generation(0.0, np.empty(0), np.empty(0), np.empty(0), np.empty(0), np.zeros(1))
    reference, previous = core.reference_mw, core.previous_generation_mw
    ramp_weight, rho, k, inverse_diagonal = np.empty((4, len(core.demand_mw)))
    ramp_weight[:] = core.ramp_weight / core.generation_weight
    if previous is None:  # Then the first step has no ramp.
        ramp_weight[0], previous = 0.0, reference
    return Generation(float(previous - reference), ramp_weight, rho, k, inverse_diagonal, np.zeros(1))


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
def follow_price(generation: Generation, price: Array, output: Array) -> None:
    """Set the output at which marginal cost equals the price, and note its cost."""
    weight, rho, k = generation.ramp_weight, generation.rho, generation.k
    if not weight[-1]:  # With no ramps, H = I.
        squares = spread(0.0)
        for t in range(0, len(k), WIDTH):  # The price is zero past the horizon's end.
            store(output, t, load(price, t))
            squares += load(price, t) * load(price, t)
        generation.cost[0] = total(squares) / 2
        return
    later = 0.0
    for t in range(len(k) - 1, -1, -1):
        output[t] = price[t] + later
        later = rho[t] * output[t]
    cost, g = 0.0, generation.previous
    for t in range(len(k)):
        output[t] = rho[t] * g + k[t] * output[t]
        cost += output[t] * output[t] + weight[t] * (output[t] - g) * (output[t] - g)
        g = output[t]
    generation.cost[0] = cost / 2
