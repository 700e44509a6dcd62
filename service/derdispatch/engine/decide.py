"""The one decision path. The service, a backtest and the library all call `decide`; it does no I/O."""

import time
from collections.abc import Callable
from dataclasses import replace

from derdispatch.engine import warnings as told
from derdispatch.engine.decision import Decision
from derdispatch.engine.forecast import complete, over_horizon, reference_for
from derdispatch.engine.limits import class_limits, daily_limits
from derdispatch.engine.plausibility import implausibility
from derdispatch.engine.situation import Situation
from derdispatch.model.fallback import fallback_power
from derdispatch.model.groups import shared_limits
from derdispatch.model.money import Money
from derdispatch.model.outlook import PRICE
from derdispatch.model.plan import Plan, Portfolio, Steps
from derdispatch.model.problem import Problem
from derdispatch.solvers import Solution, Unsolved
from derdispatch_client.wire.dispatch import DispatchWarning, Forecast, SolverReport

Solve = Callable[[Problem, str], Solution]


def decide(situation: Situation, forecast: Forecast, solve: Solve) -> Decision:
    area, fleet = situation.area, situation.fleet
    warnings: list[DispatchWarning] = []

    def warn(code: str, detail: str) -> None:
        warnings.append(DispatchWarning(code=code, detail=detail))

    # What is to come
    posted = complete(situation, forecast)
    if found := implausibility(situation, forecast, posted):
        warn("implausible_forecast", found.doubt)
    ahead = over_horizon(situation, posted)
    demand, steps = ahead.values_mw.sum(axis=1), len(ahead.values_mw)
    if steps < area.horizon_steps:
        covers = "the prices cover" if steps < len(posted.values_mw) else "the forecast covers"
        warn("short_forecast", f"{covers} {steps} of the horizon's {area.horizon_steps} steps")
    reference = forecast.reference_mw if area.goal == "flatten" else None
    if reference is None and area.goal == "flatten":
        reference = reference_for(situation, ahead.values_mw[:, 0], warn)
    previous_generation = _first(forecast.previous_generation_mw, situation.previous_generation_mw)
    peak_so_far = _first(forecast.peak_so_far_mw, situation.peak_so_far_mw)

    # The problem
    estimate = situation.estimate.begun(fleet.initial_soc_mwh)
    shared, daily = shared_limits(area, demand, ahead.series), daily_limits(situation, steps)
    is_shared = shared is not None and shared.has_limits
    own = class_limits(situation, estimate, steps, coupled=is_shared or daily is not None)
    problem = Problem(
        step_hours=situation.step_hours,
        demand_mw=demand,
        reference_mw=float(demand.mean()) if reference is None else reference,
        previous_generation_mw=previous_generation,
        generation_weight=area.generation_weight,
        ramp_weight=area.ramp_weight,
        soc_weight=fleet.soc_weight,
        power_weight=fleet.power_weight,
        initial_soc_mwh=estimate.soc_mwh,
        limits=own.solved,
        daily=daily,
        shared=shared if is_shared else None,
        soc_order=own.order,
    )
    if area.goal == "cost":
        money = Money.of(area, fleet, situation.start, ahead.series[PRICE], peak_so_far or 0.0)
        problem = replace(problem, money=money)

    # Its answer
    solution, began = None, time.perf_counter()
    try:
        solution = solve(problem, area.solver)
    except Unsolved as cause:
        report = SolverReport(name="none", seconds=time.perf_counter() - began, gap=None)
        power = fallback_power(problem, situation.standing_power_mw()[:steps])
        warn("fallback", f"the last plan goes on, made to fit the limits: {cause}")
    else:
        power = solution.power_mw
        report = SolverReport(name=solution.solver, seconds=solution.seconds, gap=solution.gap)
        for rejection in solution.rejected:
            warn("solver_rejected", rejection)

    # What it misses
    soc = problem.soc_path(power if own.order else power[: area.shift_steps])
    limits, shortfall = own.met_by(soc[1:])
    warnings += told.overloads(
        situation, shared, power, "even at full effort" if solution else "in this fallback"
    )
    warnings += told.soc_shortfalls(situation, shortfall, own.shortfall_mwh)

    plan = Plan(
        steps=Steps.of(ahead, power),
        limits=limits,
        shortfall_mwh=shortfall,
        estimate=situation.estimate,
        initial_soc_mwh=estimate.soc_mwh,
        previous_generation_mw=previous_generation,
        price=solution.price if solution else None,
        portfolio=Portfolio.of(shared, solution.shadow_price if solution else None, daily, peak_so_far),
    )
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


def _first(posted: float | None, known: float | None) -> float | None:
    return known if posted is None else posted
