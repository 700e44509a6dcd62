"""Each node's flow, and the series that go with it. Here the lanes are WIDTH steps in a row.

A flow is a sum of pieces, like a class's power, but nothing ties one step to the next. So each piece just
answers the node's price: its step is its force over its curvature. The months' peaks are one more row.
"""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.structured import barrier
from derdispatch.solvers.structured.barrier import Sides
from derdispatch.solvers.structured.lanes import WIDTH, kernel, largest, load, spread, store, total
from derdispatch.solvers.structured.layout import BOX, MOVE, PIECE, Integers, Table, runs_of, tables
from derdispatch.solvers.structured.nodes import Node

MARGIN = 1e-9  # Limits are moved outwards by this share of the node's size, to leave room between them.
INSET = 0.25  # A flow starts this share of its size within its limits.


class Series(NamedTuple):
    """[row, step], with steps up to a whole number of runs."""

    demand: Array
    flow: Array  # after its step
    present_flow: Array
    compliance: Array  # E: how far the flow moves for a unit of price
    price: Array
    change: Array  # in that price
    local_price: Array  # the sum over the node and those that hold it
    local_change: Array
    imbalance: Array


class Flows(NamedTuple):
    piece_count: Integers  # [row]
    size: Array  # [row]
    multiplicity: Array  # [row]: its s·z aim at so many times the target (rules.py)
    pieces: Table  # PIECE [row, piece]
    point: Table  # BOX [row, piece, run]
    move: Table  # MOVE [row, piece, run]
    series: Series


def flows_of(rows: list[Node], steps: int, unit: float, damping: float) -> Flows:
    """Placed within their limits. Costs are in this `unit`."""
    most, runs = max(len(row.pieces) for row in rows), runs_of(steps)
    shape = len(rows), most
    flows = Flows(
        piece_count=np.array([len(row.pieces) for row in rows]),
        size=np.array([row.size_mw for row in rows], np.float64),
        multiplicity=np.array([row.multiplicity for row in rows], np.float64),
        series=Series(*np.zeros((len(Series._fields), len(rows), runs * WIDTH))),
        **tables(pieces=(PIECE, *shape), point=(BOX, *shape, runs), move=(MOVE, *shape, runs)),
    )
    for number, row in enumerate(rows):
        flows.series.demand[number, :steps] = row.demand_mw
    if most:
        _place(flows, rows, steps, unit, damping)
    return flows


def _place(flows: Flows, rows: list[Node], steps: int, unit: float, damping: float) -> None:
    shape, size = flows.point.shape, flows.size[:, None, None]
    # Steps past the horizon's end have room either way.
    low, high, wanted = np.zeros((3, *shape[:2], shape[2] * WIDTH))
    low[:], high[:] = -size, size
    weight, cost = np.zeros((2, *shape[:2], 1))
    for number, row in enumerate(rows):
        for j, piece in enumerate(row.pieces):
            where = number, j, slice(steps)
            low[where], high[where], wanted[where], weight[where], cost[where] = piece
    margin = MARGIN * size
    low, high = low - margin, high + margin
    inset = np.minimum((high - low) / 2, INSET * size)
    value = np.minimum(np.maximum(wanted, low + inset), high - inset)
    flows.point["value"] = value.reshape(*shape, WIDTH)
    for name, slack in (("s_low", value - low), ("s_high", high - value)):
        flows.point[name] = np.maximum(slack, margin).reshape(*shape, WIDTH)
    flows.pieces["weight"], flows.pieces["cost"] = weight / unit, cost / unit
    flows.pieces["damping"] = damping / size


@kernel
def predict(flows: Flows, row: int) -> None:
    """The step at unchanged prices, and the compliance."""
    series, pieces, point, move = flows.series, flows.pieces[row], flows.point[row], flows.move[row]
    for run in range(move.shape[1]):
        price, flow, compliance = load(series.price[row], run * WIDTH), spread(0.0), spread(0.0)
        for j in range(flows.piece_count[row]):
            own = 1 / barrier.curvature(point[j, run], pieces[j])
            move[j, run].step = step = own * (price - barrier.marginal_cost(point[j, run], pieces[j]))
            flow, compliance = flow + point[j, run].value + step, compliance + own
        store(series.flow[row], run * WIDTH, flow)
        store(series.compliance[row], run * WIDTH, compliance)


@kernel
def reprice(flows: Flows, row: int) -> None:
    """Add the effect of the change in the node's price."""
    change, pieces, point, move = (
        flows.series.change[row],
        flows.pieces[row],
        flows.point[row],
        flows.move[row],
    )
    for j in range(flows.piece_count[row]):
        for run in range(move.shape[1]):
            move[j, run].step += load(change, run * WIDTH) / barrier.curvature(point[j, run], pieces[j])


@kernel
def correct(flows: Flows, row: int, target: float, trust: float) -> None:
    """Add the pull of the limits to the predictor's step."""
    point, move, aim = flows.point[row], flows.move[row], spread(target * flows.multiplicity[row])
    for j in range(flows.piece_count[row]):
        barrier.correct_row(point[j], flows.pieces[row, j], move[j], aim, trust)
    for run in range(move.shape[1]):
        flow = spread(0.0)
        for j in range(flows.piece_count[row]):
            flow += point[j, run].value + move[j, run].step
        store(flows.series.flow[row], run * WIDTH, flow)


@kernel
def centre(flows: Flows, row: int, product: float) -> None:
    for j in range(flows.piece_count[row]):
        barrier.centre_row(flows.point[row, j], flows.move[row, j], product * flows.multiplicity[row])


@kernel
def complete(flows: Flows, row: int, target: float) -> Sides:
    """Returns the largest losses (barrier.py), the same in every lane, since all steps go equally far."""
    worst, aim = Sides(spread(0.0), spread(0.0)), spread(target * flows.multiplicity[row])
    for j in range(flows.piece_count[row]):
        worst = barrier.complete_row(flows.point[row, j], flows.move[row, j], aim, worst)
    return Sides(spread(largest(worst.primal)), spread(largest(worst.dual)))


@kernel
def advance(flows: Flows, row: int, length: Sides) -> tuple[float, float]:
    """Take so much of the step. Returns Σ s·z and the cost."""
    products = costs = 0.0
    for j in range(flows.piece_count[row]):
        product, cost = barrier.advance_row(
            flows.point[row, j], flows.pieces[row, j], flows.move[row, j], length
        )
        products, costs = products + total(product), costs + total(cost)
    return products, costs


@kernel
def measure(flows: Flows, row: int) -> float:
    """Note the present flow. Returns what it forgoes at its price."""
    price, point, forgone = flows.series.price[row], flows.point[row], spread(0.0)
    for run in range(point.shape[1]):
        flow = spread(0.0)
        for j in range(flows.piece_count[row]):
            flow += point[j, run].value
            forgone += barrier.forgone(
                point[j, run], flows.pieces[row, j], load(price, run * WIDTH), spread(flows.size[row])
            )
        store(flows.series.present_flow[row], run * WIDTH, flow)
    return float(total(forgone))
