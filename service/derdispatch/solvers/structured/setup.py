"""Lay out the work for a core: choose the units and the factorisation, and allocate only what is used."""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.core import Core
from derdispatch.solvers.sizes import swing_mw, typical_price
from derdispatch.solvers.structured import along_time, daily, dense, layout, prices, team, transfer
from derdispatch.solvers.structured.flows import Flows, Series, flows_of
from derdispatch.solvers.structured.generation import generation_of
from derdispatch.solvers.structured.lanes import WIDTH
from derdispatch.solvers.structured.network import ROOT, Integers, Network, network_of
from derdispatch.solvers.structured.nodes import Nodes, nodes_of
from derdispatch.solvers.structured.rules import Scales, Style
from derdispatch.solvers.structured.work import REPORT, Fleet, Market, System

MOST_DENSE_BYTES = 8e9
_NO_MONTHS, _NO_TRIAL = np.zeros(0, np.intp), layout.table(layout.VECTOR, team.MOST_MEMBERS, 0, 0)


class Setup(NamedTuple):
    nodes: Nodes
    threads: int
    inputs: transfer.Inputs
    outputs: transfer.Outputs
    fleet: Fleet
    market: Market
    system: System
    scales: Scales


def set_up(core: Core, style: Style, is_dense: bool | None, threads: int | None) -> Setup:
    """The factorisation and the number of threads are chosen here, unless they are given."""
    steps, count = core.limits.shape
    # In this unit of cost, the fleet's typical power has a typical price of the same number.
    swing = float(swing_mw(core))
    unit = core.generation_weight or typical_price(core) / swing
    inputs, nodes = transfer.inputs_of(core, unit), nodes_of(core, swing)
    has_root_term = bool(nodes.months or core.ramp_weight)
    days = np.zeros(count, np.intp)
    if core.daily:
        days[inputs.allowance_mwh.any(axis=0)] = len(inputs.allowance_mwh)
    network = network_of(np.array([node.parent for node in nodes.each]), nodes.node_of, days, has_root_term)

    if is_dense is None:
        is_dense = prices.prefers_dense(steps, len(network.term_node), len(nodes.each) - 1)
    is_dense = is_dense or len(nodes.each) == 1  # With no nodes, that one has nothing to do.
    threads = (threads or team.size_for(len(network.first_tile) - 1, steps * count)) if is_dense else 1
    fleet = _fleet(core, inputs, network, days, threads, is_dense)
    market = _market(core, nodes, network, has_root_term, unit, style.damping * swing)
    system = _system(network, steps, threads, is_dense, style)
    scales = _scales(core, nodes, fleet, market.flows, swing, unit)
    return Setup(
        nodes, threads, inputs, transfer.outputs_for(core, fleet.tiles), fleet, market, system, scales
    )


def _fleet(
    core: Core, inputs: transfer.Inputs, network: Network, days: Integers, threads: int, is_dense: bool
) -> Fleet:
    steps, count = core.limits.shape
    # Power needs two pieces only where supply and absorption differ in more than their sign.
    power_pieces = 2 if core.money or core.limits.losses or core.daily else 1
    tiles = layout.allocate(
        steps, count, power_pieces, 3 if core.shortfall else 1, transfer.limits_vary(inputs)
    )
    pieces = tiles.point.shape[1]
    scratch = layout.allocate_scratch(threads, pieces, steps, is_dense)
    if not core.daily or not days.any():
        return Fleet(tiles, daily.UNUSED, scratch, _NO_TRIAL)
    limits = daily.allocate(days[network.order] > 0, core.daily.day)
    return Fleet(tiles, limits, scratch, layout.table(layout.VECTOR, threads, 1 + pieces, steps))


def _market(
    core: Core, nodes: Nodes, network: Network, has_root_term: bool, unit: float, damping: float
) -> Market:
    steps, money, month = len(core.demand_mw), core.money, _NO_MONTHS
    flows = flows_of([*nodes.each, nodes.months] if nodes.months else nodes.each, steps, unit, damping)
    if core.generation_weight and not core.ramp_weight:
        Series(*flows.series).compliance[ROOT] = 1.0
    if money:
        series = Series(*flows.series)
        series.local_price[:, :steps] = core.step_hours * money.price_per_mwh / unit
        if nodes.months:
            month = np.array(money.month, np.intp)
            series.price[-1, : month[-1] + 1] = -money.peak_charge_per_mw / unit
    power: Array = np.zeros((2, network.first_source[-1], steps))
    reports = np.zeros(len(network.first_tile) - 1 + len(flows.size), REPORT)
    return Market(network, flows, generation_of(core), month, has_root_term, power[0], power[1], reports)


def _system(network: Network, steps: int, threads: int, is_dense: bool, style: Style) -> System:
    nodes, sources = len(network.parent), int(network.first_source[-1])
    if not is_dense:
        return System(False, style.regularisation, dense.UNUSED, along_time.allocate(steps, network))
    if nodes > 1 and 8 * sources * steps**2 > MOST_DENSE_BYTES:
        raise MemoryError(f"{nodes} groups over {steps} steps need too much memory; shorten the horizon")
    full = dense.allocate(steps if nodes > 1 else 0, sources, nodes, threads)
    return System(True, style.regularisation, full, along_time.UNUSED)


def _scales(core: Core, nodes: Nodes, fleet: Fleet, flows: Flows, swing: float, unit: float) -> Scales:
    steps, count = core.limits.shape
    whole_swing, price = steps * swing * swing, swing
    if core.generation_weight:
        least, most = 1e-4 * whole_swing / 2, whole_swing / 2
    elif core.overload or core.shortfall or not core.money:
        least, most = whole_swing / 100, np.inf
    else:
        peak_charge = core.money.peak_charge_per_mw / unit
        least, most, price = (whole_swing + peak_charge * swing) / 100, 0.0, max(swing, peak_charge / 100)
    variables = fleet.tiles.point.shape[1] * count * steps + fleet.daily.used.size * WIDTH
    variables += sum(len(node.pieces) for node in [*nodes.each, nodes.months] if node) * steps
    flow = flows.size[ROOT:].max(initial=0) if core.shared else 0.0
    return Scales(swing, float(price), float(flow), float(least), float(most), 2 * variables)
