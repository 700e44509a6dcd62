"""Factorise the price system step by step, for few classes. The cost is steps × classes².

In S = L D Lᵀ, the factor L has the form of S with w in place of b. All that the steps before t
contribute is carried in one matrix P, with a row and a column for each class.
"""

from derdispatch.model.limits import Array
from derdispatch.solvers.structured.lanes import WIDTH, kernel, lane, spread, total
from derdispatch.solvers.structured.layout import Table


@kernel
def factorise(response: Table, b: Table, diagonal: Array, carried: Table, least_pivot: float) -> None:
    """Replace b with w, and the diagonal with 1 / d.

    `carried` is room to work in: a row of P for each class and for generation, and one more row for e.
    """
    rows, tiles = len(carried) - 1, len(b)
    P, e = carried[:rows], carried[rows]
    for i in range(rows):
        for j in range(tiles):
            P[i, j].lanes = 0.0
    for t in range(len(diagonal)):
        # h = P a,   d = S_tt − aᵀh,   e = b − ρ∘h
        explained = spread(0.0)
        for j in range(tiles):
            h = spread(0.0)
            for i in range(rows):
                h += P[i, j].lanes * lane(response[i // WIDTH, t], "a", i % WIDTH)
            explained += response[j, t].a * h
            e[j].lanes = b[j, t].lanes - response[j, t].rho * h
        diagonal[t] = inverse = 1 / max(diagonal[t] - total(explained), least_pivot * diagonal[t])
        # w = e / d,   P ← ρρᵀ∘P + e wᵀ
        for j in range(tiles):
            b[j, t].lanes = w = e[j].lanes * inverse
            rho = response[j, t].rho
            for i in range(rows):
                rho_i = lane(response[i // WIDTH, t], "rho", i % WIDTH)
                P[i, j].lanes = P[i, j].lanes * rho * rho_i + w * lane(e[i // WIDTH], "lanes", i % WIDTH)


@kernel
def solve(response: Table, w: Table, inverse: Array, carried: Table, x: Array) -> None:
    """Replace x with S⁻¹x: L y = x forwards, then Lᵀ x = D⁻¹ y backwards.

    Each step needs the result of the step before it, and a sum over the lanes is slow. So the sum is split:
    `nearest` multiplies that result, and `earlier` or `later` holds all the rest. Neither has to wait for it.
    """
    f, tiles, last = carried[0], len(w), len(x) - 1
    for j in range(tiles):
        f[j].lanes = 0.0
    y = nearest = earlier = 0.0
    for t in range(last):
        x[t] = y = x[t] - earlier - nearest * y
        near = far = spread(0.0)
        for j in range(tiles):
            a, kept = response[j, t + 1].a, response[j, t].rho * f[j].lanes
            near, far = near + a * w[j, t].lanes, far + a * kept
            f[j].lanes = kept + w[j, t].lanes * y
        nearest, earlier = total(near), total(far)
    x[last] -= earlier + nearest * y
    for j in range(tiles):
        f[j].lanes = 0.0
    y = nearest = later = 0.0
    for t in range(last, 0, -1):
        x[t] = y = x[t] * inverse[t] - later - nearest * y
        near = far = spread(0.0)
        for j in range(tiles):
            a, kept = response[j, t].a, response[j, t].rho * f[j].lanes
            near, far = near + a * w[j, t - 1].lanes, far + kept * w[j, t - 1].lanes
            f[j].lanes = kept + a * y
        nearest, later = total(near), total(far)
    x[0] = x[0] * inverse[0] - later - nearest * y
