"""From a core to the compiled code, and back."""

from collections.abc import Iterator

import numpy as np

from derdispatch.solvers.answer import Answer, PortfolioAnswer
from derdispatch.solvers.cache import compile_cached
from derdispatch.solvers.core import Core
from derdispatch.solvers.structured import classes, daily, method, phases, rules, start, team, transfer, work
from derdispatch.solvers.structured import tile as each_tile
from derdispatch.solvers.structured.lanes import WIDTH, kernel, largest, view
from derdispatch.solvers.structured.network import OUTSIDE, ROOT
from derdispatch.solvers.structured.rules import Style
from derdispatch.solvers.structured.setup import Setup, set_up

SMALL_STEPS, SMALL_COUNT = 600, 100  # Up to these, either factorisation is quick enough.


def solve(core: Core) -> Answer:
    """The answer has yet to be checked."""
    return solve_by(core)[0]


def other_answers(core: Core) -> Iterator[Answer]:
    """By slower ways, in case the first answer is rejected. Each factorisation rounds in its own way."""
    yield solve_by(core, style=rules.CAREFUL)[0]
    steps, count = core.limits.shape
    if steps <= SMALL_STEPS and count <= SMALL_COUNT:
        was_dense = set_up(core, rules.CAREFUL, None, None).works[0].system.is_dense
        yield solve_by(core, style=rules.CAREFUL, dense=not was_dense)[0]
    if not core.is_plain:
        yield solve_by(core, style=rules.UNDAMPED)[0]


def solve_by(
    core: Core, *, style: Style | None = None, dense: bool | None = None, threads: int | None = None
) -> tuple[Answer, int]:
    """The answer in the chosen way, and the iterations that it took."""
    style = style or (rules.PAPER if core.is_plain else rules.PORTFOLIO)
    setup = set_up(core, style, dense, threads)
    iterations = team.run(len(setup.works), lambda member: _solve(setup.works[member.rank], member))
    return _answer(core, setup), iterations


def _answer(core: Core, setup: Setup) -> Answer:
    nodes, own, steps = setup.nodes, setup.works[0], len(core.demand_mw)
    outputs, series, unit = own.outputs, own.market.flows.series, own.inputs.unit
    if core.generation_weight:
        generation = series.flow[ROOT, :steps] + core.reference_mw
    else:
        generation = core.demand_mw - outputs.power_mw.sum(axis=1)
    answer = Answer(
        generation,
        outputs.power_mw,
        outputs.soc_mwh,
        series.local_price[nodes.area, :steps] * unit,
        outputs.soc_price,
    )
    if core.is_plain:
        return answer
    rest = PortfolioAnswer(
        overlap_mw=outputs.overlap_mw if len(outputs.overlap_mw) else np.zeros(core.limits.shape),
        shadow_price=series.price[nodes.of_group, :steps].T * unit,
        peak_price=series.price[ROOT if nodes.months else OUTSIDE, :steps] * unit,
        daily_price=outputs.daily_price,
    )
    return answer._replace(portfolio=rest)


@compile_cached
def _solve(whole: work.Work, member: team.Member) -> int:
    own = view(whole)
    fleet, market = own.fleet, own.market
    for part in phases.parts(market, member):
        for tile in phases.tiles_of(market, part):
            _load(own.inputs, fleet, market, part, tile, own.scales.swing, own.style)
    iterations = method.optimise(fleet, market, own.system, own.scales, own.style, member)
    for part in phases.parts(market, member):
        for tile in phases.tiles_of(market, part):
            _unload(own.inputs, own.outputs, fleet, market, tile)
    return iterations


@kernel
def _load(
    inputs: transfer.Inputs,
    fleet: work.Fleet,
    market: work.Market,
    part: int,
    tile: int,
    swing: float,
    style: Style,
) -> None:
    """Read a tile's classes, place them within their limits, and report their sizes."""
    tiles, scratch, report = fleet.tiles, fleet.scratch, market.reports[part]
    columns, entry = market.network.order[tile * WIDTH : (tile + 1) * WIDTH], daily.entry(fleet.daily, tile)
    transfer.load(inputs, columns, scratch.buffer[0], tiles, tile)
    report.step_cost = max(report.step_cost, start.place(tiles, tile, scratch.ranges, swing, style.overlap))
    size = tiles.classes[tile].power_size
    report.power_size = max(report.power_size, largest(size))
    for j in range(tiles.first_soc):
        tiles.pieces[tile, j].damping = style.damping * swing / size
    if entry >= 0:
        transfer.load_allowances(inputs, columns, scratch.buffer[0], tiles, tile, fleet.daily, entry)
    classes.find_present_power(tiles, tile, scratch.series)
    each_tile.deliver(market.network, tile, scratch.series, market.delivered)


@kernel
def _unload(
    inputs: transfer.Inputs, outputs: transfer.Outputs, fleet: work.Fleet, market: work.Market, tile: int
) -> None:
    tiles, series, buffer = fleet.tiles, fleet.scratch.series, fleet.scratch.buffer[0]
    columns, entry = market.network.order[tile * WIDTH : (tile + 1) * WIDTH], daily.entry(fleet.daily, tile)
    each_tile.fetch(market.network, tile, market.flows.series.local_price, series)
    each_tile.price_soc(fleet, tile, inputs.unit / inputs.step_hours)
    transfer.unload(inputs, columns, buffer, tiles, tile, series, outputs)
    if entry >= 0:
        transfer.unload_daily_prices(
            inputs, columns, buffer, tiles.pieces[tile], fleet.daily.days[entry], outputs
        )
