"""The system for the change in prices, which is all that is left once the classes are eliminated.

    (S + E) Δλ = imbalance

It has a row for each node and step. E is the compliance of the flows, which is diagonal. S is how the
classes' power answers prices, and is a sum of *terms*, each of which counts in all the nodes that hold it:

    S[t, s] = Σ a_t ρ_{t−1} ⋯ ρ_{s+1} b_s    below the diagonal

A class is one term, and one more for each day of a daily limit. A ramp weight or a peak charge ties the steps
of node 1's flow together in the same form, and is one more term. `along_time.py` and `dense.py` factorise it.
"""

from derdispatch.model.limits import Array
from derdispatch.solvers.structured import along_time, classes, daily, dense, team
from derdispatch.solvers.structured.generation import follow_price
from derdispatch.solvers.structured.lanes import (
    WIDTH,
    inline,
    kernel,
    lane,
    largest,
    load,
    set_lane,
    spread,
    store,
)
from derdispatch.solvers.structured.layout import Row, Table
from derdispatch.solvers.structured.network import OUTSIDE, ROOT, Network
from derdispatch.solvers.structured.team import Member
from derdispatch.solvers.structured.work import Fleet, Market, System


def prefers_dense(steps: int, terms: int, nodes: int) -> bool:
    """Whether it is the quicker, as `python -m benchmarks.factorisations` measures it."""
    along = nodes * terms * (terms + 8 * (nodes - 1))
    return along > (28 + steps / 8) * terms + (nodes - 1) * (steps * steps / 12 + 4 * steps)


@kernel
def add(system: System, fleet: Fleet, network: Network, part: int, tile: int) -> None:
    """Add a factorised tile's terms."""
    if not system.is_dense:
        classes.find_terms(fleet.tiles, tile, system.stepwise.terms[tile])
        return
    terms, entry = fleet.scratch.terms, daily.entry(fleet.daily, tile)
    days = fleet.daily.days.shape[1] if entry >= 0 else 0
    first, end = (
        network.first_segment[network.first_tile[part]],
        network.first_segment[network.first_tile[part + 1]],
    )
    for segment in range(network.first_segment[tile], network.first_segment[tile + 1]):
        node, source = network.segments[segment, 0], network.segments[segment, 1]
        if node == OUTSIDE:
            continue
        if segment == first or network.segments[segment - 1, 1] != source:
            dense.begin(system.full, source)
        mask = load(network.mask, segment * WIDTH)
        classes.find_terms(fleet.tiles, tile, terms)
        dense.add(system.full, source, terms, mask, system.regularisation)
        for day in range(days):
            if largest(mask * fleet.daily.days[entry, day].is_limited):
                daily.find_terms(fleet.daily, entry, day, terms)
                dense.add(system.full, source, terms, mask, system.regularisation)
        if segment + 1 == end or network.segments[segment + 1, 1] != source:
            dense.end(system.full, source)


@kernel
def clear(values: Array) -> None:
    for t in range(len(values)):
        values[t] = 0.0


@inline
def _set_term(term: Row, place: int, a: float, rho: float, b: float, diagonal: float) -> None:
    set_lane(term, "a", place, a)
    set_lane(term, "rho", place, rho)
    set_lane(term, "b", place, b)
    set_lane(term, "diagonal", place, diagonal)


@kernel
def _set_root_term(market: Market, terms: Table, place: int) -> None:
    compliance, month, rho = market.flows.series.compliance, market.month, market.generation.rho
    for t in range(len(terms)):
        if len(month):  # A month's peak moves the flow at all its steps alike.
            goes_on, of_peak = 1.0 if t and month[t] == month[t - 1] else 0.0, compliance[-1, month[t]]
            _set_term(terms[t], place, goes_on, goes_on, of_peak, of_peak)
        else:
            of_generation = market.generation.inverse_diagonal[t]
            _set_term(terms[t], place, rho[t], rho[t], of_generation, of_generation)


@kernel
def _clear_terms(terms: Table) -> None:
    for t in range(len(terms)):
        terms[t].a = terms[t].rho = terms[t].b = terms[t].diagonal = spread(0.0)


@kernel
def _append_daily_terms(days: daily.Daily, terms: Table, first: int) -> None:
    """In the lanes after the classes'."""
    place = first
    for entry in range(len(days.days)):
        for i in range(WIDTH):
            for d in range(days.days.shape[1]):
                if not lane(days.days[entry, d], "is_limited", i):
                    continue
                row, per_pivot = terms[place // WIDTH], lane(days.days[entry, d], "per_pivot", i)
                for t in range(len(row)):
                    w = lane(days.W[entry, d, t], "lanes", i)
                    _set_term(row[t], place % WIDTH, w, 1.0, -w * per_pivot, -w * w * per_pivot)
                place += 1


@kernel
def factorise(system: System, fleet: Fleet, market: Market, member: Member) -> None:
    network, E, steps = market.network, market.flows.series.compliance, len(fleet.scratch.series)
    if not system.is_dense:
        terms, last = system.stepwise.terms, system.stepwise.term_count - 1
        if len(terms) > len(fleet.tiles.classes):  # Its spare lanes have no class to fill them.
            _clear_terms(terms[-1])
        _append_daily_terms(fleet.daily, terms, len(network.order))
        if market.has_root_term:
            _set_root_term(market, terms[last // WIDTH], last % WIDTH)
        along_time.factorise(system.stepwise, E[1:], system.regularisation)
        return
    full, terms = system.full, fleet.scratch.terms
    for depth in range(len(network.first_node) - 2, -1, -1):
        for node in team.own(member, network.first_node[depth], network.first_node[depth + 1]):
            home = network.first_source[node]
            for source in range(home + 1, network.first_source[node + 1]):
                dense.add_source(full, home, source)
            if node == ROOT and market.has_root_term:
                _clear_terms(terms)
                _set_root_term(market, terms[:steps], 0)
                dense.add(full, home, terms, spread(1.0), system.regularisation)
                dense.end(full, home)
            dense.factorise(full, node, home, E[node][:steps])
            if depth:
                dense.pass_up(full, node, home, E[node], steps, network.passes_to[node])
        team.wait(member)


@kernel
def gather(network: Network, node: int, power: Array) -> None:
    """Add up a node's sources in the one through which its parent sees it, and empty them."""
    whole = power[network.passes_to[node]]
    clear(whole)
    for source in range(network.first_source[node], network.first_source[node + 1]):
        for t in range(len(whole)):
            whole[t] += power[source, t]
        clear(power[source])


@kernel
def balance(system: System, market: Market, member: Member) -> None:
    """Change the prices so that every node's balance holds after the step."""
    first_node = market.network.first_node
    for depth in range(len(first_node) - 2, -1, -1):
        for node in team.own(member, first_node[depth], first_node[depth + 1]):
            _find_imbalance(system, market, node)
        if depth:  # An outermost node stays with the same member on the way down.
            team.wait(member)
    if not system.is_dense:
        along_time.solve(system.stepwise, market.flows.series.change[ROOT:])
    for depth in range(len(first_node) - 1):
        for node in team.own(member, first_node[depth], first_node[depth + 1]):
            _change_price(system, market, node)
        team.wait(member)


@kernel
def _find_imbalance(system: System, market: Market, node: int) -> None:
    """On the way up. If dense, the node also balances itself as if no price outside it changed."""
    network, series = market.network, market.flows.series
    gather(network, node, market.power)
    power, imbalance, change = (
        market.power[network.passes_to[node]],
        series.imbalance[node],
        series.change[node],
    )
    for t in range(len(power)):
        change[t] = imbalance[t] = series.demand[node, t] - series.flow[node, t] - power[t]
    if node == ROOT:
        for t in range(len(market.month)):
            change[t] = imbalance[t] = imbalance[t] - series.flow[-1, market.month[t]]
    if system.is_dense:
        dense.solve(system.full, node, network.first_source[node], change[: len(power)])
        for t in range(len(power)):
            power[t] += imbalance[t] - series.compliance[node, t] * change[t]


@kernel
def _change_price(system: System, market: Market, node: int) -> None:
    """On the way down, once the change outside the node is known."""
    series, parent, steps = market.flows.series, market.network.parent[node], market.power.shape[1]
    change, local, outer = series.change[node], series.local_change[node], series.local_change[parent]
    if system.is_dense and parent != OUTSIDE:
        # (S + E) local = imbalance + E outer
        for t in range(steps):
            local[t] = series.imbalance[node, t] + series.compliance[node, t] * outer[t]
        dense.solve(system.full, node, market.network.first_source[node], local[:steps])
        for t in range(steps):
            change[t] = local[t] - outer[t]
    else:
        for t in range(0, steps, WIDTH):
            store(local, t, load(outer, t) + load(change, t))
    price = series.price[node]
    for t in range(0, steps, WIDTH):
        store(price, t, load(price, t) + load(change, t))
        store(series.local_price[node], t, load(series.local_price[parent], t) + load(price, t))
    if node == ROOT and len(market.month):  # A month's peak earns the prices of all its steps.
        clear(series.change[-1])
        for t in range(steps):
            series.change[-1, market.month[t]] += change[t]
        for month in range(market.month[-1] + 1):
            series.price[-1, month] += series.change[-1, month]
    elif node == ROOT:
        follow_price(market.generation, series.price[ROOT], series.flow[ROOT])
