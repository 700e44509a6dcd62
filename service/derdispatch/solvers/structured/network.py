"""Which balances there are, which classes take part in each, and how that work is divided.

A *node* is a balance that holds at every step, and has a price for each:

    (the node's flow)_t + Σ_{i in the node} p_{i,t} = (its demand)_t

Nodes nest. From the outside in they are the peak, generation or the price's slope, and the groups that have
limits, the area first; a problem has only those that it uses. A class sees the sum of its nodes' prices.
Node 0 is the outside: it has no balance, and its price is the market's.

Classes are sorted by their innermost node and put in tiles. A *segment* is the lanes of one tile that are in
one node, and a *part* is a run of tiles that one thread works on. What a part's classes add to a node is
summed apart, as a *source*, and so is what a node passes to its parent. A node adds up its sources in a fixed
order. Parts do not depend on the number of threads, so neither does any rounding.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.structured.lanes import WIDTH
from derdispatch.solvers.structured.layout import Integers, runs_of
from derdispatch.solvers.structured.team import MOST_MEMBERS

OUTSIDE, ROOT = 0, 1
TILES_IN_A_PART = 48  # at least, so that adding up the sources costs little


class Network(NamedTuple):
    """Where entry n of an array says "first", the things that belong to n end at entry n + 1."""

    parent: Integers  # [node]
    first_node: Integers  # [depth], without the outside
    order: Integers  # [lane]: the class that stands there
    first_tile: Integers  # [part]
    first_segment: Integers  # [tile]
    segments: Integers  # [segment, 2]: its node and its source
    mask: Array  # [segment × WIDTH]: 1 in its lanes, and 0 in the others
    first_source: Integers  # [node]; a node's sources are numbered in a row
    passes_to: Integers  # [node]: the source through which its parent sees it
    term_node: Integers  # [term]: the innermost node of each term of the price system (prices.py)


def network_of(parent: Integers, node_of: Integers, days: Integers, has_root_term: bool) -> Network:
    """Nodes are numbered by depth. For each class there is its node, and the days on which it has a limit."""
    return _network(parent.tobytes(), node_of.tobytes(), days.tobytes(), has_root_term)


@lru_cache(maxsize=32)  # An area poses the same network again and again.
def _network(parent_bytes: bytes, node_bytes: bytes, day_bytes: bytes, has_root_term: bool) -> Network:
    parent, node_of = np.frombuffer(parent_bytes, np.intp).copy(), np.frombuffer(node_bytes, np.intp)
    nodes, tiles, days = len(parent), runs_of(len(node_of)), np.frombuffer(day_bytes, np.intp)
    # Those with daily limits stand together, so that other tiles are spared that work.
    order = np.lexsort((days, node_of))
    parts = 1 << (min(max(tiles // TILES_IN_A_PART, 1), MOST_MEMBERS).bit_length() - 1)
    first_tile = np.arange(parts + 1) * tiles // parts

    lanes = np.arange(len(order))
    in_tile = lanes // WIDTH * nodes + node_of[order]
    # A node with nothing in it gets a segment with no lanes, after all others, so that it too has a source.
    empty = np.setdiff1d(np.arange(1, nodes), np.r_[node_of, parent])
    keys = np.union1d(in_tile, tiles * nodes + empty)
    tile, node = np.divmod(keys, nodes)
    tile = np.minimum(tile, tiles - 1)
    mask = np.zeros((len(keys), WIDTH))
    mask[np.searchsorted(keys, in_tile), lanes % WIDTH] = 1.0

    # Each node's sources: its parts in order, and then its children.
    part, places = np.searchsorted(first_tile, tile, side="right") - 1, parts + nodes
    of_parts, of_children = node * places + part, parent * places + parts + np.arange(nodes)
    sources = np.union1d(of_parts, of_children[1:])
    depth = np.zeros(nodes, np.intp)
    for each in range(1, nodes):
        depth[each] = depth[parent[each]] + 1
    return Network(
        parent=parent,
        first_node=np.searchsorted(depth, np.arange(1, depth[-1] + 2)),
        order=order,
        first_tile=first_tile,
        first_segment=np.searchsorted(tile, np.arange(tiles + 1)),
        segments=np.column_stack([node, np.searchsorted(sources, of_parts)]),
        mask=mask.ravel(),
        first_source=np.searchsorted(sources, np.arange(nodes + 1) * places),
        passes_to=np.searchsorted(sources, of_children),
        term_node=np.r_[
            node_of[order], np.repeat(node_of[order], days[order]), np.full(int(has_root_term), ROOT)
        ],
    )
