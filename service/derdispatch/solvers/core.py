"""The one convex problem that a solver has to solve.

A problem as it is posed may have limits that conflict (`stages.py`), and is not convex where a class has
losses (`burning.py`). Both are dealt with by solving a few cores. A core differs from a problem in three
ways:

- Its objective is the sum of the weights' terms, the money and the penalties, whichever of them it has.
- A class's supply p⁺ and absorption p⁻ are separate variables, which may overlap.
- Its limits never give way, unless it has a penalty for passing them. So it may have no answer.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from derdispatch.model.limits import Array, Limits
from derdispatch.model.problem import Problem


@dataclass(frozen=True)
class Shortfall:
    """SoC limits within the core's own. Passing one by e MWh at a step's end costs e + ½ q e²."""

    min_soc_mwh: Array  # [step, class]
    max_soc_mwh: Array
    evenness: Array  # q, [class]


@dataclass(frozen=True)
class Overload:
    """Shared limits may be passed. Passing one by e MW for a step costs β (e + ½ q e²)."""

    evenness: Array  # q, [group]


@dataclass(frozen=True)
class Core(Problem):
    overload: Overload | None = None
    shortfall: Shortfall | None = None

    @classmethod
    def of(cls, problem: Problem, **changes: Any) -> "Core":
        same = {name: getattr(problem, name) for name in _FIELDS}
        return cls(**(same | changes))

    @property
    def is_plain(self) -> bool:
        """Whether it is the paper's problem."""
        return not (self.money or self.daily or self.shared or self.limits.losses or self.shortfall)

    @property
    def efficiencies(self) -> tuple[Array, Array]:
        """Of charging and of discharging, [class]."""
        ones = np.ones(len(self.initial_soc_mwh))
        return self.limits.losses or (ones, ones)

    def within(self, **series: Array) -> "Core":
        """With some of its classes' limits replaced."""
        limits: Limits = replace(self.limits, **series)  # type: ignore[arg-type]
        return replace(self, limits=limits)


_FIELDS = [each.name for each in fields(Problem) if each.name != "soc_order"]
