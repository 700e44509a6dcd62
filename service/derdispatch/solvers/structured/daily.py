"""Daily limits. Each day's supply is a variable of its own, `used`, tied to the class's supply by a price ν.

Let C_d be how the class's power answers a unit force on its supply throughout day d, and N how each day's
excess of supply over `used` does. A change in the step prices λ then needs

    N Δν = excess + Cᵀ Δλ

With N = L D Lᵀ and W = C L⁻ᵀ, the class adds −W D⁻¹ Wᵀ to the price system: one term for each day.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derdispatch.solvers.structured import classes
from derdispatch.solvers.structured.lanes import WIDTH, Lanes, inline, kernel, larger, spread, view
from derdispatch.solvers.structured.layout import (
    BOX,
    MOVE,
    PIECE,
    SUPPLY,
    VECTOR,
    Table,
    Tiles,
    record,
    table,
)
from derdispatch.solvers.structured.network import Integers

# ν and its latest change; 1 / D, which is zero for a class with no limit; and L⁻¹ excess
DAY = record("price change per_pivot excess")
LEAST_PIVOT = 1e-14  # as a share of N's diagonal


class Daily(NamedTuple):
    """Tables have an entry for each tile in which some class has a daily limit."""

    entry_of: Integers  # [tile]; −1 for any other tile
    first_step: Integers  # [day], and then the horizon's end
    is_limited: Table  # VECTOR [entry]: 1 or 0
    piece: Table  # PIECE [entry]
    used: Table  # BOX [entry, day]
    move: Table  # MOVE [entry, day]
    days: Table  # DAY [entry, day]
    L: Table  # VECTOR [entry, day, earlier day]
    W: Table  # VECTOR [entry, day, step]


def allocate(is_limited: NDArray[np.bool_], day: Integers) -> Daily:
    """`is_limited` is [lane], and `day` is [step]."""
    has_limit = np.logical_or.reduceat(is_limited, np.arange(0, len(is_limited), WIDTH))
    entries, days = int(has_limit.sum()), int(day.max(initial=-1)) + 1
    return Daily(
        entry_of=np.where(has_limit, np.cumsum(has_limit) - 1, -1),
        first_step=np.searchsorted(day, np.arange(days + 1)),
        is_limited=table(VECTOR, entries),
        piece=table(PIECE, entries),
        used=table(BOX, entries, days),
        move=table(MOVE, entries, days),
        days=table(DAY, entries, days),
        L=table(VECTOR, entries, days, days),
        W=table(VECTOR, entries, days, len(day)),
    )


UNUSED = allocate(np.zeros(0, bool), np.zeros(0, np.intp))


@inline
def in_lanes(daily: Daily) -> Daily:
    return Daily(
        entry_of=daily.entry_of,
        first_step=daily.first_step,
        is_limited=view(daily.is_limited),
        piece=view(daily.piece),
        used=view(daily.used),
        move=view(daily.move),
        days=view(daily.days),
        L=view(daily.L),
        W=view(daily.W),
    )


@inline
def entry(daily: Daily, tile: int) -> int:
    return int(daily.entry_of[tile]) if len(daily.entry_of) else -1


@inline
def steps_of(daily: Daily, day: int) -> range:
    return range(daily.first_step[day], daily.first_step[day + 1])


@kernel
def factorise(daily: Daily, entry: int, tiles: Tiles, tile: int, move: Table, trial: Table) -> None:
    """Find L, D and W, for classes that have been factorised. `trial` is room for their pushes."""
    days, L, W, own = daily.days[entry], daily.L[entry], daily.W[entry], tiles.pieces[tile]
    for d in range(len(days)):
        for j in range(tiles.first_soc):
            for t in range(W.shape[1]):
                move[j, t].force = 0.0
        for t in steps_of(daily, d):
            move[SUPPLY, t].force = 1.0
        classes.clear(trial)
        classes.push(tiles, tile, move, trial, False)
        classes.follow(tiles, tile, move, trial)
        for t in range(W.shape[1]):
            W[d, t].lanes = own[0].to_grid * move[0, t].step + own[1].to_grid * move[1, t].step
        # Row d of N, and its elimination. The diagonal of L holds D.
        for e in range(d + 1):
            entry_of_n = spread(0.0)
            for t in steps_of(daily, e):
                entry_of_n += move[SUPPLY, t].step
            left = entry_of_n
            for f in range(e):
                left -= L[d, f].lanes * L[f, f].lanes * L[e, f].lanes
            if e < d:
                L[d, e].lanes = share = left * days[e].per_pivot
                for t in range(W.shape[1]):
                    W[d, t].lanes -= share * W[e, t].lanes
            else:
                left = larger(left, -left) + LEAST_PIVOT * entry_of_n
                L[d, d].lanes = pivot = left + 1 / daily.move[entry, d].curvature
                days[d].per_pivot = daily.is_limited[entry].lanes / pivot


@kernel
def charge(daily: Daily, entry: int, supply: Table) -> None:
    """Add ν to the forces on supply."""
    for d in range(daily.days.shape[1]):
        for t in steps_of(daily, d):
            supply[t].force -= daily.days[entry, d].price


@kernel
def hold_back(daily: Daily, entry: int, supply: Table, move: Table, power: Table) -> None:
    """Find each day's excess after the step, and take from `power` what the change in ν will."""
    days, L, W = daily.days[entry], daily.L[entry], daily.W[entry]
    for d in range(len(days)):
        excess = -(daily.used[entry, d].value + daily.move[entry, d].step)
        for t in steps_of(daily, d):
            excess += supply[t].value + move[t].step
        for e in range(d):
            excess -= L[d, e].lanes * days[e].excess
        days[d].excess = excess
        change = excess * days[d].per_pivot
        for t in range(len(power)):
            power[t].lanes -= W[d, t].lanes * change


@kernel
def reprice(daily: Daily, entry: int, price_change: Table, supply: Table) -> None:
    """Change ν to go with the change in step prices, and add that to the forces on supply."""
    days, L, W, used = daily.days[entry], daily.L[entry], daily.W[entry], daily.move[entry]
    for d in range(len(days) - 1, -1, -1):
        excess = days[d].excess
        for t in range(len(price_change)):
            excess += W[d, t].lanes * price_change[t].lanes
        change = excess * days[d].per_pivot
        for later in range(d + 1, len(days)):
            change -= L[later, d].lanes * days[later].change
        days[d].change = change
        used[d].step += change / used[d].curvature
        days[d].price += change
        for t in steps_of(daily, d):
            supply[t].force -= change


@kernel
def find_terms(daily: Daily, entry: int, day: int, terms: Table) -> None:
    W, per_pivot = daily.W[entry, day], daily.days[entry, day].per_pivot
    for t in range(len(W)):
        a, b = W[t].lanes * daily.is_limited[entry].lanes, -W[t].lanes * per_pivot
        terms[t].a, terms[t].rho, terms[t].b, terms[t].diagonal = a, spread(1.0), b, a * b


@kernel
def excess(daily: Daily, entry: int, supply: Table) -> Lanes:
    most = spread(0.0)
    for d in range(daily.days.shape[1]):
        over = -daily.used[entry, d].value
        for t in steps_of(daily, d):
            over += supply[t].value
        most = larger(most, larger(over, -over))
    return most * daily.is_limited[entry].lanes
