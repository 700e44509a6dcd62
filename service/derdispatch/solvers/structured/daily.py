"""Daily limits. Each day's supply is a variable of its own, `used`, tied to the class's supply by a price ν.

Let C_d be how the class's power answers a unit force on its supply throughout day d, and N how each day's
excess of supply over `used` does. A change in the step prices λ then needs

    N Δν = excess + Cᵀ Δλ

With N = L D Lᵀ and W = C L⁻ᵀ, the class adds −W D⁻¹ Wᵀ to the price system: one term for each day.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derdispatch.solvers.structured import barrier, pieces, riccati
from derdispatch.solvers.structured.lanes import WIDTH, Lanes, inline, kernel, larger, spread
from derdispatch.solvers.structured.layout import (
    ABSORB,
    BOX,
    MOVE,
    PIECE,
    SUPPLY,
    VECTOR,
    Integers,
    Table,
    Tiles,
    record,
    tables,
)

# 1 where the day's limit can bind, else 0; ν and its latest change; 1 / D, or 0 likewise; and L⁻¹ excess
DAY = record("is_limited price change per_pivot excess")
LEAST_PIVOT = 1e-14  # as a share of N's diagonal


class Daily(NamedTuple):
    """Tables have an entry for each tile in which some class has a daily limit."""

    entry_of: Integers  # [tile]; −1 for any other tile
    first_step: Integers  # [day], and then the horizon's end
    piece: Table  # PIECE [entry]
    used: Table  # BOX [entry, day]
    move: Table  # MOVE [entry, day]
    days: Table  # DAY [entry, day]
    L: Table  # VECTOR [entry, day, earlier day]
    W: Table  # VECTOR [entry, day, step]


def allocate(is_limited: NDArray[np.bool_], day: Integers) -> Daily:
    """`is_limited` is [lane], and `day` is [step]."""
    has_limit = np.logical_or.reduceat(is_limited, np.arange(0, len(is_limited), WIDTH))
    entries, days = int(np.count_nonzero(has_limit)), int(day[-1]) + 1 if len(day) else 0
    made = tables(
        piece=(PIECE, entries),
        used=(BOX, entries, days),
        move=(MOVE, entries, days),
        days=(DAY, entries, days),
        L=(VECTOR, entries, days, days),
        W=(VECTOR, entries, days, len(day)),
    )
    entry_of = np.where(has_limit, has_limit.cumsum() - 1, -1)
    return Daily(entry_of=entry_of, first_step=day.searchsorted(np.arange(days + 1)), **made)


UNUSED = allocate(np.zeros(0, bool), np.zeros(0, np.intp))


@inline
def entry(daily: Daily, tile: int) -> int:
    return int(daily.entry_of[tile]) if len(daily.entry_of) else -1


@inline
def steps_of(daily: Daily, day: int) -> range:
    return range(daily.first_step[day], daily.first_step[day + 1])


@kernel
def _answer_unit_force(daily: Daily, entry: int, day: int, tiles: Tiles, tile: int) -> None:
    """Leave C_d in the day's row of W, and how each day's supply answers in its row of L."""
    response, joins, own = tiles.response[tile], tiles.joins[tile, 0], tiles.pieces[tile]
    row, first, end = daily.W[entry, day], daily.first_step[day], daily.first_step[day + 1]
    v = dx = none = spread(0.0)
    for t in range(len(row) - 1, -1, -1):  # The pushes wait in the row.
        row[t].lanes, v = riccati.push(response[t], v, joins[t].rest if first <= t < end else none)
    for other in range(daily.days.shape[1]):
        supplied = none
        for t in steps_of(daily, other):
            dp, dx = riccati.follow(response[t], dx, row[t].lanes)
            supply, absorb = pieces.divide(joins[t], dp, -joins[t].between if other == day else none)
            row[t].lanes = own[SUPPLY].to_grid * supply + own[ABSORB].to_grid * absorb
            supplied += supply
        daily.L[entry, day, other].lanes = supplied


@kernel
def factorise(daily: Daily, entry: int, tiles: Tiles, tile: int) -> None:
    """Find L, D and W for classes that have been factorised, and the predictor's step of `used`."""
    days, L, W = daily.days[entry], daily.L[entry], daily.W[entry]
    for d in range(len(days)):
        _answer_unit_force(daily, entry, d, tiles, tile)
        compliance = 1 / barrier.curvature(daily.used[entry, d], daily.piece[entry])
        daily.move[entry, d].step = days[d].price * compliance
        # Eliminate row d of N. The diagonal of L holds D.
        for e in range(d + 1):
            left = L[d, e].lanes
            for f in range(e):
                left -= L[d, f].lanes * L[f, f].lanes * L[e, f].lanes
            if e < d:
                L[d, e].lanes = share = left * days[e].per_pivot
                for t in range(W.shape[1]):
                    W[d, t].lanes -= share * W[e, t].lanes
            else:
                L[d, d].lanes = pivot = larger(left, -left) + LEAST_PIVOT * L[d, d].lanes + compliance
                days[d].per_pivot = days[d].is_limited / pivot


@kernel
def find_tolls(daily: Daily, entry: int, tolls: Table) -> None:
    """ν at each step."""
    for d in range(daily.days.shape[1]):
        price = daily.days[entry, d].price
        for t in steps_of(daily, d):
            tolls[t].lanes = price


@kernel
def hold_back(daily: Daily, entry: int, supply: Table, power: Table) -> None:
    """Find each day's excess after the step, and take from `power` what the change in ν will."""
    days, L, W = daily.days[entry], daily.L[entry], daily.W[entry]
    for d in range(len(days)):
        excess = -(daily.used[entry, d].value + daily.move[entry, d].step)
        for t in steps_of(daily, d):
            excess += supply[t].lanes
        for e in range(d):
            excess -= L[d, e].lanes * days[e].excess
        days[d].excess = excess
        change = excess * days[d].per_pivot
        for t in range(len(power)):
            power[t].lanes -= W[d, t].lanes * change


@kernel
def reprice(daily: Daily, entry: int, price_change: Table, toll_change: Table) -> None:
    """Change ν to go with the change in step prices."""
    days, L, W = daily.days[entry], daily.L[entry], daily.W[entry]
    for d in range(len(days) - 1, -1, -1):
        excess = days[d].excess
        for t in range(len(price_change)):
            excess += W[d, t].lanes * price_change[t].lanes
        change = excess * days[d].per_pivot
        for later in range(d + 1, len(days)):
            change -= L[later, d].lanes * days[later].change
        days[d].change = change
        days[d].price += change
        daily.move[entry, d].step += change / barrier.curvature(daily.used[entry, d], daily.piece[entry])
        for t in steps_of(daily, d):
            toll_change[t].lanes = change


@kernel
def find_terms(daily: Daily, entry: int, day: int, terms: Table) -> None:
    W, per_pivot = daily.W[entry, day], daily.days[entry, day].per_pivot
    is_limited = daily.days[entry, day].is_limited
    for t in range(len(W)):
        a, b = W[t].lanes * is_limited, -W[t].lanes * per_pivot
        terms[t].a, terms[t].rho, terms[t].b, terms[t].diagonal = a, spread(1.0), b, a * b


@kernel
def excess(daily: Daily, entry: int, supply: Table) -> Lanes:
    """The most by which a day's supply differs from `used`."""
    most = spread(0.0)
    for d in range(daily.days.shape[1]):
        over = -daily.used[entry, d].value
        for t in steps_of(daily, d):
            over += supply[t].value
        most = larger(most, larger(over, -over) * daily.days[entry, d].is_limited)
    return most
