"""The system for the change in prices, which is all that is left once the classes are eliminated.

    S Δλ = imbalance,    S = H⁻¹ + Σ_i ∂Δp_i/∂Δλ

S has a row for each step. Below its diagonal, each class adds a product along time:

    S[t, s] = Σ_i a_{i,t} ρ_{i,t−1} ⋯ ρ_{i,s+1} b_{i,s}

H⁻¹ has the same form, so generation joins as one more lane. `along_time.py` and `dense.py` factorise S.
"""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.structured import along_time, dense
from derdispatch.solvers.structured.generation import Generation
from derdispatch.solvers.structured.lanes import WIDTH, inline, kernel, merged, set_lane, spread, total, view
from derdispatch.solvers.structured.layout import VECTOR, Table, Work, table

# The diagonal grows by this share, and no pivot falls below it, so rounding cannot make S indefinite.
REGULARISATION = 1e-14
_UNUSED = dense.allocate(0)


class System(NamedTuple):
    is_dense: bool
    b: Table  # [tile, step], or [1, step] for the tile in hand if dense
    sums: Table  # [step]: the diagonal, as the tiles add to it
    diagonal: Array
    carried: Table  # for along_time.py
    full: dense.Dense
    change: Array  # Δλ


def prefers_dense(steps: int, count: int) -> bool:
    """Whether it is the quicker, as `python -m benchmarks.factorisations` measures it."""
    return count > 28 + steps / 8


def allocate(steps: int, count: int, is_dense: bool) -> System:
    tiles = count // WIDTH + 1
    return System(
        is_dense=is_dense,
        b=table(VECTOR, 1 if is_dense else tiles, steps),
        sums=table(VECTOR, steps),
        diagonal=np.empty(steps),
        carried=table(VECTOR, 0 if is_dense else count + 2, tiles),
        full=dense.allocate(steps) if is_dense else _UNUSED,
        change=np.empty(steps),
    )


@inline
def in_lanes(system: System) -> System:
    return System(
        is_dense=system.is_dense,
        b=view(system.b),
        sums=view(system.sums),
        diagonal=system.diagonal,
        carried=view(system.carried),
        full=dense.in_lanes(system.full),
        change=system.change,
    )


@kernel
def clear(system: System) -> None:
    for t in range(len(system.sums)):
        system.sums[t].lanes = 0.0
    dense.clear(system.full)


@kernel
def add(system: System, work: Work, tile: int, generation: Generation) -> None:
    """Add a factorised tile to S, and generation with the last."""
    response, b = work.response[tile], system.b[0 if system.is_dense else tile]
    compliance = spread(0.0)  # Σ_{t−1}: how far a unit force on Δx_{t−1} moves it
    for t in range(len(b)):
        a, rho, k = response[t].a, response[t].rho, response[t].k
        # S_tt = a² Σ_{t−1} + k,   b = ρ a Σ_{t−1} − k,   Σ_t = ρ² Σ_{t−1} + k
        system.sums[t].lanes += a * a * compliance + k
        b[t].lanes = rho * a * compliance - k
        compliance = rho * rho * compliance + k
    if tile == work.class_count // WIDTH:
        spare = work.class_count % WIDTH
        for t in range(len(b)):
            set_lane(response[t], "a", spare, generation.rho[t])
            set_lane(response[t], "rho", spare, generation.rho[t])
            set_lane(b[t], "lanes", spare, generation.inverse_diagonal[t])
            system.diagonal[t] = (total(system.sums[t].lanes) + generation.inverse_diagonal[t]) * (
                1 + REGULARISATION
            )
    if system.is_dense:
        dense.add(system.full, response, b)


@merged
def factorise(system: System, work: Work) -> None:
    if system.is_dense:
        dense.factorise(system.full, system.diagonal, REGULARISATION)
    else:
        along_time.factorise(work.response, system.b, system.diagonal, system.carried, REGULARISATION)


@merged
def balance(system: System, work: Work, generation: Generation) -> None:
    """Find the change in prices that closes ℓ − g − Σ p. This empties `work.power`."""
    change = system.change
    for t in range(len(change)):
        change[t] = generation.demand[t] - generation.output[t] - total(work.power[t].lanes)
        work.power[t].lanes = 0.0
    if system.is_dense:
        dense.solve(system.full, change)
    else:
        along_time.solve(work.response, system.b, system.diagonal, system.carried, change)
