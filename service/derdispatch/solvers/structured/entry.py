"""From a core to the compiled code, and back."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from derdispatch.solvers.answer import Answer, PortfolioAnswer
from derdispatch.solvers.cache import compile_cached
from derdispatch.solvers.core import Core
from derdispatch.solvers.structured import daily, method, phases, rules, start, team, transfer, work
from derdispatch.solvers.structured import tile as each_tile
from derdispatch.solvers.structured.flows import Series, series_of
from derdispatch.solvers.structured.lanes import WIDTH, inline, largest
from derdispatch.solvers.structured.network import OUTSIDE, ROOT
from derdispatch.solvers.structured.rules import Scales, Style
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
        was_dense = set_up(core, rules.CAREFUL, None, None).system.is_dense
        yield solve_by(core, style=rules.CAREFUL, dense=not was_dense)[0]


def solve_by(
    core: Core, *, style: Style | None = None, dense: bool | None = None, threads: int | None = None
) -> tuple[Answer, int]:
    """The answer in the chosen way, and the iterations that it took."""
    style = style or (rules.PAPER if core.is_plain else rules.PORTFOLIO)
    setup = set_up(core, style, dense, threads)
    iterations = team.run(setup.threads, partial(_solve, *setup[2:], style))
    return _answer(core, setup), iterations


def _answer(core: Core, setup: Setup) -> Answer:
    nodes, outputs, unit = setup.nodes, setup.outputs, setup.inputs.unit
    series = Series(*setup.market.flows.series[:, :, : len(core.demand_mw)])
    if core.generation_weight:
        generation = series.flow[ROOT] + core.reference_mw
    else:
        generation = core.demand_mw - outputs.power_mw.sum(axis=1)
    answer = Answer(
        generation,
        outputs.power_mw,
        outputs.soc_mwh,
        series.local_price[nodes.area] * unit,
        outputs.soc_price,
    )
    if core.is_plain:
        return answer
    rest = PortfolioAnswer(
        overlap_mw=outputs.overlap_mw if len(outputs.overlap_mw) else np.zeros(core.limits.shape),
        shadow_price=series.price[nodes.of_group].T * unit,
        peak_price=series.price[ROOT if nodes.months else OUTSIDE] * unit,
        daily_price=outputs.daily_price,
    )
    return answer._replace(portfolio=rest)


@compile_cached
def _solve(
    inputs: transfer.Inputs,
    outputs: transfer.Outputs,
    raw_fleet: work.Fleet,
    raw_market: work.Market,
    raw_system: work.System,
    scales: Scales,
    style: Style,
    member: team.Member,
) -> int:
    fleet, market = work.fleet_for(raw_fleet, member), work.market_for(raw_market)
    for part in phases.parts(market, member):
        for tile in phases.tiles_of(market, part):
            _load(inputs, fleet, market, part, tile, scales.swing, style.damping)
    iterations = method.optimise(fleet, market, work.system_for(raw_system, member), scales, style, member)
    for part in phases.parts(market, member):
        for tile in phases.tiles_of(market, part):
            _unload(inputs, outputs, fleet, market, tile)
    return iterations


@inline
def _load(
    inputs: transfer.Inputs,
    fleet: work.Fleet,
    market: work.Market,
    part: int,
    tile: int,
    swing: float,
    damping: float,
) -> None:
    """Read a tile's classes, place them within their limits, and report their sizes."""
    tiles, scratch, report = fleet.tiles, fleet.scratch, market.reports[part]
    columns, entry = market.network.order[tile * WIDTH : (tile + 1) * WIDTH], daily.entry(fleet.daily, tile)
    transfer.load(inputs, columns, scratch.buffer[0], tiles, tile)
    report.step_cost = max(report.step_cost, start.place(tiles, tile, scratch.ranges, swing))
    size = tiles.classes[tile].power_size
    report.power_size = max(report.power_size, largest(size))
    for j in range(tiles.first_soc):
        tiles.pieces[tile, j].damping = damping * swing / size
    if entry >= 0:
        transfer.load_allowances(inputs, columns, scratch.buffer[0], tiles, tile, fleet.daily, entry)
    each_tile.find_power(tiles, tile, scratch.move, scratch.series, False)
    each_tile.deliver(market.network, tile, scratch.series, market.delivered)


@inline
def _unload(
    inputs: transfer.Inputs, outputs: transfer.Outputs, fleet: work.Fleet, market: work.Market, tile: int
) -> None:
    tiles, series, buffer = fleet.tiles, fleet.scratch.series, fleet.scratch.buffer[0]
    columns, entry = market.network.order[tile * WIDTH : (tile + 1) * WIDTH], daily.entry(fleet.daily, tile)
    each_tile.fetch(market.network, tile, series_of(market.flows).local_price, series)
    each_tile.price_soc(fleet, tile, inputs.unit / inputs.step_hours)
    transfer.unload(inputs, columns, buffer, tiles, tile, series, outputs)
    if entry >= 0:
        transfer.unload_daily_prices(
            inputs, columns, buffer, tiles.pieces[tile], fleet.daily.days[entry], outputs
        )
