"""The one decision path. The service, a backtest and the library all call `decide`; it does no I/O."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from derdispatch.engine import extension
from derdispatch.engine import warnings as told
from derdispatch.engine.decision import Decision
from derdispatch.engine.forecast import complete, over_horizon, reference_for
from derdispatch.engine.limits import ClassLimits, sent_limits
from derdispatch.engine.plausibility import implausibility
from derdispatch.engine.problem import Inputs
from derdispatch.engine.regulation import band_shortfalls, reserve_for, wanted_band_mw
from derdispatch.engine.silence import dropped_warning
from derdispatch.engine.situation import Situation
from derdispatch.model.bands import Reserve
from derdispatch.model.fallback import fallback_power
from derdispatch.model.limits import Array
from derdispatch.model.plan import Plan, Portfolio, Steps
from derdispatch.model.problem import Problem
from derdispatch.model.signals import Budget
from derdispatch.solvers import Solution, Unsolved
from derdispatch_client.wire.dispatch import DispatchWarning, Forecast, SolverReport

Solve = Callable[[Problem, str], Solution]


class _Answer(NamedTuple):
    problem: Problem
    own: ClassLimits
    power_mw: Array
    solution: Solution | None  # None in a fallback
    failure: str


def decide(situation: Situation, forecast: Forecast, solve: Solve) -> Decision:
    area = situation.area
    warnings: list[DispatchWarning] = []

    def warn(code: str, detail: str) -> None:
        warnings.append(DispatchWarning(code=code, detail=detail))

    # What is to come
    posted = complete(situation, forecast)
    if found := implausibility(situation, forecast, posted):
        warn("implausible_forecast", found.doubt)
    ahead, extended_from = over_horizon(situation, posted)
    if extended_from:
        warnings.append(extension.warning_for(situation, extended_from))
    if situation.dropped:
        warnings.append(dropped_warning(situation.dropped))
    steps = len(ahead.values_mw)
    if steps < area.horizon_steps:
        covers = "the prices cover" if steps < len(posted.values_mw) else "the forecast covers"
        warn("short_forecast", f"{covers} {steps} of the horizon's {area.horizon_steps} steps")
    reference = forecast.reference_mw if area.goal == "flatten" else None
    if reference is None and area.goal == "flatten":
        reference = reference_for(situation, ahead.values_mw[:, 0], warn)
    inputs = Inputs(
        situation,
        ahead,
        reference,
        previous_generation_mw=_first(forecast.previous_generation_mw, situation.previous_generation_mw),
        peak_so_far_mw=_first(forecast.peak_so_far_mw, situation.peak_so_far_mw),
    )
    band = wanted_band_mw(situation, ahead)
    reserve = None if band is None else reserve_for(situation, band, inputs.limits, inputs.estimate.soc_mwh)

    # The answer
    began = time.perf_counter()
    answer = _answer(inputs, reserve, solve)
    if reserve and inputs.misses_a_limit(answer.problem, answer.own, answer.power_mw):
        # Bands give way to shared limits and targets. Only their energy is still held back, as a margin is.
        again = _answer(inputs, replace(reserve, power_mw=np.zeros_like(reserve.power_mw)), solve)
        answer = again if again.solution or not answer.solution else answer
    problem, own, power, solution, failure = answer
    report = SolverReport(name="none", seconds=time.perf_counter() - began, gap=None)
    if solution:
        report = SolverReport(name=solution.solver, seconds=solution.seconds, gap=solution.gap)
        for rejection in solution.rejected:
            warn("solver_rejected", rejection)
    else:
        warn("fallback", f"the last plan goes on, made to fit the limits: {failure}")

    # What it misses, and what it leaves for regulation
    soc = problem.soc_path(power if own.order or reserve else power[: area.shift_steps])
    limits, shortfall = own.met_by(soc[1:])
    cause = "even at full effort" if solution else "in this fallback"
    warnings += told.overloads(situation, inputs.shared, power, cause)
    warnings += told.soc_shortfalls(situation, shortfall, own.shortfall_mwh)
    planned = Steps.of(ahead, power)
    if band is not None and reserve:
        bands = reserve.left_by(
            power, soc[1:], inputs.limits, situation.step_hours, inputs.daily, inputs.shared
        )
        planned = planned.with_bands(
            bands, Budget.of(bands, reserve.hours, problem.dynamics, inputs.daily, power)
        )
        warnings += band_shortfalls(situation, band, reserve, bands)

    shadow_price = solution.shadow_price if solution else None
    portfolio = Portfolio.of(inputs.shared, shadow_price, inputs.daily, inputs.peak_so_far_mw)
    plan = Plan(
        steps=planned,
        limits=limits,
        shortfall_mwh=shortfall,
        estimate=situation.estimate,
        initial_soc_mwh=inputs.estimate.soc_mwh,
        previous_generation_mw=inputs.previous_generation_mw,
        price=solution.price if solution else None,
        portfolio=replace(portfolio, extended_from_step=extension.packed(area, extended_from)),
    )
    if ((delivery := situation.fleet.expected_delivery) != 1).any():
        plan = plan.as_sent(delivery, sent_limits(situation, steps))
    return Decision(
        start=situation.start,
        status="optimal" if solution else "fallback",
        plan=plan,
        soc_mwh=soc[: area.shift_steps + 1],
        reference_mw=reference,
        solver=report,
        warnings=warnings,
        forecast=posted,
    )


def _answer(inputs: Inputs, reserve: Reserve | None, solve: Solve) -> _Answer:
    problem, own = inputs.problem(reserve)
    try:
        solution = solve(problem, inputs.situation.area.solver)
    except Unsolved as cause:
        sent = inputs.situation.standing_power_mw()[: len(problem.demand_mw)]
        standing = sent * inputs.situation.fleet.expected_delivery
        return _Answer(problem, own, fallback_power(problem, standing), None, str(cause))
    return _Answer(problem, own, solution.power_mw, solution, "")


def _first(posted: float | None, known: float | None) -> float | None:
    return known if posted is None else posted
