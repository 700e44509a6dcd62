"""The one decision path. The service, a dry run and a backtest all call `decide`; it does no I/O."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

import numpy as np

from derdispatch.engine.forecast import complete, implausibility
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import iso
from derdispatch.model.dynamics import soc_path
from derdispatch.model.estimate import Estimate
from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Array, Availability, Limits
from derdispatch.model.outlook import Outlook
from derdispatch.model.plan import Plan, Steps
from derdispatch.model.problem import Problem
from derdispatch.model.reach import fit, reachable
from derdispatch.solvers import Solution, Unsolved
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import DispatchWarning, Forecast, SolverReport, Status

Solve = Callable[[Problem, str], Solution]

# Shortfalls past this many classes are counted in one last warning; the plan holds them all.
_NAMED_SHORTFALLS = 20


def fleet_of(area: Area) -> Fleet:
    numbers = [each.name for each in fields(Fleet)][2:]
    return Fleet(
        tuple(each.id for each in area.classes),
        tuple(each.owner for each in area.classes),
        *(np.array([getattr(each, name) for each in area.classes], dtype=float) for name in numbers),
    )


@dataclass(frozen=True)
class Situation:
    """All that is known of an area when a dispatch is decided."""

    area: Area
    fleet: Fleet
    start: int
    estimate: Estimate  # at `start`
    outlook: Outlook  # from earlier forecasts
    declared: Availability | None  # over a whole horizon from `start`
    previous_reference_mw: float | None
    previous_generation_mw: float | None  # as planned for the step before `start`
    standing_power_mw: Callable[[], Array]  # what the classes would follow over that horizon as things stand


@dataclass(frozen=True)
class Decision:
    status: Status
    plan: Plan
    soc_mwh: Array  # over the binding steps, [step + 1, class]
    reference_mw: float | None
    solver: SolverReport
    warnings: list[DispatchWarning] = field(default_factory=list)
    forecast: Outlook | None = None  # completed, and not cut to the horizon


def decide(situation: Situation, forecast: Forecast, solve: Solve, *, refuse_implausible: bool) -> Decision:
    area, fleet = situation.area, situation.fleet
    warnings: list[DispatchWarning] = []

    def warn(code: str, detail: str) -> None:
        warnings.append(DispatchWarning(code=code, detail=detail))

    posted = complete(forecast, situation.start // area.step_seconds, area, situation.outlook)
    if found := implausibility(forecast, posted, situation.outlook, area.step_seconds):
        place, doubt = found
        if refuse_implausible:
            remedy = "If it is right, post it with ?force=true"
            raise Invalid("implausible_forecast", f"{doubt}. {remedy}", field=place)
        warn("implausible_forecast", doubt)

    values = posted.values_mw[: area.horizon_steps]
    reference = forecast.reference_mw
    if len(values) < area.horizon_steps:
        warn(
            "short_forecast", f"the forecast covers {len(values)} of the horizon's {area.horizon_steps} steps"
        )
        reference = situation.previous_reference_mw if reference is None else reference
    if reference is None:
        reference = float(values[:, 0].mean())
    previous_generation = forecast.previous_generation_mw
    if previous_generation is None:
        previous_generation = situation.previous_generation_mw

    estimate = situation.estimate.begun(fleet.initial_soc_mwh)
    limits, shortfall = _limits(situation, estimate, len(values))
    problem = Problem(
        step_hours=area.step_seconds / 3600,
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
    for detail in _shortfalls(situation, shortfall):
        warn("soc_shortfall", detail)

    steps = Steps.balanced(values, power)
    plan = Plan(steps, limits, shortfall, situation.estimate, estimate.soc_mwh, previous_generation, price)
    soc = problem.soc_path(power[: area.shift_steps])
    return Decision(status, plan, soc, reference, report, warnings, posted)


def wind_down(situation: Situation, power_mw: Array, ramp_steps: int) -> Decision:
    """Take every class from its present power to zero in equal steps, without solving.

    A class gets there sooner if a limit requires it. It is never pushed the other way, not even to meet one.
    """
    area, steps, hours = situation.area, situation.area.horizon_steps, situation.area.step_seconds / 3600
    initial = situation.estimate.begun(situation.fleet.initial_soc_mwh).soc_mwh
    limits = situation.fleet.ratings(steps).within(situation.declared)
    power = np.zeros(limits.shape)
    soc = initial
    for t in range(ramp_steps):
        at_rest = limits.retention[t] * soc
        most = np.clip((at_rest - limits.min_soc_mwh[t]) / hours, 0, limits.max_supply_mw[t])
        least = np.clip((at_rest - limits.max_soc_mwh[t]) / hours, -limits.max_absorb_mw[t], 0)
        power[t] = np.clip(power_mw * (ramp_steps - t) / (ramp_steps + 1), least, most) + 0.0
        soc = at_rest - hours * power[t]
    first = situation.start // area.step_seconds
    planned = Steps.balanced(situation.outlook.window(first, first + steps), power)
    path = soc_path(initial, limits.retention, power, hours)
    shortfall = limits.soc_excess(path[1:])
    plan = Plan(
        planned, limits, shortfall, situation.estimate, initial, situation.previous_generation_mw, None
    )
    report = SolverReport(name="none", seconds=0.0, gap=None)
    return Decision("stopped", plan, path[: area.shift_steps + 1], situation.previous_reference_mw, report)


def with_what_if(situation: Situation, forecast: Forecast) -> Situation:
    """The situation as a dry run asks to see it."""
    if forecast.what_if is None:
        return situation
    fleet = situation.fleet
    changed = {
        name: getattr(fleet, name).copy()
        for name in ("soc_weight", "power_weight", "max_supply_mw", "max_absorb_mw")
    }
    for index, each in enumerate(forecast.what_if.classes):
        if each.id not in fleet.column:
            place = f"what_if.classes[{index}].id"
            raise Invalid("unknown_class", f"the area has no class {each.id!r}", field=place)
        values = each.model_dump(include={"soc_weight", "power_weight"}, exclude_none=True)
        for name, value in (values | ({"max_supply_mw": 0, "max_absorb_mw": 0} if each.out else {})).items():
            changed[name][fleet.column[each.id]] = value
    settings = forecast.what_if.model_dump(exclude={"classes"}, exclude_none=True)
    return replace(
        situation, area=situation.area.model_copy(update=settings), fleet=replace(fleet, **changed)
    )


def _limits(situation: Situation, estimate: Estimate, steps: int) -> tuple[Limits, Array]:
    """The limits to solve with, and how far the SoC limits had to give. Giving up margin is no shortfall."""
    area, fleet = situation.area, situation.fleet
    declared = situation.declared and Availability(*(each[:steps] for each in situation.declared))
    limits = asked = fleet.ratings(steps).within(declared)
    if area.soc_margin:
        variance = estimate.variance
        for retention in limits.retention[: area.shift_steps]:
            variance = retention**2 * variance + fleet.model_error_mwh**2
        limits = limits.drawn_in(area.soc_margin * np.sqrt(variance))
    solved = reachable(limits, estimate.soc_mwh, area.step_seconds / 3600)
    if solved is limits and declared is None:
        return solved, np.broadcast_to(np.zeros(len(fleet.ids)), solved.shape)
    low, high = asked.min_soc_mwh, asked.max_soc_mwh
    if declared:  # A target beyond capacity falls short too.
        low, high = np.fmax(low, declared.min_soc_mwh), np.fmin(high, declared.max_soc_mwh)
    shortfall = np.maximum(low - solved.min_soc_mwh, solved.max_soc_mwh - high)
    return solved, np.where(shortfall > 1e-6 * fleet.capacity_mwh, shortfall, 0.0)


def _shortfalls(situation: Situation, shortfall_mwh: Array) -> list[str]:
    short = np.flatnonzero(shortfall_mwh.any(axis=0))
    details = []
    for column in short[:_NAMED_SHORTFALLS]:
        ends = situation.start + (np.flatnonzero(shortfall_mwh[:, column]) + 1) * situation.area.step_seconds
        when = (
            f"at {iso(int(ends[0]))}"
            if len(ends) == 1
            else f"from {iso(int(ends[0]))} to {iso(int(ends[-1]))}"
        )
        details.append(
            f"{situation.fleet.ids[column]} misses its SoC limits by up to "
            f"{shortfall_mwh[:, column].max():,.6g} MWh {when}, even at full effort"
        )
    if len(short) > _NAMED_SHORTFALLS:
        details.append(f"{len(short) - _NAMED_SHORTFALLS} more classes miss their SoC limits; see the plan")
    return details
