"""Nested groups, and the limits that their classes share:

    min flow ≤ (the group's net demand)_t − Σ_{i in the group} p_{i,t} ≤ max flow

The area is the outermost group, number 0, and its flow is generation.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from derdispatch.model.fleet import Indices
from derdispatch.model.limits import Array
from derdispatch_client.wire.area import Area


@dataclass(frozen=True)
class Tree:
    """Groups are numbered from 1 in the area's order, and a parent need not come before its children."""

    parent: Indices  # [group]; −1 for the area
    group_of: Indices  # [class]: the innermost group that holds it

    @classmethod
    def of(cls, area: Area) -> "Tree":
        number = {None: 0} | {each.id: index for index, each in enumerate(area.groups, 1)}
        parent = np.array([-1, *(number[each.parent] for each in area.groups)], dtype=np.intp)
        return cls(parent, np.array([number[each.group] for each in area.classes], dtype=np.intp))

    @cached_property
    def levels(self) -> list[Indices]:
        """The groups at each depth, from those just within the area inwards."""
        levels = [np.flatnonzero(self.parent == 0)]
        while len(levels[-1]):
            levels.append(np.flatnonzero(np.isin(self.parent, levels[-1])))
        return levels[:-1]

    def totals(self, values: Array) -> Array:
        """From [..., class] to [..., group]: the sum over each group's classes, its subgroups' included."""
        totals = np.zeros((*values.shape[:-1], len(self.parent)))
        np.add.at(totals.T, self.group_of, values.T)
        for level in reversed(self.levels):
            np.add.at(totals.T, self.parent[level], totals.T[level])
        return totals

    def scaled_into(self, values: Array, room: Array) -> Array:
        """Values of zero or more, [step, class], scaled down until each group's sum fits its room."""
        totals, share = np.zeros(room.shape), np.ones(room.shape)
        np.add.at(totals.T, self.group_of, values.T)
        for level in (*reversed(self.levels), np.zeros(1, np.intp)):
            wanted, most = totals[:, level], room[:, level]
            share[:, level] = np.divide(most, wanted, out=np.ones(most.shape), where=wanted > most)
            if level[0]:
                np.add.at(totals.T, self.parent[level], np.minimum(wanted, most).T)
        for level in self.levels:
            share[:, level] *= share[:, self.parent[level]]
        return values * share[:, self.group_of]


@dataclass(frozen=True)
class SharedLimits:
    """Arrays are [step, group]. A limit that is not there is infinite."""

    tree: Tree
    demand_mw: Array
    min_flow_mw: Array
    max_flow_mw: Array

    @property
    def has_limits(self) -> bool:
        return bool(np.isfinite(self.min_flow_mw).any() or np.isfinite(self.max_flow_mw).any())

    def flow_mw(self, power_mw: Array) -> Array:
        return self.demand_mw - self.tree.totals(power_mw)

    def room_mw(self, power_mw: Array) -> tuple[Array, Array]:
        """How much more each group's classes may supply, and absorb. None, where its demand is not known."""
        flow = self.flow_mw(power_mw)
        to_export = np.where(np.isinf(self.min_flow_mw), np.inf, np.fmax(flow - self.min_flow_mw, 0.0))
        return to_export, np.where(np.isinf(self.max_flow_mw), np.inf, np.fmax(self.max_flow_mw - flow, 0.0))

    def overload_mw(self, power_mw: Array) -> Array:
        """How far each flow is past a limit. It is zero within rounding, and where demand is not known."""
        flow, size = self.flow_mw(power_mw), np.abs(self.demand_mw) + self.tree.totals(np.abs(power_mw))
        excess = np.fmax(flow - self.max_flow_mw, self.min_flow_mw - flow)
        return np.where(excess > 1e-6 * np.fmax.reduce(size, axis=0), excess, 0.0)


def series_name(group_id: str, field: str) -> str:
    """The name under which a forecast's list for a group is kept."""
    return f"groups.{group_id}.{field}"


def shared_limits(area: Area, demand_mw: Array, posted: Mapping[str, Array] = {}) -> SharedLimits | None:
    """None for an area with no group and no limit on generation.

    `demand_mw` is the area's, with the disturbance. `posted` has what forecasts say of groups over the same
    steps, by `series_name`, with NaN where they say nothing.
    """
    if not area.groups and area.min_generation_mw is None and area.max_generation_mw is None:
        return None
    tree, shape = Tree.of(area), (len(demand_mw), len(area.groups) + 1)
    demand, low, high = np.zeros(shape), np.empty(shape), np.empty(shape)
    low[:, 0], high[:, 0] = _or(area.min_generation_mw, -np.inf), _or(area.max_generation_mw, np.inf)
    for number in (number for level in reversed(tree.levels) for number in level):
        group = area.groups[number - 1]
        net_demand, max_import, max_export = (
            posted.get(series_name(group.id, field), np.nan)
            for field in ("net_demand_mw", "max_import_mw", "max_export_mw")
        )
        # By now its column holds the sum of its subgroups' demand.
        usual = demand[:, number] if group.demand_share is None else group.demand_share * demand_mw
        demand[:, number] = np.where(np.isnan(net_demand), usual, net_demand)
        demand[:, tree.parent[number]] += demand[:, number]
        high[:, number] = np.fmin(max_import, _or(group.max_import_mw, np.inf))
        low[:, number] = -np.fmin(max_export, _or(group.max_export_mw, np.inf))
    demand[:, 0] = demand_mw
    return SharedLimits(tree, demand, low, high)


def _or(limit: float | None, otherwise: float) -> float:
    return otherwise if limit is None else limit
