"""Form each node's price system in full, for many classes. The cost is classes × steps² + nodes × steps³.

Time is cut into runs of WIDTH steps, and S into square blocks. A product of ρ from a step s in run m to a
step t in a later run n passes through all the runs between, so a tile adds to their block

    Vᵀ diag(ρ over the runs between) U
    V[s] = b_s ρ_{s+1} ⋯ ρ_{end of m},    U[t] = ρ_{start of n} ⋯ ρ_{t−1} a_t

No ρ exceeds 1, so nothing overflows, and once the product has died away the later runs are skipped.
The same product of small blocks then does nearly all the work of the factorisation, S + E = Rᵀ D⁻¹ R.

Nodes are eliminated from the leaves up. Once a node keeps its own balance, its parent sees its classes answer
prices by (S⁻¹ + E⁻¹)⁻¹ = E − E (S + E)⁻¹ E, where E is the diagonal compliance of the node's flow.
"""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.structured.lanes import (
    WIDTH,
    Lanes,
    add_product,
    if_positive,
    inline,
    kernel,
    lane,
    larger,
    largest,
    load,
    set_lane,
    spread,
    store,
    total,
    view,
)
from derdispatch.solvers.structured.layout import VECTOR, Table, record, runs_of, table

NEGLIGIBLE = 1e-20
# For a run of steps: D⁻¹, and the part of D that is not E.
PIVOTS = record("inverse of_classes")
# The product of a run's ρ, with a lane for each class; and the solution, with a lane for each step.
RUN = record("through x")


class Dense(NamedTuple):
    """Tables of VECTOR, unless stated. A block is WIDTH of them, one for each of its rows."""

    S: Table  # [source, run, run, row], above the diagonal. A node's first source becomes its R.
    diagonal: Array  # [source, step]
    pivots: Table  # PIVOTS [node, run]
    # For each thread
    near: Table  # [run, s, t]: entries within a run, still with a lane for each class
    factors: Table  # [2, run, class]: U and V for the tile in hand, with a lane for each step
    runs: Table  # RUN [run]
    Z: Table  # [run, run, row], on and below the diagonal


def allocate(steps: int, sources: int, nodes: int, threads: int) -> Dense:
    runs = runs_of(steps)
    return Dense(
        S=table(VECTOR, sources, runs, runs, WIDTH),
        diagonal=np.zeros((sources, runs * WIDTH)),
        pivots=table(PIVOTS, nodes, runs),
        near=table(VECTOR, threads, runs, WIDTH, WIDTH),
        factors=table(VECTOR, threads, 2, runs, WIDTH),
        runs=table(RUN, threads, runs),
        Z=table(VECTOR, threads, runs if nodes > 2 else 0, runs, WIDTH),
    )


UNUSED = allocate(0, 0, 0, 1)


@inline
def of_thread(dense: Dense, thread: int) -> Dense:
    return Dense(
        S=view(dense.S),
        diagonal=dense.diagonal,
        pivots=view(dense.pivots),
        near=view(dense.near[thread]),
        factors=view(dense.factors[thread]),
        runs=view(dense.runs[thread]),
        Z=view(dense.Z[thread]),
    )


@inline
def _clear(block: Table) -> None:
    for r in range(WIDTH):
        block[r].lanes = 0.0


@kernel
def begin(dense: Dense, source: int) -> None:
    """Before a source's first terms."""
    S = dense.S[source]
    for m in range(len(S)):
        store(dense.diagonal[source], m * WIDTH, 0.0)
        _clear(dense.factors[0, m])
        _clear(dense.factors[1, m])
        for r in range(WIDTH):
            _clear(dense.near[m, r])
        for n in range(m, len(S)):
            _clear(S[m, n])


@kernel
def add(dense: Dense, source: int, terms: Table, mask: Lanes, regularisation: float, buffer: Table) -> None:
    """Add the terms in some of a tile's lanes."""
    S, near, U, V, runs = dense.S[source], dense.near, dense.factors[0], dense.factors[1], dense.runs
    diagonal, of_u, of_v = dense.diagonal[source], buffer[0], buffer[1]
    for m in range(len(S)):
        first = m * WIDTH
        product = mask
        for r in range(min(WIDTH, len(terms) - first) - 1, -1, -1):
            here = terms[first + r]
            diagonal[first + r] += total(
                (here.diagonal + regularisation * larger(here.diagonal, -here.diagonal)) * mask
            )
            u = here.a * mask
            for q in range(r - 1, -1, -1):
                near[m, q, r].lanes += u * terms[first + q].b
                u *= terms[first + q].rho
            of_u.lanes, of_v.lanes = u, here.b * product
            for i in range(WIDTH):
                set_lane(U[m, i], "lanes", r, lane(of_u, "lanes", i))
                set_lane(V[m, i], "lanes", r, lane(of_v, "lanes", i))
            product *= here.rho
        runs[m].through = product
    for m in range(len(S)):
        between = spread(1.0)
        for n in range(m + 1, len(S)):
            add_product(S[m, n], V[m], between, U[n])
            between *= runs[n].through
            between = if_positive(between - NEGLIGIBLE, between, 0.0)
            if largest(between) == 0:
                break


@kernel
def end(dense: Dense, source: int) -> None:
    """After a source's last terms."""
    for m in range(len(dense.near)):
        for r in range(WIDTH):
            row = dense.S[source, m, m, r]
            for q in range(r + 1, WIDTH):
                set_lane(row, "lanes", q, lane(row, "lanes", q) + total(dense.near[m, r, q].lanes))
                dense.near[m, r, q].lanes = 0.0


@kernel
def add_source(dense: Dense, home: int, source: int) -> None:
    S, other, diagonal = dense.S[home], dense.S[source], dense.diagonal[home]
    for m in range(len(S)):
        store(diagonal, m * WIDTH, load(diagonal, m * WIDTH) + load(dense.diagonal[source], m * WIDTH))
        for n in range(m, len(S)):
            for r in range(WIDTH):
                S[m, n, r].lanes += other[m, n, r].lanes


@kernel
def factorise(S: Table, pivots: Table, diagonal: Array, E: Array, steps: int) -> None:
    """Gaussian elimination, a run of rows at a time. R is kept without its diagonal, which is D."""
    for m in range(len(S)):
        corner, rows = S[m, m], min(WIDTH, steps - m * WIDTH)
        for r in range(WIDTH):
            set_lane(corner[r], "lanes", r, 0.0)
        for n in range(m, len(S)):
            for k in range(m):
                add_product(S[m, n], S[k, m], -pivots[k].inverse, S[k, n])
        pivots[m].inverse = pivots[m].of_classes = 0.0
        for r in range(rows):
            # It is below zero only by rounding, and then its size is that of the error.
            of_classes = abs(diagonal[m * WIDTH + r] + lane(corner[r], "lanes", r))
            per_pivot = 1 / (of_classes + E[m * WIDTH + r])
            set_lane(pivots[m], "inverse", r, per_pivot)
            set_lane(pivots[m], "of_classes", r, of_classes)
            for q in range(r + 1):
                set_lane(corner[r], "lanes", q, 0.0)
            for q in range(r + 1, rows):
                share = lane(corner[r], "lanes", q) * per_pivot
                for n in range(m, len(S)):
                    S[m, n, q].lanes -= share * S[m, n, r].lanes


@kernel
def pass_up(R: Table, pivots: Table, E: Array, steps: int, Z: Table, S: Table, diagonal: Array) -> None:
    """Leave in S what the parent sees: E − Zᵀ D⁻¹ Z, where Z is what the elimination makes of E."""
    for m in range(len(R)):
        rows = min(WIDTH, steps - m * WIDTH)
        for n in range(m + 1):
            _clear(Z[m, n])
            for k in range(n, m):
                add_product(Z[m, n], R[k, m], -pivots[k].inverse, Z[k, n])
        for r in range(rows):
            set_lane(Z[m, m, r], "lanes", r, E[m * WIDTH + r])
            for q in range(r + 1, rows):
                share = lane(R[m, m, r], "lanes", q) * lane(pivots[m], "inverse", r)
                for n in range(m + 1):
                    Z[m, n, q].lanes -= share * Z[m, n, r].lanes
    for m in range(len(R)):
        for n in range(m, len(R)):
            _clear(S[m, n])
            for k in range(n, len(R)):
                add_product(S[m, n], Z[k, m], -pivots[k].inverse, Z[k, n])
        # E is huge where a limit does not bind, so E − E² / D on the diagonal is found as E (D − E) / D.
        left = load(E, m * WIDTH) * pivots[m].of_classes * pivots[m].inverse
        for r in range(WIDTH):
            set_lane(Z[m, m, r], "lanes", r, 0.0)
        for k in range(m, len(R)):
            for r in range(WIDTH):
                left -= Z[k, m, r].lanes * Z[k, m, r].lanes * lane(pivots[k], "inverse", r)
        store(diagonal, m * WIDTH, larger(left, -left))


@kernel
def solve(R: Table, pivots: Table, runs: Table, values: Array) -> None:
    """Replace the values v with (S + E)⁻¹ v."""
    for m in range(len(R)):
        runs[m].x = 0.0
    # Rᵀ D⁻¹ y = v
    for t in range(len(values)):
        m, r = t // WIDTH, t % WIDTH
        values[t] -= lane(runs[m], "x", r)
        share = values[t] * lane(pivots[m], "inverse", r)
        for n in range(m, len(R)):
            runs[n].x += share * R[m, n, r].lanes
    # R x = y
    for t in range(len(values) - 1, -1, -1):
        m, r = t // WIDTH, t % WIDTH
        known = spread(0.0)
        for n in range(len(R) - 1, m - 1, -1):
            known += R[m, n, r].lanes * runs[n].x
        values[t] = (values[t] - total(known)) * lane(pivots[m], "inverse", r)
        set_lane(runs[m], "x", r, values[t])
