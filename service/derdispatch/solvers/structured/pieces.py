"""A quantity whose cost has kinks is a sum of pieces, each a variable with its own limits and cost.

Power is supply plus absorption. A SoC that may pass its limits at a penalty is the part within them, plus the
parts below and above. Each piece is *joined* to those before it. With curvatures R, R′ and forces f, f′ for
those and for the piece, and

    between = 1 / (R + R′),    share = R between,    rest = R′ between

they act as one variable with the curvature R′ share and the force rest f + share f′, and divide its step Δ as

    Δ′ = share Δ + offset,    Δ − Δ′ = rest Δ − offset,    offset = between (f′ − f)

The offset cancels, so the pieces add up however soft they become. Each function here is for one step.
"""

from typing import NamedTuple

from derdispatch.solvers.structured import barrier
from derdispatch.solvers.structured.barrier import Sides
from derdispatch.solvers.structured.lanes import Lanes, inline, larger, smaller, spread
from derdispatch.solvers.structured.layout import ABSORB, SUPPLY, Row, Table, Tiles


class Quantity(NamedTuple):
    """A tile's power, or its SoC."""

    pieces: Table  # PIECE [piece]
    point: Table  # BOX [piece, step]
    move: Table  # MOVE [piece, step]
    joins: Table  # JOIN [piece − 1, step]


@inline
def power_and_soc(tiles: Tiles, tile: int, move: Table) -> tuple[Quantity, Quantity]:
    pieces, point, joins, soc = tiles.pieces[tile], tiles.point[tile], tiles.joins[tile], tiles.first_soc
    return (
        Quantity(pieces[:soc], point[:soc], move[:soc], joins[: soc - 1]),
        Quantity(pieces[soc:], point[soc:], move[soc:], joins[soc - 1 :]),
    )


@inline
def _merge(join: Row, before: Lanes, force: Lanes) -> Lanes:
    join.offset += join.between * (force - before)
    return join.rest * before + join.share * force


@inline
def divide(join: Row, step: Lanes, offset: Lanes) -> tuple[Lanes, Lanes]:
    """The step of the earlier pieces, and of the one that is joined to them."""
    return join.rest * step - offset, join.share * step + offset


@inline
def advance(whole: Quantity, t: int, length: Sides, price: Lanes, toll: Lanes) -> tuple[Lanes, ...]:
    """Take so much of the step. Returns the curvature and force there, Σ s·z and the cost.

    The grid pays the price, and the first piece pays the toll.
    """
    box, piece = whole.point[0, t], whole.pieces[0]
    products, costs = barrier.advance(box, piece, whole.move[0, t], length)
    curvature = barrier.curvature(box, piece)
    force = piece.to_grid * price - toll - barrier.marginal_cost(box, piece)
    for j in range(1, len(whole.pieces)):
        box, piece, join = whole.point[j, t], whole.pieces[j], whole.joins[j - 1, t]
        product, cost = barrier.advance(box, piece, whole.move[j, t], length)
        products, costs, own = products + product, costs + cost, barrier.curvature(box, piece)
        between = 1 / (curvature + own)
        join.between, join.share, join.rest, join.offset = between, curvature * between, own * between, 0.0
        curvature = own * curvature * between
        force = _merge(join, force, piece.to_grid * price - barrier.marginal_cost(box, piece))
    return curvature, force, products, costs


@inline
def reprice(power: Quantity, t: int, price: Lanes, toll: Lanes) -> Lanes:
    """Returns the force that a change in the price and the toll adds."""
    force = power.pieces[SUPPLY].to_grid * price - toll
    if len(power.joins):
        return _merge(power.joins[0, t], force, power.pieces[ABSORB].to_grid * price)
    return force


@inline
def correct(whole: Quantity, t: int, step: Lanes, target: Lanes, trust: float) -> Lanes:
    """Take the step as the predictor's. Returns the force that the corrector adds."""
    for j in range(len(whole.pieces) - 1, 0, -1):
        step, own = divide(whole.joins[j - 1, t], step, whole.joins[j - 1, t].offset)
        barrier.set_predicted(whole.point[j, t], own, trust)
    barrier.set_predicted(whole.point[0, t], step, trust)
    up, down, _, _ = barrier.pulls(whole.point[0, t], target)
    force = up - down
    for j in range(1, len(whole.pieces)):
        up, down, _, _ = barrier.pulls(whole.point[j, t], target)
        force = _merge(whole.joins[j - 1, t], force, up - down)
    return force


@inline
def complete(whole: Quantity, t: int, step: Lanes, target: Lanes, worst: Sides) -> Sides:
    """Note each piece's move. Returns the largest losses so far (barrier.py)."""
    for j in range(len(whole.pieces) - 1, 0, -1):
        step, own = divide(whole.joins[j - 1, t], step, whole.joins[j - 1, t].offset)
        worst = barrier.worse(worst, barrier.complete(whole.point[j, t], whole.move[j, t], own, target))
    return barrier.worse(worst, barrier.complete(whole.point[0, t], whole.move[0, t], step, target))


@inline
def delivered(power: Quantity, t: int, step: Lanes) -> tuple[Lanes, Lanes]:
    """After the step: what the grid gets, and what the first piece draws."""
    absorbed = spread(0.0)
    if len(power.joins):
        step, own = divide(power.joins[0, t], step, power.joins[0, t].offset)
        absorbed = power.pieces[ABSORB].to_grid * (power.point[ABSORB, t].value + own)
    drawn = power.point[SUPPLY, t].value + step
    return power.pieces[SUPPLY].to_grid * drawn + absorbed, drawn


@inline
def net_force(whole: Quantity, t: int, price: Lanes, toll: Lanes) -> tuple[Lanes, Lanes]:
    """The force at the present point, with the multipliers' part in it, and the curvature."""
    force = curvature = spread(0.0)
    for j in range(len(whole.pieces)):
        box, piece = whole.point[j, t], whole.pieces[j]
        own = box.z_low - box.z_high - barrier.marginal_cost(box, piece) + piece.to_grid * price
        curvature = barrier.curvature(box, piece)
        if j:
            join = whole.joins[j - 1, t]
            force, curvature = join.rest * force + join.share * own, join.share * curvature
        else:
            force = own - toll
    return force, curvature


@inline
def first_value(
    whole: Lanes, low: Lanes, high: Lanes, rest_low: Lanes, rest_high: Lanes, room: Lanes
) -> Lanes:
    """A piece's value at the start: near zero, but with room to its limits and to those of the rest."""
    low, high = larger(low, whole - rest_high), smaller(high, whole - rest_low)
    room = smaller((high - low) * 0.5, room)
    return smaller(larger(spread(0.0), low + room), high - room)
