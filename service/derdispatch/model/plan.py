"""What a dispatch plans over its whole horizon, and what that was planned from."""

from dataclasses import dataclass

import numpy as np

from derdispatch.model.estimate import Estimate
from derdispatch.model.limits import Array, Limits


@dataclass(frozen=True)
class Steps:
    """A run of steps. The grid's columns are NaN where no forecast covers a step, as in some stops."""

    grid_mw: Array  # [step, (net demand, disturbance, generation)]
    power_mw: Array  # [step, class]

    @classmethod
    def balanced(cls, forecast_mw: Array, power_mw: Array) -> "Steps":
        """From [step, (net demand, disturbance)]; generation covers what the classes do not."""
        generation = forecast_mw.sum(axis=1) - power_mw.sum(axis=1)
        return cls(np.column_stack([forecast_mw, generation]), power_mw)

    @property
    def generation_mw(self) -> Array:
        return self.grid_mw[:, 2]

    def __len__(self) -> int:
        return len(self.power_mw)

    def __getitem__(self, rows: slice) -> "Steps":
        return Steps(self.grid_mw[rows], self.power_mw[rows])


@dataclass(frozen=True)
class Plan:
    steps: Steps
    limits: Limits  # as solved
    shortfall_mwh: Array  # [step, class]: how far the SoC limits had to give
    estimate: Estimate  # at the start, before `begun`
    initial_soc_mwh: Array
    previous_generation_mw: float | None
    price: Array | None  # only a solver gives one
