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
    add_transposed_product,
    if_positive,
    kernel,
    lane,
    larger,
    largest,
    load,
    set_lane,
    spread,
    store,
    total,
    transpose,
)
from derdispatch.solvers.structured.layout import VECTOR, Row, Table, clear, record, runs_of, tables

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
    places: Array  # 0 to WIDTH − 1: each lane's own number
    # Each thread has its own of the rest.
    near: Table  # [run, s, t]: entries within a run, still with a lane for each class
    factors: Table  # [2, run, row]: U, with a row for each class, and V, with a row for each step
    block: Table  # [row]: one block, in hand
    runs: Table  # RUN [run]
    Z: Table  # [run, run, row], on and below the diagonal


def allocate(steps: int, sources: int, nodes: int, threads: int) -> list[Dense]:
    runs = runs_of(steps)
    shared = tables(S=(VECTOR, sources, runs, runs, WIDTH), pivots=(PIVOTS, nodes, runs))
    shared |= {"diagonal": np.zeros((sources, runs * WIDTH)), "places": np.arange(float(WIDTH))}
    each = []
    for _ in range(threads):
        own = tables(
            near=(VECTOR, runs, WIDTH, WIDTH),
            factors=(VECTOR, 2, runs, WIDTH),
            block=(VECTOR, WIDTH),
            runs=(RUN, runs),
            Z=(VECTOR, runs if nodes > 2 else 0, runs, WIDTH),
        )
        clear(own["near"])
        each.append(Dense(**shared, **own))
    return each


(UNUSED,) = allocate(0, 0, 0, 1)


@kernel
def _clear(blocks: Table) -> None:
    for n in range(len(blocks)):
        for r in range(WIDTH):
            blocks[n, r].lanes = 0.0


@kernel
def begin(dense: Dense, source: int) -> None:
    """Before a source's first terms."""
    for m in range(len(dense.near)):
        store(dense.diagonal[source], m * WIDTH, 0.0)
        _clear(dense.S[source, m][m:])


@kernel
def add(dense: Dense, source: int, terms: Table, mask: Lanes, regularisation: float) -> None:
    """Add the terms in some of a tile's lanes. They are zero from the horizon's end to that of its run."""
    S, U, V, runs, block = dense.S[source], dense.factors[0], dense.factors[1], dense.runs, dense.block
    for m in range(len(S)):
        run, near, product = terms[m * WIDTH :], dense.near[m], mask
        for r in range(WIDTH):
            diagonal = run[r].diagonal
            near[r, r].lanes += (diagonal + regularisation * larger(diagonal, -diagonal)) * mask
            block[r].lanes = run[r].a * mask
        for q in range(WIDTH - 1, -1, -1):
            b, rho = run[q].b, run[q].rho
            for r in range(WIDTH):
                if r > q:
                    near[q, r].lanes += block[r].lanes * b
                    block[r].lanes *= rho
            V[m, q].lanes, product = b * product, product * rho
        runs[m].through = product
        transpose(U[m], block)
    for m in range(len(S)):
        between = spread(1.0)
        for n in range(m + 1, len(S)):
            for r in range(WIDTH):
                block[r].lanes = V[m, r].lanes * between
            add_product(S[m, n], block, U[n])
            between *= runs[n].through
            between = if_positive(between - NEGLIGIBLE, between, 0.0)
            if largest(between) == 0:
                break


@kernel
def end(dense: Dense, source: int) -> None:
    """After a source's last terms. It leaves `near` clear for the next."""
    for m in range(len(dense.near)):
        near, corner = dense.near[m], dense.S[source, m, m]
        for r in range(WIDTH):
            dense.diagonal[source, m * WIDTH + r] += total(near[r, r].lanes)
            for q in range(r + 1, WIDTH):
                set_lane(corner[r], "lanes", q, lane(corner[r], "lanes", q) + total(near[r, q].lanes))
                near[r, q].lanes = 0.0
            near[r, r].lanes = 0.0


@kernel
def add_source(dense: Dense, home: int, source: int) -> None:
    S, other, diagonal = dense.S[home], dense.S[source], dense.diagonal[home]
    for m in range(len(S)):
        store(diagonal, m * WIDTH, load(diagonal, m * WIDTH) + load(dense.diagonal[source], m * WIDTH))
        for n in range(m, len(S)):
            for r in range(WIDTH):
                S[m, n, r].lanes += other[m, n, r].lanes


@kernel
def _subtract(blocks: Table, left: Table, pivots: Row, right: Table, block: Table) -> None:
    """blocks[n] −= leftᵀ D⁻¹ right[n]"""
    for r in range(WIDTH):
        block[r].lanes = left[r].lanes * -lane(pivots, "inverse", r)
    for n in range(len(right)):
        add_transposed_product(blocks[n], block, right[n])


@kernel
def _eliminate_within(blocks: Table, corner: Table, pivots: Row, block: Table) -> None:
    """Do to the rows of some blocks what was done to those of their run's corner."""
    for r in range(WIDTH):
        block[r].lanes = corner[r].lanes * lane(pivots, "inverse", r)
    for n in range(len(blocks)):
        rows = blocks[n]
        for r in range(WIDTH):
            done = rows[r].lanes
            for q in range(r + 1, WIDTH):
                rows[q].lanes -= lane(block[r], "lanes", q) * done


@kernel
def factorise(dense: Dense, node: int, source: int, E: Array) -> None:
    """Gaussian elimination, a run of rows at a time. R is kept without its diagonal, which is D."""
    S, pivots, diagonal = dense.S[source], dense.pivots[node], dense.diagonal[source]
    for m in range(len(S)):
        corner, rows = S[m, m], min(WIDTH, len(E) - m * WIDTH)
        for r in range(WIDTH):
            set_lane(corner[r], "lanes", r, 0.0)
        for k in range(m):
            _subtract(S[m][m:], S[k, m], pivots[k], S[k][m:], dense.block)
        pivots[m].inverse = pivots[m].of_classes = 0.0
        for r in range(rows):
            # It is below zero only by rounding, and then its size is that of the error.
            of_classes = abs(diagonal[m * WIDTH + r] + lane(corner[r], "lanes", r))
            per_pivot = 1 / (of_classes + E[m * WIDTH + r])
            set_lane(pivots[m], "inverse", r, per_pivot)
            set_lane(pivots[m], "of_classes", r, of_classes)
            corner[r].lanes = done = if_positive(load(dense.places, 0) - r, corner[r].lanes, 0.0)
            for q in range(r + 1, rows):
                corner[q].lanes -= lane(corner[r], "lanes", q) * per_pivot * done
        _eliminate_within(S[m][m + 1 :], corner, pivots[m], dense.block)


@kernel
def pass_up(dense: Dense, node: int, source: int, E: Array, steps: int, up: int) -> None:
    """Leave in the source `up` what the parent sees: E − Zᵀ D⁻¹ Z, where Z is what elimination makes of E."""
    R, pivots, Z, S, block = dense.S[source], dense.pivots[node], dense.Z, dense.S[up], dense.block
    for m in range(len(R)):
        _clear(Z[m][: m + 1])
        for k in range(m):
            _subtract(Z[m], R[k, m], pivots[k], Z[k][: k + 1], block)
        for r in range(min(WIDTH, steps - m * WIDTH)):
            set_lane(Z[m, m, r], "lanes", r, E[m * WIDTH + r])
        _eliminate_within(Z[m][: m + 1], R[m, m], pivots[m], block)
    for m in range(len(R)):
        _clear(S[m][m:])
        for k in range(m, len(R)):
            _subtract(S[m][m:], Z[k, m], pivots[k], Z[k][m : k + 1], block)
        # E is huge where a limit does not bind, so E − E² / D on the diagonal is found as E (D − E) / D.
        left = load(E, m * WIDTH) * pivots[m].of_classes * pivots[m].inverse
        for r in range(WIDTH):
            set_lane(Z[m, m, r], "lanes", r, 0.0)
        for k in range(m, len(R)):
            of_run = spread(0.0)
            for r in range(WIDTH):
                of_run += Z[k, m, r].lanes * Z[k, m, r].lanes * lane(pivots[k], "inverse", r)
            left -= of_run
        store(dense.diagonal[up], m * WIDTH, larger(left, -left))


@kernel
def solve(dense: Dense, node: int, source: int, values: Array) -> None:
    """Replace the values v with (S + E)⁻¹ v."""
    R, pivots, runs, block = dense.S[source], dense.pivots[node], dense.runs, dense.block
    for t in range(len(R) * WIDTH):
        set_lane(runs[t // WIDTH], "x", t % WIDTH, values[t] if t < len(values) else 0.0)
    # Rᵀ D⁻¹ y = v
    for m in range(len(R)):
        for r in range(WIDTH):
            block[r].lanes = share = spread(lane(runs[m], "x", r) * lane(pivots[m], "inverse", r))
            runs[m].x -= share * R[m, m, r].lanes
        for n in range(m + 1, len(R)):
            known = spread(0.0)
            for r in range(WIDTH):
                known += block[r].lanes * R[m, n, r].lanes
            runs[n].x -= known
    # R x = y
    for m in range(len(R) - 1, -1, -1):
        for r in range(WIDTH):
            block[r].lanes = 0.0
        for n in range(m + 1, len(R)):
            x = runs[n].x
            for r in range(WIDTH):
                block[r].lanes += R[m, n, r].lanes * x
        for r in range(WIDTH - 1, -1, -1):
            y = lane(runs[m], "x", r) - total(block[r].lanes)
            for q in range(WIDTH - 1, r, -1):
                y -= lane(R[m, m, r], "lanes", q) * lane(runs[m], "x", q)
            set_lane(runs[m], "x", r, y * lane(pivots[m], "inverse", r))
    for t in range(len(values)):
        values[t] = lane(runs[t // WIDTH], "x", t % WIDTH)
