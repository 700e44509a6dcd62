"""The classes' tallies in one compiled pass, since numpy would take nearly as long as the solver does."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from derdispatch.model.limits import Array, compact
from derdispatch.model.problem import Problem
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.cache import compile_cached
from derdispatch.solvers.check import portfolio
from derdispatch.solvers.check.portfolio import ClassTerms
from derdispatch.solvers.check.tally import Tally, forgone
from derdispatch.solvers.core import Core

register_jitable(error_model="numpy", forceinline=True)(forgone)


class Posed(NamedTuple):
    """A limit is [step, class], with a single step if it never varies."""

    hours: float
    soc_weight: Array
    power_weight: Array
    initial_soc_mwh: Array
    retention: Array
    min_soc_mwh: Array
    max_soc_mwh: Array
    max_supply_mw: Array
    max_absorb_mw: Array


def tally(problem: Problem, answer: Answer) -> Tally:
    """As in `tally.py`."""
    result = _empty_tally(problem)
    _add_up(result, _posed(problem), answer)
    return result


def tally_classes(core: Core, answer: Answer, terms: ClassTerms) -> tuple[Tally, Array]:
    """As in `portfolio.py`, to which a core with a shortfall is left."""
    if core.shortfall:
        return portfolio.tally_classes(core, answer, terms)
    result, supplied = _empty_tally(core), np.zeros(terms.daily_price.shape)
    terms = ClassTerms._make(_of_kind(each, np.int64 if each is terms.day else np.float64) for each in terms)
    arrays = (_of_kind(each) for each in (answer.power_mw, answer.soc_mwh, answer.soc_price))
    _add_up_portfolio(result, supplied, np.zeros(len(result.gap)), _posed(core), terms, *arrays)
    return result, supplied


def _empty_tally(problem: Problem) -> Tally:
    steps, classes = problem.limits.shape
    return Tally._make(np.zeros(steps if name == "fleet_mw" else classes) for name in Tally._fields)


def _posed(problem: Problem) -> Posed:
    limits = problem.limits
    return Posed(
        hours=float(problem.step_hours),
        soc_weight=_of_kind(problem.soc_weight),
        power_weight=_of_kind(problem.power_weight),
        initial_soc_mwh=_of_kind(problem.initial_soc_mwh),
        retention=_of_kind(compact(limits.retention)),
        min_soc_mwh=_of_kind(compact(limits.min_soc_mwh)),
        max_soc_mwh=_of_kind(compact(limits.max_soc_mwh)),
        max_supply_mw=_of_kind(compact(limits.max_supply_mw)),
        max_absorb_mw=_of_kind(compact(limits.max_absorb_mw)),
    )


def _of_kind(array: Any, kind: type = np.float64) -> Any:
    """Any other kind of array would have the loop compiled again."""
    return np.array(array, kind, order="C", copy=None if array.flags.behaved else True)


@register_jitable(forceinline=True, _nrt=False)  # type: ignore[untyped-decorator]
def _row(limit: Array, step: int) -> int:
    """A limit that never varies has a single row."""
    return min(step, len(limit) - 1)


@register_jitable(forceinline=True, _nrt=False)  # type: ignore[untyped-decorator]
def _note_sizes(result: Tally, i: int, p: float, x: float, limits: tuple[float, float, float, float]) -> None:
    low, high, supply, absorb = limits
    result.power_excess_mw[i] = max(result.power_excess_mw[i], p - supply, -absorb - p)
    result.soc_excess_mwh[i] = max(result.soc_excess_mwh[i], x - high, low - x)
    result.power_mw[i] = max(result.power_mw[i], p, -p)
    result.soc_mwh[i] = max(result.soc_mwh[i], x, -x)
    result.rating_mw[i] = max(result.rating_mw[i], supply, absorb)


@compile_cached
def _add_up(result: Tally, posed: Posed, answer: Answer) -> None:
    hours, soc_weight, power_weight, initial_soc, retention, min_soc, max_soc, max_supply, max_absorb = posed
    steps, classes = answer.power_mw.shape
    for t in range(steps):
        alpha, alpha_later = retention[_row(retention, t)], retention[_row(retention, t + 1)]
        low, high = min_soc[_row(min_soc, t)], max_soc[_row(max_soc, t)]
        supply, absorb = max_supply[_row(max_supply, t)], max_absorb[_row(max_absorb, t)]
        x_before = answer.soc_mwh[t - 1] if t > 0 else initial_soc
        fleet_mw = 0.0
        for i in range(classes):
            w, u = soc_weight[i], power_weight[i]
            p, x, y = answer.power_mw[t, i], answer.soc_mwh[t, i], answer.soc_price[t, i]
            y_later = alpha_later[i] * answer.soc_price[t + 1, i] if t + 1 < steps else 0.0
            gap = forgone(p, u, hours * y - answer.price[t], -absorb[i], supply[i])
            gap += forgone(x, w, y - y_later, low[i], high[i])
            _note_sizes(result, i, p, x, (low[i], high[i], supply[i], absorb[i]))
            result.drift_mwh[i] += abs(x - alpha[i] * x_before[i] + hours * p)
            result.cost[i] += (w * x * x + u * p * p) / 2
            result.gap[i] += gap
            fleet_mw += p
        result.fleet_mw[t] = fleet_mw


@compile_cached
def _add_up_portfolio(
    result: Tally,
    supplied: Array,
    moved: Array,
    posed: Posed,
    terms: ClassTerms,
    power: Array,
    soc: Array,
    soc_price: Array,
) -> None:
    """`moved` is room for the most power that each class can move over all steps."""
    hours, _, power_weight, initial_soc, retention, min_soc, max_soc, max_supply, max_absorb = posed
    overlaps, prices, daily_price, day, charge, discharge, w, a, b, stored = terms
    steps, classes = power.shape
    for t in range(steps):
        for i in range(classes):
            moved[i] += max_supply[_row(max_supply, t), i] / discharge[i] + max_absorb[_row(max_absorb, t), i]
    for t in range(steps):
        alpha, alpha_later = retention[_row(retention, t)], retention[_row(retention, t + 1)]
        low, high = min_soc[_row(min_soc, t)], max_soc[_row(max_soc, t)]
        most_supply, most_absorb = max_supply[_row(max_supply, t)], max_absorb[_row(max_absorb, t)]
        x_before = soc[t - 1] if t > 0 else initial_soc
        for i in range(classes):
            p, x, y, u = power[t, i], soc[t, i], soc_price[t, i], power_weight[i]
            overlap, price = overlaps[t, i], prices[t, i]
            supply, absorb = max(p, 0.0) + overlap, max(-p, 0.0) + overlap
            drift = x - alpha[i] * x_before[i] + hours * (supply / discharge[i] - charge[i] * absorb)
            undelivered = max(supply - most_supply[i], absorb - most_absorb[i], 0.0)
            cost = (u / 2 * supply + a[i]) * supply + (u / 2 * absorb + b[i]) * absorb + w[i] / 2 * x * x

            slope = a[i] - price + hours * (y / discharge[i] + daily_price[day[t], i])
            gap = forgone(supply, u, slope, 0.0, most_supply[i])
            gap += forgone(absorb, u, b[i] + price - hours * charge[i] * y, 0.0, most_absorb[i])
            slope = y - (alpha_later[i] * soc_price[t + 1, i] if t + 1 < steps else stored[i])
            reach = abs(initial_soc[i]) + hours * moved[i]
            gap += forgone(x, w[i], slope, max(low[i], -reach), min(high[i], reach))

            _note_sizes(result, i, p, x, (low[i], high[i], most_supply[i], most_absorb[i]))
            result.power_excess_mw[i] = max(result.power_excess_mw[i], -overlap)
            result.drift_mwh[i] += abs(drift) + hours * undelivered
            result.cost[i] += cost if t + 1 < steps else cost - stored[i] * x
            result.gap[i] += gap
            result.fleet_mw[t] += p
            supplied[day[t], i] += supply
