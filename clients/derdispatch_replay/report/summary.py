"""A run in figures, computed from what really happened and not from what the controller believed."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime

import numpy as np
from pydantic import BaseModel

from derdispatch.model.costs import Outcome, paper_terms, total
from derdispatch.model.limits import Array
from derdispatch.model.persistence import fit_area
from derdispatch.model.swings import mileage, swings
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.learning import Fitted, LearnedChange
from derdispatch_client.wire.performance import Swings
from derdispatch_client.wire.portfolio import Savings
from derdispatch_replay.fleet import ratings
from derdispatch_replay.report.regulation import Regulation, regulation_of
from derdispatch_replay.report.violations import Violations, violations
from derdispatch_replay.run import CUSTOM, Run
from derdispatch_replay.scenario import Scenario

_NO_COST = 1e-12  # That of one watt for one step. Below it lies only rounding.
_NO_SAVINGS = 0.005  # Half a cent.


class Summary(BaseModel):
    """The object that `--json` prints."""

    source: str
    synthetic: bool
    notes: list[str]
    start: datetime
    end: datetime
    step_seconds: int
    steps: int
    classes: int
    dispatches: int
    causal: bool
    rolling_reference: bool
    simulated_fleet: dict[str, float | int] | None
    goal: str
    reference_mw: float | None  # its mean, if it rolls
    net_demand: Swings  # with the disturbance
    generation: Swings
    class_mileage_mw: float
    net_energy_mwh: float  # positive if the fleet supplied more than it absorbed
    limit_violations: int
    violations: Violations  # the same, by kind
    # The paper's objective, which is not money. Like the reference, it is None under the goal `cost`.
    cost: float | None
    cost_without_fleet: float | None
    clairvoyant_cost: float | None
    cost_above_clairvoyant: float | None  # as a share of it
    # None without prices.
    currency: str | None
    savings: Savings | None
    clairvoyant_savings: float | None  # a bound on the total
    savings_share_of_clairvoyant: float | None
    solvers: dict[str, int]
    warnings: dict[str, int]
    known_hours: float | None = None
    learned: list[LearnedChange] | None = None  # oldest first; None unless the area learns
    suggested_disturbance_persistence: Fitted | None = None  # from the run's own disturbance, if it can tell
    regulation: Regulation | None = None  # None without bands


def summarize(
    run: Run, weights: Area, bound: float | None = None, savings_bound: float | None = None
) -> Summary:
    """`weights` has the run's classes, in their order, and the weights that its cost is counted with."""
    scenario = run.scenario
    history, area = scenario.history, scenario.area
    reference, spent, without_fleet = scenario.reference_mw, None, None
    if reference is not None:
        spent = cost(run.generation_mw - reference, run.soc_mwh[1:], weights)
        without_fleet = cost(scenario.demand_mw - reference, run.soc_mwh[:0], weights)
    of_bound = _share(spent, bound, _NO_COST)
    broken, saved = violations(run), savings(scenario, run.power_mw, run.soc_mwh)
    return Summary(
        source=history.source,
        synthetic=history.synthetic,
        notes=[*history.notes, *_caveats(run)],
        start=scenario.time(0),
        end=scenario.time(scenario.steps),
        step_seconds=area.step_seconds,
        steps=scenario.steps,
        classes=len(area.classes),
        dispatches=len(scenario.periods),
        causal=scenario.causal,
        rolling_reference=scenario.rolling_reference,
        simulated_fleet=asdict(run.imperfections) if run.imperfections.any else None,
        goal=area.goal,
        reference_mw=None if reference is None else float(reference.mean()),
        net_demand=swings(scenario.demand_mw, area.step_seconds),
        generation=swings(run.generation_mw, area.step_seconds),
        class_mileage_mw=mileage(run.power_mw),
        net_energy_mwh=float(run.power_mw.sum()) * scenario.step_hours,
        limit_violations=broken.total,
        violations=broken,
        cost=spent,
        cost_without_fleet=without_fleet,
        clairvoyant_cost=bound,
        cost_above_clairvoyant=None if of_bound is None else of_bound - 1,
        currency=area.currency if saved else None,
        savings=saved,
        clairvoyant_savings=savings_bound,
        savings_share_of_clairvoyant=_share(saved.total if saved else None, savings_bound, _NO_SAVINGS),
        solvers=dict(run.solvers),
        warnings=dict(run.warnings),
        known_hours=scenario.known_steps and scenario.known_steps * scenario.step_hours,
        learned=run.learned if area.learn else None,
        suggested_disturbance_persistence=_persistence(scenario),
        regulation=regulation_of(run),
    )


def cost(off_reference_mw: Array, soc_mwh: Array, weights: Area) -> float:
    """The paper's terms of the objective."""
    terms = paper_terms(weights.generation_weight, ratings(weights, "soc_weight"))
    return total(terms, Outcome(off_reference_mw, 0.0, np.zeros(0), soc_mwh))


def savings(scenario: Scenario, power_mw: Array, soc_mwh: Array) -> Savings | None:
    """Over the whole run at once. `soc_mwh` begins with the first SoC. None without prices."""
    if scenario.money is None:
        return None
    dynamics = scenario.limits.dynamics(scenario.step_hours)
    return scenario.money.savings(scenario.demand_mw, power_mw, soc_mwh, dynamics)


def _persistence(scenario: Scenario) -> Fitted | None:
    firsts = np.array([first for first, _ in scenario.periods])
    return fit_area(firsts.astype(float), scenario.disturbance_mw[firsts]).disturbance_persistence


def _share(value: float | None, whole: float | None, negligible: float) -> float | None:
    return None if value is None or whole is None or whole <= negligible else value / whole


def _what_was_hidden(scenario: Scenario) -> Iterator[str]:
    area = scenario.area
    if scenario.told_steps < area.horizon_steps:
        rest = "estimated the rest from its past" if area.extend_forecast else "planned no further"
        reference = " Its reference still came from all of the data." if area.goal == "flatten" else ""
        hours = scenario.told_steps * scenario.step_hours
        yield f"The controller was told {hours:.3g} h of each forecast, and {rest}.{reference}"
    if scenario.true_area:
        yield "The controller was not told the devices' true physics. Limits are judged by the true ones."
    if scenario.causal and (fitted := _persistence(scenario)):
        yield (
            f"This disturbance has a persistence of {fitted.value:.4f} ± {fitted.standard_error:.1g}, and "
            f"the fleet's disturbance_persistence is {area.disturbance_persistence:g}."
        )


def _caveats(run: Run) -> list[str]:
    imperfections, area, notes = run.imperfections, run.scenario.area, []
    if imperfections.any:
        has_own = imperfections.delivery == 1 and (run.scenario.fleet.expected_delivery < 1).any()
        delivery = "each class's own" if has_own else f"{100 * imperfections.delivery:g}%"
        notes.append(
            f"The fleet is simulated, with meter noise of {100 * imperfections.meter_noise:g}% and drift of "
            f"{100 * imperfections.drift:g}% of capacity, {delivery} delivery and "
            f"{100 * imperfections.dropouts:g}% drop-outs (seed {imperfections.seed}). "
            "The figures are its true ones."
        )
    if imperfections.meter_noise and not ratings(area, "model_error_mwh").all():
        notes.append(
            "A class with no model_error_mwh has its noisy readings taken as exact, as in the paper."
        )
    if declared := len(run.scenario.availability):
        notes.append(
            f"Availability was declared for {declared:,} of the {len(area.classes):,} classes. Steps outside "
            "a limit are counted against it."
        )
    if CUSTOM in run.solvers:
        notes.append("The setpoints came from the user's own controller.")
    if run.scenario.causal:
        notes.append("The controller knew only the past of the disturbance.")
    if run.scenario.outside_signal:
        notes.append(
            "The band followed an outside signal. Its calls are the fleet's power, and move generation."
        )
    elif run.regulated:
        notes.append("At each step, a signal called on the band for what generation would otherwise miss.")
    notes += _what_was_hidden(run.scenario)
    if run.scenario.money and area.goal == "cost":
        hours = run.scenario.told_steps * run.scenario.step_hours
        notes.append(f"Each dispatch knew the prices and the net demand of the next {hours:.3g} hours.")
    elif run.scenario.money:
        notes.append("The goal is flatten, so prices did not steer. The savings are a side effect.")
    if run.scenario.rolling_reference and area.goal == "flatten":
        notes.append("The reference is the mean net demand of the day ahead, and cost is counted from it.")
    for code, count in run.warnings.items():
        said = (
            f" The first said: {run.first_warnings[code].rstrip('.')}." if code in run.first_warnings else ""
        )
        notes.append(f"The warning {code} came with {count:,} of the dispatches.{said}")
    return notes
