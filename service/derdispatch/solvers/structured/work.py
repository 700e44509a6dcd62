"""Everything that a solve works on, in one place."""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.structured import along_time, daily, dense, flows, layout
from derdispatch.solvers.structured.generation import Generation
from derdispatch.solvers.structured.lanes import inline, view
from derdispatch.solvers.structured.layout import Table
from derdispatch.solvers.structured.network import Integers, Network
from derdispatch.solvers.structured.team import Member

# What a job has to tell the team (see phases.py)
_REPORTED = (
    "step_cost power_size primal_loss dual_loss products generation_cost cost not_taken forgone residual"
)
REPORT = np.dtype((np.record, [(name, np.float64) for name in _REPORTED.split()]))


class Fleet(NamedTuple):
    """The classes' side."""

    tiles: layout.Tiles
    daily: daily.Daily
    scratch: layout.Scratch
    trial: Table  # VECTOR [thread, row, step]: room for pushes, if there are daily limits


class Market(NamedTuple):
    """The nodes' side."""

    network: Network
    flows: flows.Flows
    generation: Generation
    month: Integers  # [step], if there is a peak charge; the months are then the last row of the flows
    has_root_term: bool  # whether node 1's flow ties steps together, by a ramp weight or a peak charge
    power: Array  # [source, step]: after the step
    delivered: Array  # [source, step]: at the present point
    reports: Table  # REPORT [job]


class System(NamedTuple):
    """The price system, in one of its two forms."""

    is_dense: bool
    regularisation: float
    full: dense.Dense
    stepwise: along_time.AlongTime


@inline
def fleet_for(fleet: Fleet, member: Member) -> Fleet:
    scratch = layout.of_thread(fleet.scratch, member.rank)
    return Fleet(
        layout.in_lanes(fleet.tiles), daily.in_lanes(fleet.daily), scratch, view(fleet.trial[member.rank])
    )


@inline
def market_for(market: Market) -> Market:
    network, raw, generation, month, has_root_term, power, delivered, reports = market
    return Market(network, flows.in_lanes(raw), generation, month, has_root_term, power, delivered, reports)


@inline
def system_for(system: System, member: Member) -> System:
    full = dense.of_thread(system.full, member.rank)
    return System(system.is_dense, system.regularisation, full, along_time.in_lanes(system.stepwise))
