"""Lay out the work for a core: choose the units and the factorisation, and allocate only what is used."""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.core import Core
from derdispatch.solvers.sizes import swing_mw, typical_price
from derdispatch.solvers.structured import along_time, daily, dense, layout, prices, team, transfer
from derdispatch.solvers.structured.flows import flows_of
from derdispatch.solvers.structured.generation import generation_of
from derdispatch.solvers.structured.lanes import WIDTH
from derdispatch.solvers.structured.network import ROOT, Network, network_of
from derdispatch.solvers.structured.nodes import Nodes, nodes_of
from derdispatch.solvers.structured.rules import Scales, Style
from derdispatch.solvers.structured.work import REPORT, Fleet, Market, System, Work

MOST_DENSE_BYTES = 8e9
_NO_MONTHS = np.zeros(0, np.intp)


class Setup(NamedTuple):
    nodes: Nodes
    works: list[Work]  # one for each thread


def set_up(core: Core, style: Style, is_dense: bool | None, threads: int | None) -> Setup:
    """The factorisation and the number of threads are chosen here, unless they are given."""
    steps, count = core.limits.shape
    # In this unit of cost, the fleet's typical power has a typical price of the same number.
    swing = float(swing_mw(core))
    unit = core.generation_weight or typical_price(core) / swing
    inputs, nodes = transfer.inputs_of(core, unit), nodes_of(core, swing)
    has_root_term = bool(nodes.months or core.ramp_weight)
    days = (inputs.allowance_mwh > 0).sum(axis=0) if core.daily else np.zeros(count, np.intp)
    network = network_of(np.array([node.parent for node in nodes.each]), nodes.node_of, days, has_root_term)

    if is_dense is None:
        is_dense = prices.prefers_dense(steps, len(network.term_node), len(nodes.each) - 1)
    is_dense = is_dense or len(nodes.each) == 1  # With no nodes, that one has nothing to do.
    threads = (threads or team.size_for(len(network.first_tile) - 1, steps * count)) if is_dense else 1
    tiles, limits = _tiles(core, network), daily.UNUSED
    if core.daily and days.any():
        limits = daily.allocate(days[network.order] > 0, core.daily.day)
    market = _market(core, nodes, network, has_root_term, unit, style.damping * swing)
    outputs, scales = transfer.outputs_for(core, tiles), _scales(core, nodes, tiles, limits, swing, unit)
    works = []
    for system in _systems(network, steps, threads, is_dense, style):
        fleet = Fleet(tiles, limits, layout.allocate_scratch(tiles.point.shape[1], steps, is_dense))
        works.append(Work(inputs, outputs, fleet, market, system, scales, style))
    return Setup(nodes, works)


def _tiles(core: Core, network: Network) -> layout.Tiles:
    # Power needs two pieces only where supply and absorption differ in more than their sign.
    power_pieces = 2 if core.money or core.limits.losses or core.daily else 1
    varying = transfer.varying_tiles(core, network.order)
    return layout.allocate(*core.limits.shape, power_pieces, 3 if core.shortfall else 1, varying)


def _market(
    core: Core, nodes: Nodes, network: Network, has_root_term: bool, unit: float, damping: float
) -> Market:
    steps, money, month = len(core.demand_mw), core.money, _NO_MONTHS
    flows = flows_of([*nodes.each, nodes.months] if nodes.months else nodes.each, steps, unit, damping)
    if core.generation_weight and not core.ramp_weight:
        flows.series.compliance[ROOT] = 1.0
    if money:
        series = flows.series
        series.local_price[:, :steps] = core.step_hours * money.price_per_mwh / unit
        if nodes.months:
            month = np.array(money.month, np.intp)
            series.price[-1, : month[-1] + 1] = -money.peak_charge_per_mw / unit
    power: Array = np.zeros((2, network.first_source[-1], steps))
    reports = np.zeros(len(network.first_tile) - 1 + len(flows.size), REPORT)
    return Market(network, flows, generation_of(core), month, has_root_term, power[0], power[1], reports)


def _systems(network: Network, steps: int, threads: int, is_dense: bool, style: Style) -> list[System]:
    """One for each thread."""
    nodes, sources = len(network.parent), int(network.first_source[-1])
    if not is_dense:
        return [System(False, style.regularisation, dense.UNUSED, along_time.allocate(steps, network))]
    if nodes > 1 and 8 * sources * steps**2 > MOST_DENSE_BYTES:
        raise MemoryError(f"{nodes} groups over {steps} steps need too much memory; shorten the horizon")
    full = dense.allocate(steps if nodes > 1 else 0, sources, nodes, threads)
    return [System(True, style.regularisation, each, along_time.UNUSED) for each in full]


def _scales(
    core: Core, nodes: Nodes, tiles: layout.Tiles, limits: daily.Daily, swing: float, unit: float
) -> Scales:
    steps, count = core.limits.shape
    whole_swing, price = steps * swing * swing, swing
    if core.generation_weight:
        least, most = 1e-4 * whole_swing / 2, whole_swing / 2
    elif core.overload or core.shortfall or not core.money:
        least, most = whole_swing / 100, np.inf
    else:
        peak_charge = core.money.peak_charge_per_mw / unit
        least, most, price = (whole_swing + peak_charge * swing) / 100, 0.0, max(swing, peak_charge / 100)
    rows = [node for node in (*nodes.each, nodes.months) if node and node.pieces]
    variables = tiles.point.shape[1] * count * steps + limits.used.size * WIDTH
    variables += sum(len(node.pieces) * node.multiplicity for node in rows) * steps
    flow = max((node.size_mw / node.multiplicity for node in rows), default=0.0) if core.shared else 0.0
    return Scales(swing, float(price), float(flow), float(least), float(most), 2.0 * variables)
