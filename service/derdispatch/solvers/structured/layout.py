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
from numpy.typing import NDArray

from derdispatch.solvers.structured.lanes import WIDTH, inline

Integers = NDArray[np.intp]
Table = Any  # an array of one of the records below
Row = Any  # one record


def record(lanes: str = "", **records: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype([*((name, np.float64, WIDTH) for name in lanes.split()), *records.items()])


VECTOR = record("lanes")
# The last three are at the present point: its cost, the mean of its s·z, and the least at which they may aim.
CLASS = record("present initial_soc stored_value soc_size power_size margin cost mu least_target")
LIMITS = record("retention min_soc max_soc min_power max_power")
# A piece costs ½ weight v² + cost v, and gives the grid to_grid × v (see pieces.py).
PIECE = record("weight cost damping to_grid")
# One variable: its value, the predictor's step, and each limit's slack and multiplier (see barrier.py).
BOX = record("value predicted s_low z_low s_high z_high")
MOVE = record("step dz_low dz_high")
# How a piece acts with those before it (see pieces.py).
JOIN = record("between share rest offset")
FORCES = record("power soc")
# How a class answers prices (see riccati.py), and what that adds to the price system (see prices.py).
RESPONSE = record("a rho k push")
TERM = record("a rho b diagonal")
# What the start may choose from (see start.py).
RANGE = record("low high")
RANGES = record(soc=RANGE, power=RANGE, inner_soc=RANGE)

SUPPLY, ABSORB = 0, 1  # the pieces of power; where there is only one, it is both


class Tiles(NamedTuple):
    first_soc: int  # The pieces before this one are power's, and the rest are SoC's.
    classes: Table  # CLASS [tile]
    first_limit: Integers  # [tile], and then the end: where its rows of `limits` begin
    limits: Table  # LIMITS: for each tile a row for each step, or a single row if none of its limits varies
    pieces: Table  # PIECE [tile, piece]
    point: Table  # BOX [tile, piece, step]
    joins: Table  # JOIN [tile, join, step]: one for each piece but the first of power and the first of SoC
    response: Table  # RESPONSE [tile, step]


class Scratch(NamedTuple):
    """For the tile in hand. Each thread has its own."""

    move: Table  # MOVE [piece, step]
    ranges: Table  # RANGES [step], done with before the first move, whose memory it borrows
    forces: Table  # FORCES [step]: the corrector's
    series: Table  # VECTOR [step]: a price on its way to the classes, or their power on its way back
    of_supply: Table  # VECTOR [step]: the same for supply alone, in a tile with daily limits
    terms: Table  # TERM [step], to the end of a run, for the dense factorisation
    buffer: Table  # VECTOR [1], through which single numbers pass into and out of lanes


def allocate(steps: int, count: int, power_pieces: int, soc_pieces: int, varying: Integers) -> Tiles:
    """`varying` is the tiles in which some limit varies."""
    tiles, pieces = runs_of(count), power_pieces + soc_pieces
    rows = np.ones(tiles + 1, np.intp)
    rows[0], rows[1:][varying] = 0, steps
    first_limit = rows.cumsum()
    made = tables(
        classes=(CLASS, tiles),
        limits=(LIMITS, int(first_limit[-1])),
        pieces=(PIECE, tiles, pieces),
        point=(BOX, tiles, pieces, steps),
        joins=(JOIN, tiles, pieces - 2, steps),
        response=(RESPONSE, tiles, steps),
    )
    return Tiles(first_soc=power_pieces, first_limit=first_limit, **made)


def allocate_scratch(pieces: int, steps: int, is_dense: bool) -> Scratch:
    made = tables(
        move=(MOVE, pieces, steps),
        forces=(FORCES, steps),
        series=(VECTOR, steps),
        of_supply=(VECTOR, steps),
        terms=(TERM, runs_of(steps) * WIDTH if is_dense else 0),
        buffer=(VECTOR, 1),
    )
    if is_dense:
        clear(made["terms"])
    return Scratch(ranges=np.ndarray(steps, RANGES, made["move"]), **made)


def runs_of(count: int) -> int:
    """How many vectors it takes to hold so many numbers."""
    return -(-count // WIDTH)


def tables(**shapes: tuple[Any, ...]) -> dict[str, Table]:
    """For each name, its record and then its shape. They are not filled in.

    No vector straddles a cache line. The tables share one block, which the allocator keeps for the next
    solve. Of many smaller ones it would give most back to the system, and faulting them in again is slow.
    """
    sizes = [record.itemsize * math.prod(shape) for record, *shape in shapes.values()]
    memory = np.empty(sum(sizes) + 64, np.uint8)
    offset = -ctypes.addressof(ctypes.c_char.from_buffer(memory.data)) % 64  # quicker than `memory.ctypes`
    made = {}
    for (name, (record, *shape)), size in zip(shapes.items(), sizes, strict=True):
        made[name] = np.ndarray(shape, record, memory, offset)
        offset += size
    return made


def clear(records: Table) -> None:
    records.view(np.float64).fill(0.0)


@inline
def limits_of(tiles: Tiles, tile: int) -> Table:
    return tiles.limits[tiles.first_limit[tile] : tiles.first_limit[tile + 1]]


@inline
def at(limits: Table, step: int) -> Row:
    """Limits at a step, from a row for each step or from one for all."""
    return limits[step if len(limits) > 1 else 0]
