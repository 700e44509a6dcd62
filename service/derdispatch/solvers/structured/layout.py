"""What the solver keeps, and how it lies in memory.

Classes stand in tiles of WIDTH, one to a lane, and tables are indexed [tile, step]. A sweep along time
then reads memory in order, and a tile stays in the cache from one sweep to the next. Lanes beyond the
last class hold classes of no size. At least one lane is spare, and holds generation in the price system.

Inside the solver, SoC is in MW × steps (so β = 1), generation is measured from its reference, and
costs are in units of w_g.
"""

import ctypes
import math
from typing import Any, NamedTuple

import numpy as np

from derdispatch.solvers.structured.lanes import WIDTH, inline, view

Table = Any  # an array of one of the records below
Row = Any  # one record


def _record(lanes: str = "", **records: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype([*((name, np.float64, WIDTH) for name in lanes.split()), *records.items()])


VECTOR = _record("lanes")
CLASS = _record("present soc_weight power_weight initial_soc soc_size power_size margin cost")
LIMITS = _record("retention min_soc max_soc min_power max_power")
# One variable: its value, the predictor's step, and each limit's slack and multiplier (see barrier.py).
BOX = _record("value predicted s_low z_low s_high z_high")
POINT = _record(soc=BOX, power=BOX)
# How a class answers prices (see classes.py).
RESPONSE = _record("a rho k push")
# The step of one variable, and the force of its limits.
CHANGE = _record("value z_low z_high force")
# The step of a class: the push at the new prices, and what follows from it.
MOVE = _record("push", soc=CHANGE, power=CHANGE)
# What the start may choose from (see start.py).
RANGE = _record("low high")
RANGES = _record(soc=RANGE, power=RANGE, inner_soc=RANGE)


class Work(NamedTuple):
    class_count: int
    classes: Table  # CLASS [tile]
    limits: Table  # LIMITS [tile, step], with a single step if no limit varies
    point: Table  # POINT [tile, step]
    response: Table  # RESPONSE [tile, step]
    power: Table  # VECTOR [step]: the fleet's power, as the tiles add to it
    # For the tile in hand
    ranges: Table  # RANGES [step], done with before the first move, whose memory it borrows
    move: Table  # MOVE [step]
    soc_price: Table  # VECTOR [step]
    buffer: Table  # VECTOR [1], through which single numbers pass into and out of lanes


def allocate(steps: int, count: int, varying: bool) -> Work:
    tiles = count // WIDTH + 1
    move = table(MOVE, steps)
    return Work(
        class_count=count,
        classes=table(CLASS, tiles),
        limits=table(LIMITS, tiles, steps if varying else 1),
        point=table(POINT, tiles, steps),
        response=table(RESPONSE, tiles, steps),
        power=table(VECTOR, steps),
        ranges=np.ndarray(steps, RANGES, move),
        move=move,
        soc_price=table(VECTOR, steps),
        buffer=table(VECTOR, 1),
    )


def table(record: np.dtype[Any], *shape: int) -> Table:
    """An empty table whose vectors do not straddle cache lines."""
    memory = np.empty(record.itemsize * math.prod(shape) + 64, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))  # quicker than `memory.ctypes`
    return np.ndarray(shape, record, memory, -address % 64)


@inline
def in_lanes(work: Work) -> Work:
    return Work(
        class_count=work.class_count,
        classes=view(work.classes),
        limits=view(work.limits),
        point=view(work.point),
        response=view(work.response),
        power=view(work.power),
        ranges=view(work.ranges),
        move=view(work.move),
        soc_price=view(work.soc_price),
        buffer=view(work.buffer),
    )


@inline
def at(limits: Table, step: int) -> Row:
    """Limits at a step, from a row for each step or from one for all."""
    return limits[min(step, len(limits) - 1)]
