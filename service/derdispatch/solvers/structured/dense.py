"""Form the price system in full and factorise it, for many classes. The cost is classes × steps² + steps³.

Time is cut into runs of WIDTH steps, and S into square blocks. A product of ρ from a step s in run m to a
step t in a later run n passes through all the runs between, so a tile adds to their block

    Vᵀ diag(ρ over the runs between) U
    V[s] = b_s ρ_{s+1} ⋯ ρ_{end of m},    U[t] = ρ_{start of n} ⋯ ρ_{t−1} a_t

No ρ exceeds 1, so nothing overflows, and once the product has died away the later runs are skipped.
The same product of small blocks then does nearly all the work of the factorisation, S = Rᵀ D⁻¹ R.
"""

from typing import NamedTuple

from derdispatch.model.limits import Array
from derdispatch.solvers.structured.lanes import (
    WIDTH,
    add_product,
    if_positive,
    inline,
    kernel,
    lane,
    largest,
    set_lane,
    spread,
    total,
    view,
)
from derdispatch.solvers.structured.layout import VECTOR, Table, table

NEGLIGIBLE = 1e-20


class Dense(NamedTuple):
    """Tables of VECTOR. A block is WIDTH of them, one for each of its rows."""

    S: Table  # [run, run, row], on and above the diagonal; then R
    near: Table  # [run, s, t]: entries within a run, still with a lane for each class
    U: Table  # [run, class], for the tile in hand, with a lane for each step
    V: Table
    through: Table  # [run]: the product of its ρ
    inverse: Table  # [run]: D⁻¹
    x: Table  # [run]: the solution, with a lane for each step
    column: Table  # [2]: one step of U and of V, still with a lane for each class


def allocate(steps: int) -> Dense:
    runs = -(-steps // WIDTH)
    return Dense(
        S=table(VECTOR, runs, runs, WIDTH),
        near=table(VECTOR, runs, WIDTH, WIDTH),
        U=table(VECTOR, runs, WIDTH),
        V=table(VECTOR, runs, WIDTH),
        through=table(VECTOR, runs),
        inverse=table(VECTOR, runs),
        x=table(VECTOR, runs),
        column=table(VECTOR, 2),
    )


@inline
def in_lanes(dense: Dense) -> Dense:
    return Dense(
        S=view(dense.S),
        near=view(dense.near),
        U=view(dense.U),
        V=view(dense.V),
        through=view(dense.through),
        inverse=view(dense.inverse),
        x=view(dense.x),
        column=view(dense.column),
    )


@kernel
def clear(dense: Dense) -> None:
    for m in range(len(dense.S)):
        for r in range(WIDTH):
            dense.U[m, r].lanes = dense.V[m, r].lanes = 0.0
            for q in range(WIDTH):
                dense.near[m, r, q].lanes = 0.0
        for n in range(m, len(dense.S)):
            for r in range(WIDTH):
                dense.S[m, n, r].lanes = 0.0


@kernel
def add(dense: Dense, response: Table, b: Table) -> None:
    """Add a tile's part of S, off the diagonal."""
    S, near, U, V, through = dense.S, dense.near, dense.U, dense.V, dense.through
    of_u, of_v = dense.column[0], dense.column[1]
    for m in range(len(S)):
        first = m * WIDTH
        product = spread(1.0)
        for r in range(min(WIDTH, len(b) - first) - 1, -1, -1):
            u = response[first + r].a
            for q in range(r - 1, -1, -1):
                near[m, q, r].lanes += u * b[first + q].lanes
                u *= response[first + q].rho
            of_u.lanes, of_v.lanes = u, b[first + r].lanes * product
            for i in range(WIDTH):
                set_lane(U[m, i], "lanes", r, lane(of_u, "lanes", i))
                set_lane(V[m, i], "lanes", r, lane(of_v, "lanes", i))
            product *= response[first + r].rho
        through[m].lanes = product
    for m in range(len(S)):
        between = spread(1.0)
        for n in range(m + 1, len(S)):
            add_product(S[m, n], V[m], between, U[n])
            between *= through[n].lanes
            between = if_positive(between - NEGLIGIBLE, between, 0.0)
            if largest(between) == 0:
                break


@kernel
def factorise(dense: Dense, diagonal: Array, least_pivot: float) -> None:
    """Gaussian elimination, a run of rows at a time. R is kept without its diagonal, which is D."""
    S, inverse = dense.S, dense.inverse
    for m in range(len(S)):
        corner, rows = S[m, m], min(WIDTH, len(diagonal) - m * WIDTH)
        for r in range(rows):
            for q in range(r + 1, rows):
                set_lane(corner[r], "lanes", q, total(dense.near[m, r, q].lanes))
        for k in range(m):
            for n in range(m, len(S)):
                add_product(S[m, n], S[k, m], -inverse[k].lanes, S[k, n])
        inverse[m].lanes = 0.0
        for r in range(rows):
            whole = diagonal[m * WIDTH + r]
            per_pivot = 1 / max(whole + lane(corner[r], "lanes", r), least_pivot * whole)
            set_lane(inverse[m], "lanes", r, per_pivot)
            for q in range(r + 1):
                set_lane(corner[r], "lanes", q, 0.0)
            for q in range(r + 1, rows):
                share = lane(corner[r], "lanes", q) * per_pivot
                for n in range(m, len(S)):
                    S[m, n, q].lanes -= share * S[m, n, r].lanes


@kernel
def solve(dense: Dense, values: Array) -> None:
    """Replace the values v with S⁻¹v."""
    R, inverse, x = dense.S, dense.inverse, dense.x
    for m in range(len(x)):
        x[m].lanes = 0.0
    # Rᵀ D⁻¹ y = v
    for t in range(len(values)):
        m, r = t // WIDTH, t % WIDTH
        values[t] -= lane(x[m], "lanes", r)
        share = values[t] * lane(inverse[m], "lanes", r)
        for n in range(m, len(x)):
            x[n].lanes += share * R[m, n, r].lanes
    # R x = y
    for t in range(len(values) - 1, -1, -1):
        m, r = t // WIDTH, t % WIDTH
        known = spread(0.0)
        for n in range(len(x) - 1, m - 1, -1):
            known += R[m, n, r].lanes * x[n].lanes
        values[t] = (values[t] - total(known)) * lane(inverse[m], "lanes", r)
        set_lane(x[m], "lanes", r, values[t])
