"""What the solver keeps, and how it lies in memory.

Classes stand in tiles of WIDTH, one to a lane, and tables are indexed [tile, step]. A sweep along time
then reads memory in order, and a tile stays in the cache from one sweep to the next. Lanes beyond the
last class hold classes of no size. There is always one, which generation borrows in the price system.

Inside the solver, SoC is in MW × steps (so β = 1), generation is measured from its reference, and
costs are in units of w_g.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from derdispatch.solvers.structured.lanes import WIDTH, inline, view

Table = Any  # an array of one of the records below
Row = Any  # one record


def _record(lanes: str = "", **records: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype([*((name, np.float64, WIDTH) for name in lanes.split()), *records.items()])


VECTOR = _record("lanes")
CLASS = _record("present soc_weight power_weight initial_soc soc_size power_size margin")
LIMITS = _record("retention min_soc max_soc min_power max_power")
# One variable: its value, the predictor's step, and each limit's slack and multiplier (see barrier.py).
BOX = _record("value predicted s_low z_low s_high z_high")
POINT = _record(soc=BOX, power=BOX)
# How a class answers prices (see classes.py).
RESPONSE = _record("a rho k push")
# The step of one variable, and the force of its limits.
CHANGE = _record("value z_low z_high force")
MOVE = _record("push", soc=CHANGE, power=CHANGE)


class Work(NamedTuple):
    class_count: int
    classes: Table  # CLASS [tile]
    limits: Table  # LIMITS [tile, step], with a single step if no limit varies
    point: Table  # POINT [tile, step]
    response: Table  # RESPONSE [tile, step]
    move: Table  # MOVE [step], for the tile in hand
    power: Table  # VECTOR [step]: the fleet's power, as the tiles add to it


def allocate(steps: int, count: int, varying: bool) -> Work:
    tiles = count // WIDTH + 1
    return Work(
        count,
        table(CLASS, tiles),
        table(LIMITS, tiles, steps if varying else 1),
        table(POINT, tiles, steps),
        table(RESPONSE, tiles, steps),
        table(MOVE, steps),
        table(VECTOR, steps),
    )


def table(record: np.dtype[Any], *shape: int) -> Table:
    """An empty table whose vectors do not straddle cache lines."""
    memory = np.empty(record.itemsize * math.prod(shape) + 64, np.uint8)
    return np.ndarray(shape, record, memory, -memory.ctypes.data % 64)


@inline
def in_lanes(work: Work) -> Work:
    count, classes, limits, point, response, move, power = work
    return Work(count, view(classes), view(limits), view(point), view(response), view(move), view(power))


@inline
def at(limits: Table, step: int) -> Row:
    """Limits at a step, from a row for each step or from one for all."""
    return limits[min(step, len(limits) - 1)]
