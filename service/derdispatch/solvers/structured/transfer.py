"""From the problem's arrays and units to the solver's tiles, and back."""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array, compact
from derdispatch.model.problem import Problem
from derdispatch.solvers.structured.classes import value_soc
from derdispatch.solvers.structured.lanes import WIDTH, Lanes, inline, kernel, lane, larger, set_lane, smaller
from derdispatch.solvers.structured.layout import Work, at


class Fleet(NamedTuple):
    """The problem's own numbers. Limits are [step, class], with a single step for one that never varies."""

    retention: Array
    min_soc_mwh: Array
    max_soc_mwh: Array
    max_supply_mw: Array
    max_absorb_mw: Array
    each: Array  # [SoC weight, power weight or initial SoC; class]
    step_hours: float
    generation_weight: float


def fleet_of(problem: Problem) -> Fleet:
    """With arrays of one kind, since each other kind would have the solver compiled again."""
    a, b, c, d, e = (
        np.array(compact(array), np.float64, order="C") for array in vars(problem.limits).values()
    )
    each = np.array([problem.soc_weight, problem.power_weight, problem.initial_soc_mwh], np.float64)
    return Fleet(a, b, c, d, e, each, float(problem.step_hours), float(problem.generation_weight))


@kernel
def _read(work: Work, j: int, array: Array, t: int) -> Lanes:
    row, via = array[min(t, len(array) - 1), j * WIDTH :], work.move[0]
    for i in range(WIDTH):
        set_lane(via, "push", i, row[i] if i < len(row) else 0.0)
    return via.push


@inline
def _write(work: Work, j: int, array: Array, t: int, lanes: Lanes) -> None:
    via = work.move[t]
    via.push = lanes
    for i in range(min(WIDTH, work.class_count - j * WIDTH)):
        array[t, j * WIDTH + i] = lane(via, "push", i)


@kernel
def load(work: Work, j: int, fleet: Fleet) -> None:
    own, hours, w_g = work.classes[j], fleet.step_hours, fleet.generation_weight
    for i in range(WIDTH):
        set_lane(own, "present", i, j * WIDTH + i < work.class_count)
    own.soc_weight = _read(work, j, fleet.each, 0) * (hours * hours / w_g)
    own.power_weight = _read(work, j, fleet.each, 1) / w_g
    own.initial_soc = _read(work, j, fleet.each, 2) / hours
    for t in range(work.limits.shape[1]):
        limits = work.limits[j, t]
        limits.retention = _read(work, j, fleet.retention, t)
        limits.min_soc = _read(work, j, fleet.min_soc_mwh, t) / hours
        limits.max_soc = _read(work, j, fleet.max_soc_mwh, t) / hours
        limits.min_power = -_read(work, j, fleet.max_absorb_mw, t)
        limits.max_power = _read(work, j, fleet.max_supply_mw, t)


@kernel
def unload(work: Work, j: int, fleet: Fleet, price: Array, out: Array) -> None:
    """Write power, exactly within its limits, the SoC that it gives, and the price of SoC."""
    own, hours = work.classes[j], fleet.step_hours
    value_soc(work, j, price, fleet.generation_weight / hours)
    x = own.initial_soc
    for t in range(len(price)):
        power, limits = work.point[j, t].power, at(work.limits[j], t)
        p = smaller(larger(power.value, limits.min_power), limits.max_power)
        x = limits.retention * x - p
        _write(work, j, out[2], t, work.move[t].push)
        _write(work, j, out[0], t, p + 0.0)
        _write(work, j, out[1], t, x * hours)
