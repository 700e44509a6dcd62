"""The magnitudes in a problem, by which solvers rescale it."""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array, compact
from derdispatch.model.problem import Problem


class Sizes(NamedTuple):
    swing_mw: float  # how far generation strays from its reference if the fleet does nothing
    power_mw: Array  # the power that each class may be expected to use, above zero
    soc_mwh: Array  # and the SoC


def swing_mw(problem: Problem) -> float:
    """Above zero even for a flat forecast, where a thousandth of the demand stands in."""
    highest, lowest = float(problem.demand_mw.max()), float(problem.demand_mw.min())
    reference = problem.reference_mw
    return max(highest - reference, reference - lowest, 1e-3 * abs(reference)) or 1.0


def sizes(problem: Problem) -> Sizes:
    limits, hours = problem.limits, problem.step_hours
    low, high = compact(limits.min_soc_mwh), compact(limits.max_soc_mwh)
    swing = swing_mw(problem)
    # The SoC that a class has, or must reach, whatever the demand.
    given = np.maximum(np.abs(problem.initial_soc_mwh), np.maximum(low, -high).max(axis=0))
    capacity = np.maximum(given, np.maximum(-low, high).max(axis=0))
    rating = np.maximum(compact(limits.max_supply_mw), compact(limits.max_absorb_mw)).max(axis=0)
    power = np.minimum(np.minimum(rating, capacity / hours), np.maximum(swing, given / hours))
    soc = np.clip(power * hours * limits.shape[0] ** 0.5, given, capacity)
    soc = np.where(soc > 0, soc, 1e-6 * swing * hours)
    return Sizes(swing, np.where(power > 0, power, np.minimum(soc / hours, swing)), soc)
