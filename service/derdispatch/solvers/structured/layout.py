"""What the solver keeps, and how it lies in memory.

Classes stand in tiles of WIDTH, one to a lane, and a tile's tables run along time. A sweep then reads memory
in order, and a tile stays in the cache from one sweep to the next. Lanes beyond the last class hold classes
of no size. A table for a feature that is not in use is empty.

Inside the solver, SoC is in MW × steps (so β = 1), and power is measured by what it draws from store.
"""

import ctypes
import math
from typing import Any, NamedTuple

import numpy as np

from derdispatch.solvers.structured.lanes import WIDTH, inline, view

Table = Any  # an array of one of the records below
Row = Any  # one record


def record(lanes: str = "", **records: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype([*((name, np.float64, WIDTH) for name in lanes.split()), *records.items()])


VECTOR = record("lanes")
CLASS = record("present initial_soc stored_value soc_size power_size margin cost")
LIMITS = record("retention min_soc max_soc min_power max_power")
# A piece costs ½ weight v² + cost v, and gives the grid to_grid × v (see pieces.py).
PIECE = record("weight cost damping to_grid")
# One variable: its value, the predictor's step, and each limit's slack and multiplier (see barrier.py).
BOX = record("value predicted s_low z_low s_high z_high")
MOVE = record("curvature force step")
# A piece's share of its quantity's step, and the compliance of all the pieces together.
SHARE = record("share whole")
# How a class answers prices (see riccati.py), and what that adds to the price system (see prices.py).
RESPONSE = record("a rho k")
TERM = record("a rho b diagonal")
# What the start may choose from (see start.py).
RANGE = record("low high")
RANGES = record(soc=RANGE, power=RANGE, inner_soc=RANGE)

SUPPLY, ABSORB = 0, 1  # the pieces of power; where there is only one, it is both


class Tiles(NamedTuple):
    first_soc: int  # The pieces before this one are power's, and the rest are SoC's.
    classes: Table  # CLASS [tile]
    limits: Table  # LIMITS [tile, step], with a single step if no limit varies
    pieces: Table  # PIECE [tile, piece]
    point: Table  # BOX [tile, piece, step]
    shares: Table  # SHARE [tile, piece, step], if a quantity has more than one piece
    response: Table  # RESPONSE [tile, step]
    pushes: Table  # VECTOR [tile, row, step]: riccati.py's push, then each piece's offset if there are shares


class Scratch(NamedTuple):
    """For the tile in hand. Each thread has its own, so until `of_thread` there is one more axis."""

    move: Table  # MOVE [piece, step]
    ranges: Table  # RANGES [step], done with before the first move, whose memory it borrows
    series: Table  # VECTOR [step]: a price on its way to the classes, or their power on its way back
    terms: Table  # TERM [step], for the dense factorisation
    buffer: Table  # VECTOR [2], through which single numbers pass into and out of lanes


def allocate(steps: int, count: int, power_pieces: int, soc_pieces: int, varying: bool) -> Tiles:
    tiles, pieces = runs_of(count), power_pieces + soc_pieces
    shared = pieces if pieces > 2 else 0
    return Tiles(
        first_soc=power_pieces,
        classes=table(CLASS, tiles),
        limits=table(LIMITS, tiles, steps if varying else 1),
        pieces=table(PIECE, tiles, pieces),
        point=table(BOX, tiles, pieces, steps),
        shares=table(SHARE, tiles, shared, steps),
        response=table(RESPONSE, tiles, steps),
        pushes=table(VECTOR, tiles, 1 + shared, steps),
    )


def allocate_scratch(threads: int, pieces: int, steps: int, is_dense: bool) -> Scratch:
    move = table(MOVE, threads, pieces, steps)
    return Scratch(
        move=move,
        ranges=np.ndarray((threads, steps), RANGES, move),
        series=table(VECTOR, threads, steps),
        terms=table(TERM, threads, steps if is_dense else 0),
        buffer=table(VECTOR, threads, 2),
    )


def runs_of(count: int) -> int:
    """How many vectors it takes to hold so many numbers."""
    return -(-count // WIDTH)


def table(record: np.dtype[Any], *shape: int) -> Table:
    """A table that is not filled in, and whose vectors do not straddle cache lines."""
    if not (size := record.itemsize * math.prod(shape)):
        return np.empty(shape, record)
    memory = np.empty(size + 64, np.uint8)
    address = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))  # quicker than `memory.ctypes`
    return np.ndarray(shape, record, memory, -address % 64)


@inline
def in_lanes(tiles: Tiles) -> Tiles:
    return Tiles(
        first_soc=tiles.first_soc,
        classes=view(tiles.classes),
        limits=view(tiles.limits),
        pieces=view(tiles.pieces),
        point=view(tiles.point),
        shares=view(tiles.shares),
        response=view(tiles.response),
        pushes=view(tiles.pushes),
    )


@inline
def of_thread(scratch: Scratch, thread: int) -> Scratch:
    return Scratch(
        move=view(scratch.move[thread]),
        ranges=view(scratch.ranges[thread]),
        series=view(scratch.series[thread]),
        terms=view(scratch.terms[thread]),
        buffer=view(scratch.buffer[thread]),
    )


@inline
def at(limits: Table, step: int) -> Row:
    """Limits at a step, from a row for each step or from one for all."""
    return limits[min(step, len(limits) - 1)]
