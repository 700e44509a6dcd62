"""The sweeps along time over a tile. `pieces.py` makes each class simple, and `riccati.py` solves it.

A sweep does all that it can at each step, since moving the tables through the cache takes as long as the
arithmetic. `tolls` is a price on supply alone, from daily limits, and is empty for a tile that has none.
"""

from derdispatch.solvers.structured import barrier, pieces, riccati
from derdispatch.solvers.structured.barrier import Sides
from derdispatch.solvers.structured.lanes import Lanes, inline, kernel, spread
from derdispatch.solvers.structured.layout import ABSORB, SUPPLY, Scratch, Table, Tiles, at, limits_of


@inline
def _toll(tolls: Table, t: int) -> Lanes:
    return tolls[t].lanes if len(tolls) else spread(0.0)


@kernel
def advance(tiles: Tiles, tile: int, scratch: Scratch, tolls: Table, length: Sides) -> Lanes:
    """Take so much of the step, factorise, and push by the forces there. Returns Σ s·z."""
    power, soc = pieces.power_and_soc(tiles, tile, scratch.move)
    own, limits, response = tiles.classes[tile], limits_of(tiles, tile), tiles.response[tile]
    V = products = cost = none = spread(0.0)
    v, price = -own.stored_value, scratch.series
    for t in range(len(response) - 1, -1, -1):
        Q, q, soc_products, soc_cost = pieces.advance(soc, t, length, none, none)
        products, cost = products + soc_products, cost + soc_cost
        R, r, power_products, power_cost = pieces.advance(power, t, length, price[t].lanes, _toll(tolls, t))
        products, cost = products + power_products, cost + power_cost
        V = riccati.factorise(response[t], at(limits, t).retention, V + Q, R)
        response[t].push, v = riccati.push(response[t], v - q, r)
    own.cost, own.mu = cost, products / (2 * len(scratch.move) * len(response))
    return own.present * products


@kernel
def reprice(tiles: Tiles, tile: int, scratch: Scratch, tolls: Table) -> None:
    """Push by a change in prices and tolls."""
    power, _ = pieces.power_and_soc(tiles, tile, scratch.move)
    response, change, v = tiles.response[tile], scratch.series, spread(0.0)
    for t in range(len(response) - 1, -1, -1):
        push, v = riccati.push(response[t], v, pieces.reprice(power, t, change[t].lanes, _toll(tolls, t)))
        response[t].push += push


@kernel
def correct(tiles: Tiles, tile: int, scratch: Scratch, target: Lanes, trust: float) -> None:
    """Take the step so far as the predictor's, and push by the pull of the limits."""
    power, soc = pieces.power_and_soc(tiles, tile, scratch.move)
    response, forces, dx, v = tiles.response[tile], scratch.forces, spread(0.0), spread(0.0)
    for t in range(len(response)):
        dp, dx = riccati.follow(response[t], dx, response[t].push)
        forces[t].power = pieces.correct(power, t, dp, target, trust)
        forces[t].soc = pieces.correct(soc, t, dx, target, trust)
    for t in range(len(response) - 1, -1, -1):
        push, v = riccati.push(response[t], v - forces[t].soc, forces[t].power)
        response[t].push += push


@kernel
def complete(tiles: Tiles, tile: int, scratch: Scratch, target: Lanes) -> Sides:
    """Leave the whole step in the scratch. Returns the largest share of an s, and of a z, that it takes."""
    power, soc = pieces.power_and_soc(tiles, tile, scratch.move)
    response, dx, worst = tiles.response[tile], spread(0.0), Sides(spread(0.0), spread(0.0))
    for t in range(len(response)):
        dp, dx = riccati.follow(response[t], dx, response[t].push)
        worst = pieces.complete(soc, t, dx, target, pieces.complete(power, t, dp, target, worst))
    return worst


@kernel
def find_power(tiles: Tiles, tile: int, scratch: Scratch, supply: Table) -> None:
    """Leave in the series what the grid gets after the step, and that part in `supply` if it has room."""
    power, _ = pieces.power_and_soc(tiles, tile, scratch.move)
    response, series, dx = tiles.response[tile], scratch.series, spread(0.0)
    for t in range(len(response)):
        dp, dx = riccati.follow(response[t], dx, response[t].push)
        series[t].lanes, drawn = pieces.delivered(power, t, dp)
        if len(supply):
            supply[t].lanes = drawn


@kernel
def find_present_power(tiles: Tiles, tile: int, series: Table) -> None:
    for j in range(tiles.first_soc):
        to_grid, point = tiles.pieces[tile, j].to_grid, tiles.point[tile, j]
        for t in range(len(series)):
            series[t].lanes = to_grid * point[t].value + (series[t].lanes if j else spread(0.0))


@kernel
def find_terms(tiles: Tiles, tile: int, terms: Table) -> None:
    """What the classes add to the price system (prices.py)."""
    response, joins, own, soc = tiles.response[tile], tiles.joins[tile], tiles.pieces[tile], tiles.first_soc
    compliance = spread(0.0)  # Σ_{t−1}: how far a unit force on Δx_{t−1} moves it
    for t in range(len(response)):
        a, rho, k = response[t].a, response[t].rho, response[t].k
        # S_tt = a² Σ_{t−1} + k,   b = ρ a Σ_{t−1} − k,   Σ_t = ρ² Σ_{t−1} + k
        diagonal, b = a * a * compliance + k, rho * a * compliance - k
        compliance = rho * rho * compliance + k
        if soc > 1:
            # The grid gets m for each MW drawn. A class with losses can also burn, which moves no SoC.
            m = joins[0, t].rest * own[SUPPLY].to_grid + joins[0, t].share * own[ABSORB].to_grid
            lost = own[ABSORB].to_grid - own[SUPPLY].to_grid
            a, b, diagonal = m * a, m * b, m * m * diagonal + joins[0, t].between * lost * lost
        terms[t].a, terms[t].rho, terms[t].b, terms[t].diagonal = a, rho, b, diagonal


@kernel
def price_soc(tiles: Tiles, tile: int, scratch: Scratch, tolls: Table, unit: float) -> Lanes:
    """Replace the price of power in the series by the price of SoC, y. It has two expressions:

        y_t = price − u p + z_low − z_high    and    y_t = α_{t+1} y_{t+1} − w x + z_low − z_high

    A variable that is pinned between its limits has huge multipliers, whose difference is mostly rounding.
    It also has a huge curvature. So y is a weighted mean that trusts the variable with the smaller curvature.

    The check subtracts one y from the next. Scaling them afterwards would add rounding to that difference,
    so they are found in the answer's `unit`. Returns what each class forgoes at these prices.
    """
    power, soc = pieces.power_and_soc(tiles, tile, scratch.move)
    own, limits, series = tiles.classes[tile], limits_of(tiles, tile), scratch.series
    later, forgone, none, per_unit = unit * own.stored_value, spread(0.0), spread(0.0), 1 / unit
    for t in range(len(series) - 1, -1, -1):
        price, toll = series[t].lanes, _toll(tolls, t)
        by_power, curvature = pieces.net_force(power, t, price, toll)
        by_power, by_soc = unit * by_power, later + unit * pieces.net_force(soc, t, none, none)[0]
        # R / (R + V), which is near 1 if power is pinned
        trust_in_soc = curvature * tiles.response[tile, t].k
        series[t].lanes = y = by_soc + (1 - trust_in_soc) * (by_power - by_soc)
        for j in range(len(power.pieces)):
            earned = power.pieces[j].to_grid * price - (none if j else toll) - y * per_unit
            forgone += barrier.forgone(power.point[j, t], power.pieces[j], earned, own.power_size)
        for j in range(len(soc.pieces)):
            forgone += barrier.forgone(soc.point[j, t], soc.pieces[j], (later - y) * per_unit, own.soc_size)
        later = at(limits, t).retention * y
    return forgone
