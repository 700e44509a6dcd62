"""From a core's generation, peak and groups to the solver's nodes (network.py), and back."""

from typing import NamedTuple

import numpy as np

from derdispatch.model.groups import SharedLimits
from derdispatch.model.limits import Array
from derdispatch.model.money import Money
from derdispatch.solvers.core import Core
from derdispatch.solvers.sizes import rating_mw, sizes
from derdispatch.solvers.structured import rules
from derdispatch.solvers.structured.layout import Integers
from derdispatch.solvers.structured.network import OUTSIDE

LEAST_SIZE = 1e-6  # of a group, as a share of its overload, whose rounding would hide anything smaller


class Piece(NamedTuple):
    """Of a flow. It costs ½ weight v² + cost v at each step, and would start at `wanted`."""

    low: Array | float
    high: Array | float
    wanted: Array | float = 0.0
    weight: float = 0.0
    cost: float = 0.0


class Node(NamedTuple):
    parent: int
    demand_mw: Array | float
    size_mw: float
    pieces: tuple[Piece, ...] = ()  # Generation has none: it follows its price (generation.py).
    multiplicity: float = 1.0


class Nodes(NamedTuple):
    each: list[Node]
    node_of: Integers  # [class]: the innermost
    of_group: Integers  # [group]; the outside for a group with no limit
    area: int  # the node whose local price is the area's
    months: Node | None = None  # the peaks, as a flow with a month for a step; they belong to node 1


def nodes_of(core: Core, swing: float) -> Nodes:
    money, nodes, months = core.money, [Node(OUTSIDE, 0.0, swing)], None
    multiplicity = rules.multiplicity(len(core.initial_soc_mwh))
    if core.generation_weight:
        nodes.append(Node(OUTSIDE, core.demand_mw - core.reference_mw, swing))
    elif money:
        reach = float(_reach_mw(core).sum()) + swing
        if money.peak_charge_per_mw:
            peak, months = _peak(core, money, swing, reach, multiplicity)
            nodes.append(peak)
        if money.price_slope:
            slope = Piece(-reach, reach, weight=core.step_hours * money.price_slope)
            nodes.append(Node(len(nodes) - 1, 0.0, swing, (slope,), multiplicity))
    if not core.shared:
        area = len(nodes) - 1
        return Nodes(nodes, np.full(len(core.initial_soc_mwh), area), np.zeros(1, np.intp), area, months)
    innermost, of_group = _add_groups(core, core.shared, nodes, swing)
    return _by_depth(Nodes(nodes, innermost[core.shared.tree.group_of], of_group, int(innermost[0]), months))


def _reach_mw(core: Core) -> Array:
    """Twice what each class can do: a limit that far off never binds."""
    return 2 * rating_mw(core)


def _peak(core: Core, money: Money, swing: float, reach: float, multiplicity: float) -> tuple[Node, Node]:
    """Generation is its month's peak, plus a piece that is zero or less. Both count from the idle peak."""
    idle = money.monthly_peaks_mw(core.demand_mw)
    demand = np.maximum(core.demand_mw - idle[money.month], -2 * reach)
    least = np.full(len(demand), -reach)
    least[: len(idle)] = np.maximum(money.peak_so_far_mw - idle, -reach)
    below = Piece(-5 * reach, 0.0, wanted=demand - swing / 2)
    months = Node(
        OUTSIDE, 0.0, swing, (Piece(least, reach, swing / 2),), rules.PEAK_MULTIPLICITY * multiplicity
    )
    return Node(OUTSIDE, demand, swing, (below,), multiplicity), months


def _add_groups(
    core: Core, shared: SharedLimits, nodes: list[Node], swing: float
) -> tuple[Integers, Integers]:
    """A group's flow counts from its demand. Returns each group's innermost node, and its own."""
    tree = shared.tree
    power, reach = sizes(core).power_mw, _reach_mw(core)
    size, reach, count = tree.totals(np.array([power, reach, np.ones(len(power))]))
    lows, highs = (shared.min_flow_mw - shared.demand_mw).T, (shared.max_flow_mw - shared.demand_mw).T
    furthest = np.maximum(lows, -highs).max(axis=1)  # above zero if a limit is passed at zero power
    size = np.maximum(np.where(size > 0, np.minimum(size, swing), swing), LEAST_SIZE * furthest)
    can_bind, reach = furthest > -reach / 2, (reach + size)[:, None]
    # No piece's limits are much further apart than the classes can reach.
    within = np.maximum(lows, np.minimum(highs, 0) - reach), np.minimum(highs, np.maximum(lows, 0) + reach)
    innermost, own = np.zeros((2, len(size)), np.intp)
    for group in [0, *(group for level in tree.levels for group in level.tolist())]:
        innermost[group] = parent = int(innermost[tree.parent[group]]) if group else len(nodes) - 1
        if can_bind[group]:
            pieces: tuple[Piece, ...] = (Piece(within[0][group], within[1][group]),)
            if core.overload:
                pieces += _overloads(
                    core.step_hours, core.overload.evenness[group], lows[group], highs[group], reach[group, 0]
                )
            nodes.append(Node(parent, 0.0, float(size[group]), pieces, rules.multiplicity(count[group])))
            innermost[group] = own[group] = len(nodes) - 1
    return innermost, own


def _overloads(hours: float, evenness: float, low: Array, high: Array, reach: float) -> tuple[Piece, Piece]:
    """The parts of a flow below and above its limits."""
    flows = np.array([[-reach], [reach], [0.0]])  # the least that is in reach, the most, and at zero power
    below, above = np.minimum(flows - low, 0), np.maximum(flows - high, 0)
    return (
        Piece(below[0], below[1], below[2], hours * evenness, -hours),
        Piece(above[0], above[1], above[2], hours * evenness, hours),
    )


def _by_depth(nodes: Nodes) -> Nodes:
    """Leaving out groups with no limits may have put a shallow node after a deep one."""
    depth = [0]
    for node in nodes.each[1:]:
        depth.append(depth[node.parent] + 1)
    if depth == sorted(depth):
        return nodes
    order = np.argsort(depth, kind="stable")
    number = np.argsort(order)
    each = [nodes.each[old]._replace(parent=int(number[nodes.each[old].parent])) for old in order]
    return Nodes(each, number[nodes.node_of], number[nodes.of_group], int(number[nodes.area]), nodes.months)
