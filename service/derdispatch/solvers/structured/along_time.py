"""Factorise the price system step by step, for few classes. The cost is steps × nodes × classes².

Its rows are taken by step, and within a step by node. In S = L D Lᵀ, the factor L has the form of S with w in
place of b, and a small triangle for the nodes within each step. All that the steps before t contribute is
carried in one matrix P, with a row and a column for each term.
"""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.structured.lanes import (
    WIDTH,
    Lanes,
    kernel,
    lane,
    larger,
    load,
    spread,
    store,
    total,
)
from derdispatch.solvers.structured.layout import TERM, VECTOR, Table, runs_of, tables
from derdispatch.solvers.structured.network import Network, network_of


class AlongTime(NamedTuple):
    """Nodes are counted without the outside. Tables are of VECTOR, unless stated."""

    term_count: int  # They stand in tiles, as classes do.
    terms: Table  # TERM [tile, step]
    mask: Table  # [node, tile]: 1 for the terms within the node
    w: Table  # [node, tile, step]
    within: Array  # [node, node, step]: L below the diagonal, 1 / d on it, and D Lᵀ above it
    P: Table  # [term, tile]
    f: Table  # [tile]: what a solve carries from step to step
    # For the step in hand, with a place for each term
    rho: Array
    e: Array  # [node, term]


def allocate(steps: int, network: Network) -> AlongTime:
    parent, node_of = network.parent, network.term_node
    count, nodes, tiles = len(node_of), len(parent) - 1, runs_of(len(node_of))
    holds = np.zeros((nodes + 1, tiles * WIDTH))
    holds[node_of, np.arange(count)] = 1.0
    for node in range(nodes, 1, -1):
        holds[parent[node]] += holds[node]
    made = tables(
        terms=(TERM, tiles, steps),
        mask=(VECTOR, nodes, tiles),
        w=(VECTOR, nodes, tiles, steps),
        P=(VECTOR, count, tiles),
        f=(VECTOR, tiles),
    )
    made["mask"]["lanes"] = holds[1:].reshape(nodes, tiles, WIDTH)
    rho, e = np.empty(tiles * WIDTH), np.empty((nodes, tiles * WIDTH))
    return AlongTime(term_count=count, within=np.empty((nodes, nodes, steps)), rho=rho, e=e, **made)


_NONE = np.zeros(1, np.intp)
UNUSED = allocate(0, network_of(_NONE, _NONE, _NONE, has_root_term=False))


@kernel
def factorise(system: AlongTime, E: Array, regularisation: float) -> None:
    """E is [node, step]."""
    terms, mask, w, within, P, e = system.terms, system.mask, system.w, system.within, system.P, system.e
    count, rho, (nodes, tiles, steps) = system.term_count, system.rho, w.shape
    for i in range(count):
        for j in range(tiles):
            P[i, j].lanes = 0.0
    if nodes == tiles == 1:
        _factorise_for_one_node(terms[0], mask[0, 0].lanes, P, E[0], regularisation, w[0, 0], within[0, 0])
        return
    for t in range(steps):
        # h = P a, which waits in w
        for g in range(nodes):
            for j in range(tiles):
                store(e[g], j * WIDTH, terms[j, t].a * mask[g, j].lanes)
            for j in range(tiles):
                h = spread(0.0)
                for i in range(count):
                    h += P[i, j].lanes * e[g, i]
                w[g, j, t].lanes = h
        # e = b − ρ∘h,   d = S_tt − aᵀh; then the step's earlier nodes are eliminated from both
        for g in range(nodes):
            for j in range(tiles):
                store(e[g], j * WIDTH, terms[j, t].b * mask[g, j].lanes - terms[j, t].rho * w[g, j, t].lanes)
            for k in range(g + 1):
                unexplained = size = spread(0.0)
                for j in range(tiles):
                    diagonal = terms[j, t].diagonal * mask[g, j].lanes
                    unexplained += (diagonal - terms[j, t].a * w[g, j, t].lanes) * mask[k, j].lanes
                    size += larger(diagonal, -diagonal)
                left = total(unexplained)
                for m in range(k):
                    left -= within[m, g, t] * within[k, m, t]
                if k < g:
                    within[k, g, t], within[g, k, t] = left, left * within[k, k, t]
                    for j in range(tiles):
                        store(
                            e[g], j * WIDTH, load(e[g], j * WIDTH) - within[g, k, t] * load(e[k], j * WIDTH)
                        )
                else:
                    # It is below zero only by rounding, and then its size is that of the error.
                    within[g, g, t] = 1 / (abs(left) + regularisation * total(size) + E[g, t])
        # w = e / d,   P ← ρρᵀ∘P + Σ e wᵀ
        for j in range(tiles):
            store(rho, j * WIDTH, terms[j, t].rho)
        for j in range(tiles):
            for g in range(nodes):
                w[g, j, t].lanes = own = load(e[g], j * WIDTH) * within[g, g, t]
                if g == 0:
                    kept = terms[j, t].rho
                    for i in range(count):
                        P[i, j].lanes = kept * rho[i] * P[i, j].lanes + own * e[0, i]
                else:
                    for i in range(count):
                        P[i, j].lanes += own * e[g, i]


@kernel
def _factorise_for_one_node(
    terms: Table, mask: Lanes, P: Table, E: Array, regularisation: float, w: Table, inverse: Array
) -> None:
    """The same for a single tile, and twice as fast. It finds the next step's h while it updates P."""
    h = spread(0.0)
    for t in range(len(terms)):
        now, later = terms[t], terms[min(t + 1, len(terms) - 1)]
        diagonal, rho = now.diagonal * mask, now.rho
        least = regularisation * total(larger(diagonal, -diagonal)) + E[t]
        inverse[t] = per_pivot = 1 / (abs(total((diagonal - now.a * h) * mask)) + least)
        w[t].lanes = e = now.b * mask - rho * h
        own, h = e * per_pivot, spread(0.0)
        for i in range(len(P)):
            P[i, 0].lanes = row = rho * lane(now, "rho", i) * P[i, 0].lanes + own * lane(w[t], "lanes", i)
            h += row * lane(later, "a", i)
        w[t].lanes = own


@kernel
def solve(system: AlongTime, x: Array) -> None:
    """Replace x, [node, step], with S⁻¹x: L y = x forwards, then Lᵀ x = D⁻¹ y backwards."""
    terms, mask, w, within, f = system.terms, system.mask, system.w, system.within, system.f
    nodes, tiles, steps = w.shape
    if nodes == 1:
        _solve_for_one_node(terms, w[0], within[0, 0], f, x[0][:steps])
        return
    for j in range(tiles):
        f[j].lanes = 0.0
    for t in range(steps):
        for g in range(nodes):
            earlier = spread(0.0)
            for j in range(tiles):
                earlier += terms[j, t].a * mask[g, j].lanes * f[j].lanes
            y = x[g, t] - total(earlier)
            for k in range(g):
                y -= within[g, k, t] * x[k, t]
            x[g, t] = y
        for j in range(tiles):
            carried = terms[j, t].rho * f[j].lanes
            for g in range(nodes):
                carried += w[g, j, t].lanes * x[g, t]
            f[j].lanes = carried
    for j in range(tiles):
        f[j].lanes = 0.0
    for t in range(steps - 1, -1, -1):
        for g in range(nodes - 1, -1, -1):
            later = spread(0.0)
            for j in range(tiles):
                later += w[g, j, t].lanes * f[j].lanes
            y = x[g, t] * within[g, g, t] - total(later)
            for k in range(g + 1, nodes):
                y -= within[k, g, t] * x[k, t]
            x[g, t] = y
        for j in range(tiles):
            carried = terms[j, t].rho * f[j].lanes
            for g in range(nodes):
                carried += terms[j, t].a * mask[g, j].lanes * x[g, t]
            f[j].lanes = carried


@kernel
def _solve_for_one_node(terms: Table, w: Table, inverse: Array, f: Table, x: Array) -> None:
    """The same, but twice as fast.

    Each step needs the result of the step before it, and a sum over the lanes is slow. So the sum is split:
    `nearest` multiplies that result, and `earlier` or `later` holds all the rest. Neither has to wait for it.
    """
    tiles, last = len(w), len(x) - 1
    for j in range(tiles):
        f[j].lanes = 0.0
    y = nearest = earlier = 0.0
    for t in range(last):
        x[t] = y = x[t] - earlier - nearest * y
        near = far = spread(0.0)
        for j in range(tiles):
            a, kept = terms[j, t + 1].a, terms[j, t].rho * f[j].lanes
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
            a, kept = terms[j, t].a, terms[j, t].rho * f[j].lanes
            near, far = near + a * w[j, t - 1].lanes, far + kept * w[j, t - 1].lanes
            f[j].lanes = kept + a * y
        nearest, later = total(near), total(far)
    x[0] = x[0] * inverse[0] - later - nearest * y
