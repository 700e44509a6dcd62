"""A tile's part in each phase of an iteration."""

from derdispatch.model.limits import Array
from derdispatch.solvers.structured import barrier, classes, daily
from derdispatch.solvers.structured.barrier import Sides
from derdispatch.solvers.structured.lanes import WIDTH, Lanes, inline, kernel, largest, load, spread, total
from derdispatch.solvers.structured.layout import SUPPLY, Table, Tiles
from derdispatch.solvers.structured.network import Network
from derdispatch.solvers.structured.work import Fleet


@kernel
def fetch(network: Network, tile: int, by_node: Array, series: Table) -> None:
    """Give each lane its node's series."""
    first = network.first_segment[tile]
    for segment in range(first, network.first_segment[tile + 1]):
        mask, values = load(network.mask, segment * WIDTH), by_node[network.segments[segment, 0]]
        for t in range(len(series)):
            series[t].lanes = mask * values[t] if segment == first else series[t].lanes + mask * values[t]


@kernel
def deliver(network: Network, tile: int, series: Table, by_source: Array) -> None:
    """Add each lane's series to its source's."""
    for segment in range(network.first_segment[tile], network.first_segment[tile + 1]):
        mask, sums = load(network.mask, segment * WIDTH), by_source[network.segments[segment, 1]]
        for t in range(len(series)):
            sums[t] += total(mask * series[t].lanes)


@kernel
def _price_power(tiles: Tiles, tile: int, price: Table, move: Table, adding: bool) -> None:
    for j in range(tiles.first_soc):
        to_grid, row = tiles.pieces[tile, j].to_grid, move[j]
        for t in range(len(price)):
            row[t].force = row[t].force + to_grid * price[t].lanes if adding else to_grid * price[t].lanes


@kernel
def find_power(tiles: Tiles, tile: int, move: Table, power: Table, stepped: bool) -> None:
    """What the grid gets, at the present point or after the step."""
    for j in range(tiles.first_soc):
        to_grid, point, row = tiles.pieces[tile, j].to_grid, tiles.point[tile, j], move[j]
        for t in range(len(power)):
            drawn = point[t].value + row[t].step if stepped else point[t].value
            power[t].lanes = power[t].lanes + to_grid * drawn if j else to_grid * drawn


@inline
def _answer(fleet: Fleet, tile: int, entry: int) -> None:
    """Leave the power after the step, at unchanged prices, in the series."""
    tiles, move, power = fleet.tiles, fleet.scratch.move, fleet.scratch.series
    classes.follow(tiles, tile, move, tiles.pushes[tile])
    find_power(tiles, tile, move, power, True)
    if entry >= 0:
        daily.hold_back(fleet.daily, entry, tiles.point[tile, SUPPLY], move[SUPPLY], power)


@inline
def centre(fleet: Fleet, tile: int, product: float) -> None:
    tiles, days, entry = fleet.tiles, fleet.daily, daily.entry(fleet.daily, tile)
    for j in range(len(fleet.scratch.move)):
        barrier.centre(tiles.point[tile, j], tiles.pieces[tile, j], fleet.scratch.move[j], product)
    if entry >= 0:
        barrier.centre(days.used[entry], days.piece[entry], days.move[entry], product)


@inline
def predict(fleet: Fleet, tile: int) -> None:
    """Factorise, and find the predictor's step. The series brings the price, and takes back the power."""
    tiles, days, move, entry = fleet.tiles, fleet.daily, fleet.scratch.move, daily.entry(fleet.daily, tile)
    _price_power(tiles, tile, fleet.scratch.series, move, True)
    classes.add_stored_value(tiles, tile, move)
    if entry >= 0:
        daily.charge(days, entry, move[SUPPLY])
    classes.factorise(tiles, tile, move)
    classes.clear(tiles.pushes[tile])
    classes.push(tiles, tile, move, tiles.pushes[tile], True)
    if entry >= 0:
        daily.factorise(days, entry, tiles, tile, move, fleet.trial)
        for d in range(days.days.shape[1]):
            days.move[entry, d].step = days.days[entry, d].price / days.move[entry, d].curvature
    _answer(fleet, tile, entry)


@inline
def reprice(fleet: Fleet, tile: int) -> None:
    """Complete the step with the change in prices, which the series brings."""
    tiles, move, entry = fleet.tiles, fleet.scratch.move, daily.entry(fleet.daily, tile)
    _price_power(tiles, tile, fleet.scratch.series, move, False)
    if entry >= 0:
        daily.reprice(fleet.daily, entry, fleet.scratch.series, move[SUPPLY])
    classes.push(tiles, tile, move, tiles.pushes[tile], False)
    classes.follow(tiles, tile, move, tiles.pushes[tile])


@inline
def correct(fleet: Fleet, tile: int, target: float, trust: float) -> None:
    """Add the pull of the limits to the predictor's step. The series takes back the power."""
    tiles, days, move, entry = fleet.tiles, fleet.daily, fleet.scratch.move, daily.entry(fleet.daily, tile)
    for j in range(len(move)):
        barrier.correct(tiles.point[tile, j], move[j], target, trust)
    classes.push(tiles, tile, move, tiles.pushes[tile], True)
    if entry >= 0:
        used = days.move[entry]
        barrier.correct(days.used[entry], used, target, trust)
        for d in range(len(used)):
            used[d].step += used[d].force / used[d].curvature
    _answer(fleet, tile, entry)


@inline
def loss(fleet: Fleet, tile: int, target: float) -> Sides:
    days, move, entry = fleet.daily, fleet.scratch.move, daily.entry(fleet.daily, tile)
    worst = Sides(spread(0.0), spread(0.0))
    for j in range(len(move)):
        worst = barrier.worse(worst, barrier.loss(fleet.tiles.point[tile, j], move[j], target))
    if entry >= 0:
        worst = barrier.worse(worst, barrier.loss(days.used[entry], days.move[entry], target))
    return worst


@inline
def advance(fleet: Fleet, tile: int, target: float, length: Sides) -> float:
    """Take so much of the step, and note each class's new cost. Returns their Σ s·z."""
    tiles, days, move, entry = fleet.tiles, fleet.daily, fleet.scratch.move, daily.entry(fleet.daily, tile)
    products = costs = spread(0.0)
    for j in range(len(move)):
        product, cost = barrier.advance(tiles.point[tile, j], tiles.pieces[tile, j], move[j], target, length)
        products, costs = products + product, costs + cost
    if entry >= 0:
        products += barrier.advance(days.used[entry], days.piece[entry], days.move[entry], target, length)[0]
    tiles.classes[tile].cost = costs
    return float(total(tiles.classes[tile].present * products))


@inline
def price_soc(fleet: Fleet, tile: int, unit: float) -> Lanes:
    """The series brings the price of power, and takes back that of SoC. Returns what each class forgoes."""
    tiles, days, move, entry = fleet.tiles, fleet.daily, fleet.scratch.move, daily.entry(fleet.daily, tile)
    _price_power(tiles, tile, fleet.scratch.series, move, False)
    forgone = spread(0.0)
    if entry >= 0:
        daily.charge(days, entry, move[SUPPLY])
        for d in range(days.days.shape[1]):
            price, size = days.days[entry, d].price, tiles.classes[tile].soc_size
            forgone += barrier.forgone(days.used[entry, d], days.piece[entry], price, size)
    return forgone + classes.price_soc(tiles, tile, move, fleet.scratch.series, unit)


@inline
def daily_residual(fleet: Fleet, tile: int) -> float:
    """The most by which a day's supply differs from `used`, as a share of the class's size."""
    tiles, entry = fleet.tiles, daily.entry(fleet.daily, tile)
    if entry < 0:
        return 0.0
    return float(
        largest(daily.excess(fleet.daily, entry, tiles.point[tile, SUPPLY]) / tiles.classes[tile].power_size)
    )
