"""`tally.py` in one compiled pass, since numpy would take about as long as the structured solver does."""

import numpy as np
from numba.extending import register_jitable

from derdispatch.model.limits import Array, compact
from derdispatch.model.problem import Problem
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.cache import compile_cached
from derdispatch.solvers.check.tally import Tally, forgone

register_jitable(error_model="numpy", forceinline=True)(forgone)


def tally(problem: Problem, answer: Answer) -> Tally:
    limits, (steps, classes) = problem.limits, problem.limits.shape
    result = Tally._make(np.zeros(steps if name == "fleet_mw" else classes) for name in Tally._fields)
    _add_up(
        result,
        answer,
        hours=float(problem.step_hours),
        soc_weight=_floats(problem.soc_weight),
        power_weight=_floats(problem.power_weight),
        initial_soc_mwh=_floats(problem.initial_soc_mwh),
        retention=_floats(compact(limits.retention)),
        min_soc_mwh=_floats(compact(limits.min_soc_mwh)),
        max_soc_mwh=_floats(compact(limits.max_soc_mwh)),
        max_supply_mw=_floats(compact(limits.max_supply_mw)),
        max_absorb_mw=_floats(compact(limits.max_absorb_mw)),
    )
    return result


def _floats(array: Array) -> Array:
    """Any other kind of array would have the loop compiled again."""
    return np.array(array, np.float64, order="C")


@register_jitable(forceinline=True, _nrt=False)  # type: ignore[untyped-decorator]
def _row(limit: Array, step: int) -> int:
    """A limit that never varies has a single row."""
    return min(step, len(limit) - 1)


@compile_cached
def _add_up(
    result: Tally,
    answer: Answer,
    hours: float,
    soc_weight: Array,
    power_weight: Array,
    initial_soc_mwh: Array,
    retention: Array,
    min_soc_mwh: Array,
    max_soc_mwh: Array,
    max_supply_mw: Array,
    max_absorb_mw: Array,
) -> None:
    steps, classes = answer.power_mw.shape
    for t in range(steps):
        alpha, alpha_later = retention[_row(retention, t)], retention[_row(retention, t + 1)]
        low, high = min_soc_mwh[_row(min_soc_mwh, t)], max_soc_mwh[_row(max_soc_mwh, t)]
        supply, absorb = max_supply_mw[_row(max_supply_mw, t)], max_absorb_mw[_row(max_absorb_mw, t)]
        x_before = answer.soc_mwh[t - 1] if t > 0 else initial_soc_mwh
        fleet_mw = 0.0
        for i in range(classes):
            w, u = soc_weight[i], power_weight[i]
            p, x, y = answer.power_mw[t, i], answer.soc_mwh[t, i], answer.soc_price[t, i]
            y_later = alpha_later[i] * answer.soc_price[t + 1, i] if t + 1 < steps else 0.0
            gap = forgone(p, u, hours * y - answer.price[t], -absorb[i], supply[i])
            gap += forgone(x, w, y - y_later, low[i], high[i])
            result.power_excess_mw[i] = max(result.power_excess_mw[i], p - supply[i], -absorb[i] - p)
            result.soc_excess_mwh[i] = max(result.soc_excess_mwh[i], x - high[i], low[i] - x)
            result.power_mw[i] = max(result.power_mw[i], abs(p))
            result.soc_mwh[i] = max(result.soc_mwh[i], abs(x))
            result.rating_mw[i] = max(result.rating_mw[i], supply[i], absorb[i])
            result.drift_mwh[i] += abs(x - alpha[i] * x_before[i] + hours * p)
            result.cost[i] += (w * x * x + u * p * p) / 2
            result.gap[i] += gap
            fleet_mw += p
        result.fleet_mw[t] = fleet_mw
