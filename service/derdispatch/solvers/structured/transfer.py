"""From the problem's arrays and units to the solver's tiles, and back."""

from typing import NamedTuple

import numpy as np

from derdispatch.model.limits import Array, compact
from derdispatch.model.problem import Problem
from derdispatch.solvers.structured.classes import price_soc
from derdispatch.solvers.structured.lanes import WIDTH, Lanes, inline, kernel, lane, larger, set_lane, smaller
from derdispatch.solvers.structured.layout import Work, at


class Fleet(NamedTuple):
    """The problem's own numbers. Limits are [step, class], with a single step for one that never varies."""

    retention: Array
    min_soc_mwh: Array
    max_soc_mwh: Array
    max_supply_mw: Array
    max_absorb_mw: Array
    soc_weight: Array
    power_weight: Array
    initial_soc_mwh: Array
    step_hours: float
    generation_weight: float


class Paths(NamedTuple):
    """The classes' part of the answer, [step, class]."""

    power_mw: Array
    soc_mwh: Array
    soc_price: Array


def fleet_of(problem: Problem) -> Fleet:
    def packed(array: Array) -> Array:
        """Of one kind, since each other kind would have the solver compiled again."""
        return np.array(array, np.float64, order="C")

    limits = problem.limits
    return Fleet(
        retention=packed(compact(limits.retention)),
        min_soc_mwh=packed(compact(limits.min_soc_mwh)),
        max_soc_mwh=packed(compact(limits.max_soc_mwh)),
        max_supply_mw=packed(compact(limits.max_supply_mw)),
        max_absorb_mw=packed(compact(limits.max_absorb_mw)),
        soc_weight=packed(problem.soc_weight),
        power_weight=packed(problem.power_weight),
        initial_soc_mwh=packed(problem.initial_soc_mwh),
        step_hours=float(problem.step_hours),
        generation_weight=float(problem.generation_weight),
    )


def limits_vary(fleet: Fleet) -> bool:
    limits = fleet.retention, fleet.min_soc_mwh, fleet.max_soc_mwh, fleet.max_supply_mw, fleet.max_absorb_mw
    return any(len(limit) > 1 for limit in limits)


@kernel
def _read(work: Work, tile: int, by_class: Array) -> Lanes:
    """A tile's part of a number for each class. Spare lanes get zero."""
    for i in range(WIDTH):
        column = tile * WIDTH + i
        set_lane(work.buffer[0], "lanes", i, by_class[column] if column < len(by_class) else 0.0)
    return work.buffer[0].lanes


@kernel
def _read_limit(work: Work, tile: int, limit: Array, step: int) -> Lanes:
    return _read(work, tile, limit[min(step, len(limit) - 1)])


@inline
def _write(work: Work, tile: int, by_class: Array, lanes: Lanes) -> None:
    work.buffer[0].lanes = lanes
    for i in range(min(WIDTH, work.class_count - tile * WIDTH)):
        by_class[tile * WIDTH + i] = lane(work.buffer[0], "lanes", i)


@kernel
def load(work: Work, tile: int, fleet: Fleet) -> None:
    own, hours, w_g = work.classes[tile], fleet.step_hours, fleet.generation_weight
    for i in range(WIDTH):
        set_lane(own, "present", i, 1.0 if tile * WIDTH + i < work.class_count else 0.0)
    own.soc_weight = _read(work, tile, fleet.soc_weight) * (hours * hours / w_g)
    own.power_weight = _read(work, tile, fleet.power_weight) / w_g
    own.initial_soc = _read(work, tile, fleet.initial_soc_mwh) / hours
    for t in range(work.limits.shape[1]):
        limits = work.limits[tile, t]
        limits.retention = _read_limit(work, tile, fleet.retention, t)
        limits.min_soc = _read_limit(work, tile, fleet.min_soc_mwh, t) / hours
        limits.max_soc = _read_limit(work, tile, fleet.max_soc_mwh, t) / hours
        limits.min_power = -_read_limit(work, tile, fleet.max_absorb_mw, t)
        limits.max_power = _read_limit(work, tile, fleet.max_supply_mw, t)


@kernel
def unload(work: Work, tile: int, fleet: Fleet, price: Array, paths: Paths) -> None:
    """Write power, exactly within its limits, the SoC that it gives, and the price of SoC."""
    own, hours = work.classes[tile], fleet.step_hours
    price_soc(work, tile, price, fleet.generation_weight / hours)
    x = own.initial_soc
    for t in range(len(price)):
        power, limits = work.point[tile, t].power, at(work.limits[tile], t)
        p = smaller(larger(power.value, limits.min_power), limits.max_power)
        x = limits.retention * x - p
        _write(work, tile, paths.soc_price[t], work.soc_price[t].lanes)
        _write(work, tile, paths.power_mw[t], p + 0.0)  # Adding zero turns −0.0 into 0.0.
        _write(work, tile, paths.soc_mwh[t], x * hours)
