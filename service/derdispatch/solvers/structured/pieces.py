"""A quantity whose cost has kinks is a sum of pieces, each a variable with its own limits and cost.

Power is supply plus absorption. A SoC that may pass its limits at a penalty is the part within them, plus the
parts below and above. With compliance G_j = 1 / curvature, the pieces act as one variable that has

    compliance G = Σ G_j,    force f = Σ θ_j f_j,    where θ_j = G_j / G

and they divide its step Δ as

    Δ_j = θ_j Δ + offset_j,    offset_j = G Σ_k θ_j θ_k (f_j − f_k)

The offsets cancel in pairs, so the pieces add up however large G becomes. Tables here are [piece, step], for
the pieces of one quantity, and the first row of `move` stands for the whole.
"""

from derdispatch.solvers.structured.lanes import Lanes, inline, kernel, larger, smaller, spread
from derdispatch.solvers.structured.layout import Table


@kernel
def combine(shares: Table, move: Table) -> None:
    """From the pieces' curvatures to the whole's."""
    for t in range(move.shape[1]):
        whole = spread(0.0)
        for j in range(len(move)):
            shares[j, t].share = compliance = 1 / move[j, t].curvature
            whole += compliance
        shares[0, t].whole = whole
        move[0, t].curvature = curvature = 1 / whole
        for j in range(len(move)):
            shares[j, t].share *= curvature


@kernel
def add_offsets(shares: Table, move: Table, offsets: Table) -> None:
    for j in range(1, len(move)):
        for k in range(j):
            for t in range(move.shape[1]):
                between = shares[0, t].whole * shares[j, t].share * shares[k, t].share
                moved = between * (move[j, t].force - move[k, t].force)
                offsets[j, t].lanes += moved
                offsets[k, t].lanes -= moved


@kernel
def merge_forces(shares: Table, move: Table) -> None:
    for t in range(move.shape[1]):
        force = shares[0, t].share * move[0, t].force + shares[1, t].share * move[1, t].force
        if len(move) > 2:
            force += shares[2, t].share * move[2, t].force
        move[0, t].force = force


@kernel
def divide_step(shares: Table, move: Table, offsets: Table) -> None:
    for j in range(len(move) - 1, -1, -1):
        for t in range(move.shape[1]):
            move[j, t].step = shares[j, t].share * move[0, t].step + offsets[j, t].lanes


@inline
def first_value(
    whole: Lanes, low: Lanes, high: Lanes, rest_low: Lanes, rest_high: Lanes, room: Lanes
) -> Lanes:
    """A piece's value at the start: near zero, but with room to its limits and to those of the rest."""
    low, high = larger(low, whole - rest_high), smaller(high, whole - rest_low)
    room = smaller((high - low) * 0.5, room)
    return smaller(larger(spread(0.0), low + room), high - room)
