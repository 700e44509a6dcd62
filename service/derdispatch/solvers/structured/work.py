"""Everything that a solve works on, in one place."""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.structured import along_time, daily, dense, flows, layout, transfer
from derdispatch.solvers.structured.generation import Generation
from derdispatch.solvers.structured.layout import Integers, Table
from derdispatch.solvers.structured.network import Network
from derdispatch.solvers.structured.rules import Scales, Style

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


class Work(NamedTuple):
    """What one member of the team is handed."""

    inputs: transfer.Inputs
    outputs: transfer.Outputs
    fleet: Fleet
    market: Market
    system: System
    scales: Scales
    style: Style
