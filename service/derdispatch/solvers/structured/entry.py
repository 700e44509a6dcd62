"""From a problem to the compiled code, and back."""

from contextlib import nullcontext
from typing import Any, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable

from derdispatch.model.limits import Array, Limits
from derdispatch.model.problem import Problem
from derdispatch.solvers import cache, check
from derdispatch.solvers.check import Answer, Tally
from derdispatch.solvers.sizes import swing_mw
from derdispatch.solvers.structured import generation, layout, method, prices, transfer
from derdispatch.solvers.structured.lanes import Function


def solve(problem: Problem) -> Answer:
    """The answer has yet to be checked."""
    return solve_by(problem, dense=prices.prefers_dense(*problem.limits.shape))[0]


def solve_by(problem: Problem, *, dense: bool) -> tuple[Answer, int]:
    """The answer by the chosen factorisation, and the iterations that it took."""
    steps, count = problem.limits.shape
    fleet, bulk = transfer.fleet_of(problem), generation.of(problem)
    work = layout.allocate(steps, count, varying=max(map(len, fleet[:5])) > 1)
    system = prices.allocate(steps, count, dense)
    price, out = np.zeros(steps), np.empty((3, steps, count))
    iterations = _solve(fleet, bulk, work, system, swing_mw(problem), price, np.empty(steps), out)
    price *= problem.generation_weight
    return Answer(bulk.output + problem.reference_mw, out[0], out[1], price, out[2]), iterations


def tally(problem: Problem, answer: Answer) -> Tally:
    """`check.tally` for an answer of this solver, in a single pass over it."""
    steps, count = problem.limits.shape
    result = Tally(np.zeros((5, count)), np.zeros((3, count)), np.zeros(steps))
    _tally(transfer.fleet_of(problem), answer, result)
    return result


def warm_up(*, may_compile: bool) -> None:
    """Load the machine code from the cache. If it is not there, compile it or raise LookupError."""
    one = np.ones(1)
    problem = Problem(1.0, one, 0.0, None, 1.0, 0.0, one, one, one, Limits.over(1, one, -one, one, one, one))
    with nullcontext() if may_compile else event.install_listener("numba:compile", _Refusal()):
        tally(problem, solve(problem))


class _Refusal(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        raise LookupError("the structured solver is not in the cache")

    def on_end(self, _: Any) -> None:
        pass


def _cached(function: Function) -> Function:
    folder, usual = cache.folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")  # numba reads it here, and not again.
    try:
        options = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
        return cast(Function, numba.njit(function, cache=folder is not None, **options))
    finally:
        numba.config.CACHE_DIR = usual


@_cached
def _solve(
    fleet: transfer.Fleet,
    bulk: generation.Generation,
    raw_work: layout.Work,
    raw_system: prices.System,
    swing: float,
    price: Array,
    change: Array,
    out: Array,
) -> int:
    work, system = layout.in_lanes(raw_work), prices.in_lanes(raw_system)
    for j in range(len(work.classes)):
        transfer.load(work, j, fleet)
    iterations = method.optimise(work, system, bulk, swing, price, change)
    for j in range(len(work.classes)):
        transfer.unload(work, j, fleet, price, out)
    return iterations


for _formula in (check.measure, check.forgone):
    register_jitable(error_model="numpy", forceinline=True)(_formula)


@_cached
def _tally(fleet: transfer.Fleet, answer: Answer, result: Tally) -> None:
    _, power, soc, price, y = answer
    w, u, last = fleet.each[0], fleet.each[1], len(price) - 1
    for t in range(len(price)):
        alpha = fleet.retention[min(t, len(fleet.retention) - 1)]
        alpha_next = fleet.retention[min(t + 1, len(fleet.retention) - 1)]
        low = fleet.min_soc_mwh[min(t, len(fleet.min_soc_mwh) - 1)]
        high = fleet.max_soc_mwh[min(t, len(fleet.max_soc_mwh) - 1)]
        supply = fleet.max_supply_mw[min(t, len(fleet.max_supply_mw) - 1)]
        absorb = fleet.max_absorb_mw[min(t, len(fleet.max_absorb_mw) - 1)]
        before = soc[t - 1] if t else fleet.each[2]
        fleet_mw = 0.0
        for i in range(len(w)):
            later = alpha_next[i] * y[t + 1, i] if t < last else 0.0
            limits = alpha[i], low[i], high[i], supply[i], absorb[i]
            values, worth = (before[i], power[t, i], soc[t, i]), (price[t], y[t, i], later)
            worst, sums = check.measure(fleet.step_hours, w[i], u[i], limits, values, worth)
            for k in range(len(worst)):
                result.worst[k, i] = max(result.worst[k, i], worst[k])
            for k in range(len(sums)):
                result.sums[k, i] += sums[k]
            fleet_mw += power[t, i]
        result.fleet_mw[t] = fleet_mw
