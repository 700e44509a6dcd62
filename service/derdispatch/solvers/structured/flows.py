"""Each node's flow, and the series that go with it. Here the lanes are WIDTH steps in a row.

A flow is a sum of pieces, like a class's power, but nothing ties one step to the next. So each piece just
answers the node's price: its step is its force over its curvature. The months' peaks are one more row.
"""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.structured import barrier
from derdispatch.solvers.structured.barrier import Sides
from derdispatch.solvers.structured.lanes import WIDTH, inline, kernel, load, spread, store, total, view
from derdispatch.solvers.structured.layout import BOX, MOVE, PIECE, Table, runs_of, table
from derdispatch.solvers.structured.network import Integers
from derdispatch.solvers.structured.nodes import Node

MARGIN = (
    1e-9  # Limits are moved outwards by this share of the node's size, so that there is room between them.
)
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
    pieces: Table  # PIECE [row, piece]
    point: Table  # BOX [row, piece, run]
    move: Table  # MOVE [row, piece, run]
    series: Array  # all of `Series`, in one array


def flows_of(rows: list[Node], steps: int, unit: float, damping: float) -> Flows:
    """Placed within their limits. Costs are in this `unit`."""
    most, runs = max(len(row.pieces) for row in rows), runs_of(steps)
    flows = Flows(
        piece_count=np.array([len(row.pieces) for row in rows]),
        size=np.array([row.size_mw for row in rows], np.float64),
        pieces=table(PIECE, len(rows), most),
        point=table(BOX, len(rows), most, runs),
        move=table(MOVE, len(rows), most, runs),
        series=np.zeros((len(Series._fields), len(rows), runs * WIDTH)),
    )
    for number, row in enumerate(rows):
        flows.series[0, number, :steps] = row.demand_mw
    if most:
        _place(flows, rows, steps, unit, damping)
    return flows


def _place(flows: Flows, rows: list[Node], steps: int, unit: float, damping: float) -> None:
    shape, size = flows.point.shape, flows.size[:, None, None]
    # Steps past the horizon's end have room either way.
    low, high, wanted = np.multiply.outer([-1, 1, 0], size * np.ones((1, shape[1], shape[2] * WIDTH)))
    weight, cost = np.zeros((2, *shape[:2], 1))
    for number, row in enumerate(rows):
        for j, piece in enumerate(row.pieces):
            where = number, j, slice(steps)
            low[where], high[where], wanted[where], weight[where], cost[where] = piece
    low, high = low - MARGIN * size, high + MARGIN * size
    inset = np.minimum((high - low) / 2, INSET * size)
    value = np.clip(wanted, low + inset, high - inset)
    flows.point["value"] = value.reshape(*shape, WIDTH)
    for name, slack in (("s_low", value - low), ("s_high", high - value)):
        flows.point[name] = np.maximum(slack, MARGIN * size).reshape(*shape, WIDTH)
    flows.pieces["weight"], flows.pieces["cost"], flows.pieces["damping"] = (
        weight / unit,
        cost / unit,
        damping / size,
    )


@inline
def in_lanes(flows: Flows) -> Flows:
    return Flows(
        flows.piece_count, flows.size, view(flows.pieces), view(flows.point), view(flows.move), flows.series
    )


@inline
def series_of(flows: Flows) -> Series:
    rows = flows.series
    return Series(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7], rows[8])


@kernel
def predict(flows: Flows, row: int) -> None:
    """The step at unchanged prices, and the compliance."""
    series, move = series_of(flows), flows.move[row]
    for run in range(move.shape[1]):
        price, flow, compliance = load(series.price[row], run * WIDTH), spread(0.0), spread(0.0)
        for j in range(flows.piece_count[row]):
            own = 1 / move[j, run].curvature
            move[j, run].step = step = own * (move[j, run].force + price)
            flow, compliance = flow + flows.point[row, j, run].value + step, compliance + own
        store(series.flow[row], run * WIDTH, flow)
        store(series.compliance[row], run * WIDTH, compliance)


@kernel
def reprice(flows: Flows, row: int) -> None:
    """Add the effect of the change in the node's price."""
    change, move = series_of(flows).change[row], flows.move[row]
    for j in range(flows.piece_count[row]):
        for run in range(move.shape[1]):
            move[j, run].step += load(change, run * WIDTH) / move[j, run].curvature


@kernel
def correct(flows: Flows, row: int, target: float, trust: float) -> None:
    """Add the pull of the limits to the predictor's step."""
    point, move = flows.point[row], flows.move[row]
    for j in range(flows.piece_count[row]):
        barrier.correct(point[j], move[j], target, trust)
    for run in range(move.shape[1]):
        flow = spread(0.0)
        for j in range(flows.piece_count[row]):
            move[j, run].step += move[j, run].force / move[j, run].curvature
            flow += point[j, run].value + move[j, run].step
        store(series_of(flows).flow[row], run * WIDTH, flow)


@inline
def centre(flows: Flows, row: int, product: float) -> None:
    for j in range(flows.piece_count[row]):
        barrier.centre(flows.point[row, j], flows.pieces[row, j], flows.move[row, j], product)


@inline
def loss(flows: Flows, row: int, target: float) -> Sides:
    worst = Sides(spread(0.0), spread(0.0))
    for j in range(flows.piece_count[row]):
        worst = barrier.worse(worst, barrier.loss(flows.point[row, j], flows.move[row, j], target))
    return worst


@inline
def advance(flows: Flows, row: int, target: float, length: Sides) -> tuple[float, float]:
    """Take so much of the step. Returns Σ s·z and the cost."""
    products = costs = 0.0
    for j in range(flows.piece_count[row]):
        product, cost = barrier.advance(
            flows.point[row, j], flows.pieces[row, j], flows.move[row, j], target, length
        )
        products, costs = products + total(product), costs + total(cost)
    return products, costs


@kernel
def measure(flows: Flows, row: int) -> float:
    """Note the present flow. Returns what it forgoes at its price."""
    price, point, forgone = series_of(flows).price[row], flows.point[row], spread(0.0)
    for run in range(point.shape[1]):
        flow = spread(0.0)
        for j in range(flows.piece_count[row]):
            flow += point[j, run].value
            forgone += barrier.forgone(
                point[j, run], flows.pieces[row, j], load(price, run * WIDTH), spread(flows.size[row])
            )
        store(series_of(flows).present_flow[row], run * WIDTH, flow)
    return float(total(forgone))
