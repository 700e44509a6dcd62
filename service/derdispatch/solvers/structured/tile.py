"""A tile's part in each phase of an iteration: its classes' sweeps, and their daily limits around them.

The scratch's series brings prices to the classes, and takes their power back to the nodes.
"""

from derdispatch.model.limits import Array
from derdispatch.solvers.structured import barrier, classes, daily
from derdispatch.solvers.structured.barrier import Sides
from derdispatch.solvers.structured.lanes import WIDTH, Lanes, inline, kernel, larger, load, spread, total
from derdispatch.solvers.structured.layout import Table
from derdispatch.solvers.structured.network import Network
from derdispatch.solvers.structured.work import Fleet


@kernel
def fetch(network: Network, tile: int, by_node: Array, series: Table) -> None:
    """Give each lane its node's series."""
    first = network.first_segment[tile]
    for segment in range(first, network.first_segment[tile + 1]):
        mask, values = load(network.mask, segment * WIDTH), by_node[network.segments[segment, 0]]
        for t in range(len(series)):
            series[t].lanes = mask * values[t] + (spread(0.0) if segment == first else series[t].lanes)


@kernel
def deliver(network: Network, tile: int, series: Table, by_source: Array) -> None:
    """Add each lane's series to its source's."""
    for segment in range(network.first_segment[tile], network.first_segment[tile + 1]):
        mask, sums = load(network.mask, segment * WIDTH), by_source[network.segments[segment, 1]]
        for t in range(len(series)):
            sums[t] += total(mask * series[t].lanes)


@inline
def _daily(fleet: Fleet, tile: int) -> tuple[int, Table]:
    """The tile's entry among those with daily limits, and room for its tolls. With none, −1 and no room."""
    entry, of_supply = daily.entry(fleet.daily, tile), fleet.scratch.of_supply
    return entry, of_supply[: len(of_supply) if entry >= 0 else 0]


@kernel
def centre(fleet: Fleet, tile: int, product: float) -> None:
    move, entry = fleet.scratch.move, daily.entry(fleet.daily, tile)
    for j in range(len(move)):
        barrier.centre_row(fleet.tiles.point[tile, j], move[j], product)
    if entry >= 0:
        barrier.centre_row(fleet.daily.used[entry], fleet.daily.move[entry], product)


@kernel
def advance(fleet: Fleet, tile: int, length: Sides) -> float:
    """Take so much of the step, factorise, and begin the predictor's step. Returns Σ s·z."""
    days, (entry, tolls), products = fleet.daily, _daily(fleet, tile), spread(0.0)
    if entry >= 0:
        products = barrier.advance_row(days.used[entry], days.piece[entry], days.move[entry], length)[0]
        daily.find_tolls(days, entry, tolls)
    products += classes.advance(fleet.tiles, tile, fleet.scratch, tolls, length)
    if entry >= 0:
        daily.factorise(days, entry, fleet.tiles, tile)
    return float(total(fleet.tiles.classes[tile].present * products))


@kernel
def find_power(fleet: Fleet, tile: int) -> None:
    """After the step, at unchanged prices."""
    entry, supply = _daily(fleet, tile)
    classes.find_power(fleet.tiles, tile, fleet.scratch, supply)
    if entry >= 0:
        daily.hold_back(fleet.daily, entry, supply, fleet.scratch.series)


@kernel
def reprice(fleet: Fleet, tile: int) -> None:
    """Add the effect of a change in prices to the step."""
    entry, tolls = _daily(fleet, tile)
    if entry >= 0:
        daily.reprice(fleet.daily, entry, fleet.scratch.series, tolls)
    classes.reprice(fleet.tiles, tile, fleet.scratch, tolls)


@kernel
def correct(fleet: Fleet, tile: int, target: float, trust: float) -> None:
    """Add the pull of the limits to the predictor's step."""
    days, entry = fleet.daily, daily.entry(fleet.daily, tile)
    aim = larger(fleet.tiles.classes[tile].least_target, target)
    classes.correct(fleet.tiles, tile, fleet.scratch, aim, trust)
    if entry >= 0:
        barrier.correct_row(days.used[entry], days.piece[entry], days.move[entry], aim, trust)


@kernel
def complete(fleet: Fleet, tile: int, target: float) -> Sides:
    """Returns the largest share of an s, and of a z, that the step takes away."""
    days, entry = fleet.daily, daily.entry(fleet.daily, tile)
    aim = larger(fleet.tiles.classes[tile].least_target, target)
    worst = classes.complete(fleet.tiles, tile, fleet.scratch, aim)
    return barrier.complete_row(days.used[entry], days.move[entry], aim, worst) if entry >= 0 else worst


@kernel
def price_soc(fleet: Fleet, tile: int, unit: float) -> Lanes:
    """The series brings the price of power, and takes back that of SoC. Returns what each class forgoes."""
    days, (entry, tolls), forgone = fleet.daily, _daily(fleet, tile), spread(0.0)
    if entry >= 0:
        daily.find_tolls(days, entry, tolls)
        for d in range(days.days.shape[1]):
            price, size = days.days[entry, d].price, fleet.tiles.classes[tile].soc_size
            forgone += barrier.forgone(days.used[entry, d], days.piece[entry], price, size)
    return forgone + classes.price_soc(fleet.tiles, tile, fleet.scratch, tolls, unit)
