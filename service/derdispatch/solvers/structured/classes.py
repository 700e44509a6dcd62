"""How a tile of classes answers forces: `pieces.py` makes each class simple, and `riccati.py` solves it."""

from derdispatch.solvers.structured import barrier, pieces, riccati
from derdispatch.solvers.structured.lanes import Lanes, inline, kernel, spread
from derdispatch.solvers.structured.layout import ABSORB, SUPPLY, Table, Tiles, at


@kernel
def factorise(tiles: Tiles, tile: int, move: Table) -> None:
    """From the curvatures in `move`."""
    shares, soc = tiles.shares[tile], tiles.first_soc
    if soc > 1:
        pieces.combine(shares[:soc], move[:soc])
    if len(move) > soc + 1:
        pieces.combine(shares[soc:], move[soc:])
    riccati.factorise(tiles.limits[tile], move[soc], move[0], tiles.response[tile])


@kernel
def clear(pushes: Table) -> None:
    for row in range(len(pushes)):
        for t in range(pushes.shape[1]):
            pushes[row, t].lanes = 0.0


@kernel
def push(tiles: Tiles, tile: int, move: Table, pushes: Table, on_soc: bool) -> None:
    """Add the effect of the forces in `move`: those on power, and perhaps those on SoC."""
    shares, soc, offsets = tiles.shares[tile], tiles.first_soc, pushes[1:]
    if soc > 1:
        pieces.add_offsets(shares[:soc], move[:soc], offsets[:soc])
        pieces.merge_forces(shares[:soc], move[:soc])
    if on_soc and len(move) > soc + 1:
        pieces.add_offsets(shares[soc:], move[soc:], offsets[soc:])
        pieces.merge_forces(shares[soc:], move[soc:])
    riccati.add_push(tiles.response[tile], move[soc], move[0], pushes[0], on_soc)


@kernel
def follow(tiles: Tiles, tile: int, move: Table, pushes: Table) -> None:
    """Leave in `move` each piece's step, after all the forces so far."""
    shares, soc, offsets = tiles.shares[tile], tiles.first_soc, pushes[1:]
    riccati.follow(tiles.response[tile], move[soc], move[0], pushes[0])
    if soc > 1:
        pieces.divide_step(shares[:soc], move[:soc], offsets[:soc])
    if len(move) > soc + 1:
        pieces.divide_step(shares[soc:], move[soc:], offsets[soc:])


@kernel
def find_terms(tiles: Tiles, tile: int, terms: Table) -> None:
    """What the classes add to the price system (prices.py)."""
    response, shares, own = tiles.response[tile], tiles.shares[tile], tiles.pieces[tile]
    compliance = spread(0.0)  # Σ_{t−1}: how far a unit force on Δx_{t−1} moves it
    for t in range(len(response)):
        a, rho, k = response[t].a, response[t].rho, response[t].k
        # S_tt = a² Σ_{t−1} + k,   b = ρ a Σ_{t−1} − k,   Σ_t = ρ² Σ_{t−1} + k
        diagonal, b = a * a * compliance + k, rho * a * compliance - k
        compliance = rho * rho * compliance + k
        if tiles.first_soc > 1:
            # The grid gets m for each MW drawn. A class with losses can also burn, which leaves its SoC
            # alone.
            supply, absorb = shares[SUPPLY, t].share, shares[ABSORB, t].share
            m = supply * own[SUPPLY].to_grid + absorb * own[ABSORB].to_grid
            lost = own[ABSORB].to_grid - own[SUPPLY].to_grid
            a, b = m * a, m * b
            diagonal = m * m * diagonal + shares[SUPPLY, t].whole * supply * absorb * lost * lost
        terms[t].a, terms[t].rho, terms[t].b, terms[t].diagonal = a, rho, b, diagonal


@inline
def add_stored_value(tiles: Tiles, tile: int, move: Table) -> None:
    move[tiles.first_soc, move.shape[1] - 1].force += tiles.classes[tile].stored_value


@kernel
def price_soc(tiles: Tiles, tile: int, move: Table, soc_price: Table, unit: float) -> Lanes:
    """Find the price of SoC, y, given the price of each piece of power as its force. It has two expressions:

        y_t = price − u p + z_low − z_high    and    y_t = α_{t+1} y_{t+1} − w x + z_low − z_high

    A variable that is pinned between its limits has huge multipliers, whose difference is mostly rounding.
    It also has a huge curvature. So y is a weighted mean that trusts the variable with the smaller curvature.

    The check subtracts one y from the next. Scaling them afterwards would add rounding to that difference,
    so they are found in the answer's `unit`. Returns what each class forgoes at these prices.
    """
    own, point, costs, soc = tiles.classes[tile], tiles.point[tile], tiles.pieces[tile], tiles.first_soc
    later, forgone = unit * own.stored_value, spread(0.0)
    for t in range(len(soc_price) - 1, -1, -1):
        by_power = by_soc = curvature = spread(0.0)
        for j in range(len(point)):
            box, piece = point[j, t], costs[j]
            is_whole = soc == 1 if j < soc else len(point) == soc + 1
            share = spread(1.0) if is_whole else tiles.shares[tile, j, t].share
            force = box.z_low - box.z_high - piece.weight * box.value - piece.cost
            if j < soc:
                by_power += share * (force + move[j, t].force)
                curvature += share * share * barrier.curvature(box, piece)
            else:
                by_soc += share * force
        by_power, by_soc = unit * by_power, later + unit * by_soc
        trust_in_soc = (
            curvature * tiles.response[tile, t].k
        )  # R / (R + V), which is near 1 if power is pinned
        soc_price[t].lanes = y = by_soc + (1 - trust_in_soc) * (by_power - by_soc)
        for j in range(soc):
            forgone += barrier.forgone(point[j, t], costs[j], move[j, t].force - y / unit, own.power_size)
        for j in range(soc, len(point)):
            forgone += barrier.forgone(point[j, t], costs[j], (later - y) / unit, own.soc_size)
        later = at(tiles.limits[tile], t).retention * y
    return forgone
