"""The phases of an iteration. A member of the team does its share of the jobs, and waits for the others.

A job is a part of the fleet or a row of the flows. Each leaves a report, and the reports are added up in
order.
"""

from typing import NamedTuple

from derdispatch.solvers.structured import barrier, classes, daily, flows, prices, rules, team
from derdispatch.solvers.structured import tile as each_tile
from derdispatch.solvers.structured.barrier import Sides
from derdispatch.solvers.structured.generation import factorise_ramps, follow_price
from derdispatch.solvers.structured.lanes import (
    WIDTH,
    inline,
    kernel,
    lane,
    larger,
    largest,
    smaller,
    spread,
    total,
)
from derdispatch.solvers.structured.layout import SUPPLY, Row
from derdispatch.solvers.structured.network import ROOT
from derdispatch.solvers.structured.rules import Scales, Style
from derdispatch.solvers.structured.team import Member
from derdispatch.solvers.structured.work import Fleet, Market, System


class Stride(NamedTuple):
    """How far to go along a step."""

    fraction: float  # of the way to the nearest limit
    is_common: bool  # If so, all variables take the two lengths below.
    primal: float
    dual: float


START = Stride(0.0, False, 0.0, 0.0)  # There is no step yet.


@inline
def parts(market: Market, member: Member) -> range:
    return team.own(member, 0, len(market.network.first_tile) - 1)


@inline
def tiles_of(market: Market, part: int) -> range:
    return range(market.network.first_tile[part], market.network.first_tile[part + 1])


@inline
def _rows(market: Market, member: Member) -> range:
    return team.own(member, ROOT, len(market.flows.size))


@inline
def _report_of(market: Market, row: int) -> Row:
    return market.reports[len(market.network.first_tile) - 1 + row]


@kernel
def largest_step_cost(market: Market, scales: Scales, member: Member) -> float:
    """About the most that a class pays in a step at the start, with its power priced."""
    generation, series = market.generation, market.flows.series
    if member.rank == 0 and len(generation.k):
        factorise_ramps(generation)
        follow_price(generation, series.price[ROOT], series.flow[ROOT])
    team.wait(member)
    price, before = scales.price, generation.previous
    for t in range(len(generation.k)):
        g = series.demand[ROOT, t]
        for source in range(len(market.delivered)):
            g -= market.delivered[source, t]
        price, before = max(price, abs(g) + generation.ramp_weight[t] * abs(g - before)), g
    cost, power = 0.0, scales.flow
    for job in range(len(market.reports)):
        cost, power = max(cost, market.reports[job].step_cost), max(power, market.reports[job].power_size)
    return cost + price * power


@inline
def _reprice(fleet: Fleet, market: Market, tile: int) -> None:
    each_tile.fetch(market.network, tile, market.flows.series.local_change, fleet.scratch.series)
    each_tile.reprice(fleet, tile)


@kernel
def correct(fleet: Fleet, market: Market, member: Member, target: float, trust: float) -> None:
    """Complete the predictor with its change in prices, and add the pull of the limits."""
    network = market.network
    for part in parts(market, member):
        # The last tiles are still in the cache.
        for tile in range(network.first_tile[part + 1] - 1, network.first_tile[part] - 1, -1):
            _reprice(fleet, market, tile)
            each_tile.correct(fleet, tile, target, trust)
            each_tile.find_power(fleet, tile)
            each_tile.deliver(network, tile, fleet.scratch.series, market.power)
    for row in _rows(market, member):
        if market.flows.piece_count[row]:
            flows.reprice(market.flows, row)
            flows.correct(market.flows, row, target, trust)
    team.wait(member)


@kernel
def find_losses(fleet: Fleet, market: Market, member: Member, target: float) -> tuple[float, float]:
    """Complete the step. Returns the largest share of an s, and of a z, that it takes away."""
    for part in parts(market, member):
        worst, report = Sides(spread(0.0), spread(0.0)), market.reports[part]
        for tile in tiles_of(market, part):
            _reprice(fleet, market, tile)
            worst = barrier.worse(worst, each_tile.complete(fleet, tile, target))
        report.primal_loss, report.dual_loss = largest(worst.primal), largest(worst.dual)
    for row in _rows(market, member):
        flows.reprice(market.flows, row)
        worst, report = flows.complete(market.flows, row, target), _report_of(market, row)
        report.primal_loss, report.dual_loss = largest(worst.primal), largest(worst.dual)
    team.wait(member)
    primal = dual = 0.0
    for job in range(len(market.reports)):
        primal, dual = max(primal, market.reports[job].primal_loss), max(dual, market.reports[job].dual_loss)
    return primal, dual


@inline
def _own_length(loss: Sides, fraction: float, style: Style) -> Sides:
    primal, dual = (
        rules.own_length(loss.primal, fraction, style),
        rules.own_length(loss.dual, fraction, style),
    )
    return (
        Sides(primal, dual) if style.lengths_differ else Sides(smaller(primal, dual), smaller(primal, dual))
    )


@kernel
def advance(
    fleet: Fleet, market: Market, system: System, member: Member, target: float, stride: Stride, style: Style
) -> tuple[float, float, float, float]:
    """Step, eliminate the classes at the new point, and find the next predictor at unchanged prices.

    Returns Σ s·z, generation's cost, all other cost, and the shortest length that was taken.
    """
    for part in parts(market, member):
        _advance_part(fleet, market, system, part, target, stride, style)
    for row in _rows(market, member):
        if market.flows.piece_count[row]:
            _advance_flow(market.flows, row, _report_of(market, row), target, stride, style)
    team.wait(member)
    products, cost, missing = 0.0, 0.0, 0.0
    for job in range(len(market.reports)):
        report = market.reports[job]
        products, cost, missing = (
            products + report.products,
            cost + report.cost,
            max(missing, report.not_taken),
        )
    return products, market.reports[0].generation_cost, cost, 1 - missing


@kernel
def _advance_part(
    fleet: Fleet, market: Market, system: System, part: int, target: float, stride: Stride, style: Style
) -> None:
    network, series, report = market.network, fleet.scratch.series, market.reports[part]
    length = Sides(spread(stride.primal), spread(stride.dual))
    report.products = report.cost = report.not_taken = 0.0
    if part == 0:
        report.generation_cost = market.generation.cost[0]
    for tile in tiles_of(market, part):
        if not stride.fraction:
            each_tile.centre(fleet, tile, target)
        elif stride.is_common:  # The scratch has served other tiles since `find_losses`.
            each_tile.complete(fleet, tile, target)
        else:
            _reprice(fleet, market, tile)
            length = _own_length(each_tile.complete(fleet, tile, target), stride.fraction, style)
        each_tile.fetch(network, tile, market.flows.series.local_price, series)
        report.products += each_tile.advance(fleet, tile, length)
        own, not_taken = fleet.tiles.classes[tile], 1 - length.primal
        own.least_target = rules.own_centring(not_taken, style) * own.mu if stride.fraction else spread(0.0)
        report.cost, report.not_taken = (
            report.cost + total(own.cost),
            max(report.not_taken, largest(not_taken)),
        )
        each_tile.find_power(fleet, tile)
        each_tile.deliver(network, tile, series, market.power)
        prices.add(system, fleet, network, part, tile)


@kernel
def _advance_flow(
    own: flows.Flows, row: int, report: Row, target: float, stride: Stride, style: Style
) -> None:
    length = Sides(spread(stride.primal), spread(stride.dual))
    if not stride.fraction:
        flows.centre(own, row, target)
    elif not stride.is_common:
        flows.reprice(own, row)
        length = _own_length(flows.complete(own, row, target), stride.fraction, style)
    report.products, report.cost = flows.advance(own, row, length)
    report.not_taken = largest(1 - length.primal)
    flows.predict(own, row)


@kernel
def is_optimal(fleet: Fleet, market: Market, member: Member, at_stake: float) -> bool:
    """Whether every balance holds (primal), and no variable could gain at its prices (dual)."""
    tiles, network, series = fleet.tiles, market.network, fleet.scratch.series
    if member.rank == 0:
        for source in range(len(market.delivered)):
            prices.clear(market.delivered[source])
    team.wait(member)
    for part in parts(market, member):
        report = market.reports[part]
        report.forgone = report.residual = 0.0
        for tile in tiles_of(market, part):
            each_tile.fetch(network, tile, market.flows.series.local_price, series)
            scale = larger(rules.OWN_COST_SHARE * tiles.classes[tile].cost, at_stake)
            report.forgone += total(each_tile.price_soc(fleet, tile, 1.0) / scale)
            entry = daily.entry(fleet.daily, tile)
            if entry >= 0:
                excess = daily.excess(fleet.daily, entry, tiles.point[tile, SUPPLY])
                allowed = rules.LIMIT_RESIDUAL * tiles.classes[tile].power_size
                report.residual = max(report.residual, largest(excess / allowed))
            classes.find_present_power(tiles, tile, series)
            each_tile.deliver(network, tile, series, market.delivered)
    team.wait(member)
    if member.rank == 0:
        _measure_nodes(market, at_stake)
    team.wait(member)
    forgone = residual = 0.0
    for job in range(len(market.reports)):
        forgone, residual = forgone + market.reports[job].forgone, max(residual, market.reports[job].residual)
    return residual < 1 and forgone < rules.RESIDUAL


@kernel
def _measure_nodes(market: Market, at_stake: float) -> None:
    """From the leaves up. A residual is reported as a share of what is allowed."""
    network, own, series = market.network, market.flows, market.flows.series
    for row in range(len(own.size) - 1, 0, -1):
        _report_of(market, row).forgone = flows.measure(own, row) / at_stake
    for node in range(len(network.parent) - 1, 0, -1):
        prices.gather(network, node, market.delivered)
        power, residual = market.delivered[network.passes_to[node]], 0.0
        flow = series.present_flow if own.piece_count[node] else series.flow
        for t in range(len(power)):
            peak = flow[-1, market.month[t]] if node == ROOT and len(market.month) else 0.0
            allowed = rules.RESIDUAL * own.size[node]
            if own.piece_count[node]:
                box = own.point[node, 0, t // WIDTH]
                room = min(lane(box, "s_low", t % WIDTH), lane(box, "s_high", t % WIDTH))
                allowed = rules.allowed_imbalance(own.size[node], room)
            residual = max(residual, abs(series.demand[node, t] - flow[node, t] - peak - power[t]) / allowed)
        _report_of(market, node).residual = residual
