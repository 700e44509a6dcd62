"""The one decision path. The service, a backtest and the library all call `decide`; it does no I/O."""

import time
from collections.abc import Callable

from derdispatch.engine.decision import Decision
from derdispatch.engine.forecast import complete, implausibility, reference_for
from derdispatch.engine.limits import limits_to_solve, shortfall_details
from derdispatch.engine.situation import Situation
from derdispatch.model.plan import Plan, Steps
from derdispatch.model.problem import Problem
from derdispatch.model.reach import fit
from derdispatch.solvers import Solution, Unsolved
from derdispatch_client.wire.dispatch import DispatchWarning, Forecast, SolverReport, Status

Solve = Callable[[Problem, str], Solution]


def decide(situation: Situation, forecast: Forecast, solve: Solve) -> Decision:
    area, fleet = situation.area, situation.fleet
    warnings: list[DispatchWarning] = []

    def warn(code: str, detail: str) -> None:
        warnings.append(DispatchWarning(code=code, detail=detail))

    posted = complete(situation, forecast)
    if found := implausibility(situation, forecast, posted):
        warn("implausible_forecast", found.doubt)
    values = posted.values_mw[: area.horizon_steps]
    if len(values) < area.horizon_steps:
        warn(
            "short_forecast", f"the forecast covers {len(values)} of the horizon's {area.horizon_steps} steps"
        )
    reference = forecast.reference_mw
    if reference is None:
        reference = reference_for(situation, values[:, 0], warn)
    previous_generation = forecast.previous_generation_mw
    if previous_generation is None:
        previous_generation = situation.previous_generation_mw

    estimate = situation.estimate.begun(fleet.initial_soc_mwh)
    limits, shortfall = limits_to_solve(situation, estimate, len(values))
    problem = Problem(
        step_hours=situation.step_hours,
        demand_mw=values.sum(axis=1),
        reference_mw=reference,
        previous_generation_mw=previous_generation,
        generation_weight=area.generation_weight,
        ramp_weight=area.ramp_weight,
        soc_weight=fleet.soc_weight,
        power_weight=fleet.power_weight,
        initial_soc_mwh=estimate.soc_mwh,
        limits=limits,
    )
    status: Status = "optimal"
    began = time.perf_counter()
    try:
        solution = solve(problem, area.solver)
    except Unsolved as cause:
        status, price = "fallback", None
        report = SolverReport(name="none", seconds=time.perf_counter() - began, gap=None)
        power = fit(
            limits, estimate.soc_mwh, problem.step_hours, situation.standing_power_mw()[: len(values)]
        )
        warn("fallback", f"the last plan goes on, made to fit the limits: {cause}")
    else:
        power, price = solution.power_mw, solution.price
        report = SolverReport(name=solution.solver, seconds=solution.seconds, gap=solution.gap)
        for rejection in solution.rejected:
            warn("solver_rejected", rejection)
    for detail in shortfall_details(situation, shortfall):
        warn("soc_shortfall", detail)

    steps = Steps.balanced(values, power)
    plan = Plan(steps, limits, shortfall, situation.estimate, estimate.soc_mwh, previous_generation, price)
    soc = problem.soc_path(power[: area.shift_steps])
    return Decision(situation.start, status, plan, soc, reference, report, warnings, posted)
