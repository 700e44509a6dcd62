"""A run in figures, computed from what really happened and not from what the controller believed."""

from dataclasses import asdict
from datetime import datetime

import numpy as np
from pydantic import BaseModel

from derdispatch.model.costs import Outcome, paper_terms, total
from derdispatch.model.limits import Array, compact
from derdispatch.model.swings import mileage, swings
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.performance import Swings
from derdispatch_replay.fleet import ratings
from derdispatch_replay.run import CUSTOM, Run

# Solvers meet a limit to within their tolerance; past this share of it, it counts as broken.
_SLACK = 1e-5
_NO_COST = 1e-12  # That of one watt for one step. Below it lies only rounding.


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
    reference_mw: float  # its mean, if it rolls
    net_demand: Swings  # with the disturbance
    generation: Swings
    class_mileage_mw: float
    limit_violations: int  # class-steps
    cost: float
    cost_without_fleet: float
    clairvoyant_cost: float | None
    cost_above_clairvoyant: float | None  # as a share of it
    solvers: dict[str, int]
    warnings: dict[str, int]


def summarize(run: Run, weights: Area, bound: float | None = None) -> Summary:
    """`weights` has the run's classes, in their order, and the weights that its cost is counted with."""
    scenario = run.scenario
    history, area = scenario.history, scenario.area
    spent = cost(run.generation_mw - scenario.reference_mw, run.soc_mwh[1:], weights)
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
        reference_mw=float(scenario.reference_mw.mean()),
        net_demand=swings(scenario.demand_mw, area.step_seconds),
        generation=swings(run.generation_mw, area.step_seconds),
        class_mileage_mw=mileage(run.power_mw),
        limit_violations=int(outside_limits(run).sum()),
        cost=spent,
        cost_without_fleet=cost(scenario.demand_mw - scenario.reference_mw, run.soc_mwh[:0], weights),
        clairvoyant_cost=bound,
        cost_above_clairvoyant=spent / bound - 1 if bound and bound > _NO_COST else None,
        solvers=dict(run.solvers),
        warnings=dict(run.warnings),
    )


def cost(off_reference_mw: Array, soc_mwh: Array, weights: Area) -> float:
    """The paper's terms of the objective."""
    terms = paper_terms(weights.generation_weight, ratings(weights, "soc_weight"))
    return total(terms, Outcome(off_reference_mw, 0.0, np.zeros(0), soc_mwh))


def outside_limits(run: Run) -> Array:
    """For each class, the steps in which its power or the SoC at their end was past a limit.

    A limit is the rating, or what was declared for that step if that is tighter.
    """
    area, limits, soc = run.scenario.area, run.scenario.limits, run.soc_mwh[1:]
    capacity, supply, absorb = (
        ratings(area, name) for name in ("capacity_mwh", "max_supply_mw", "max_absorb_mw")
    )
    # A class with no capacity still has rounding errors, of the size of the power that it is asked for.
    slack = _SLACK * np.where(capacity > 0, capacity, np.maximum(supply, absorb) * area.step_seconds / 3600)
    outside = soc > compact(limits.max_soc_mwh) + slack
    outside |= soc < compact(limits.min_soc_mwh) - slack
    outside |= run.power_mw > compact(limits.max_supply_mw) + _SLACK * supply
    outside |= run.power_mw < -compact(limits.max_absorb_mw) - _SLACK * absorb
    steps: Array = outside.sum(axis=0)
    return steps


def _caveats(run: Run) -> list[str]:
    imperfections, area, notes = run.imperfections, run.scenario.area, []
    if imperfections.any:
        notes.append(
            f"The fleet is simulated, with meter noise of {100 * imperfections.meter_noise:g}% and drift of "
            f"{100 * imperfections.drift:g}% of capacity, {100 * imperfections.delivery:g}% delivery and "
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
            "a limit are counted against it; the figures draw the ratings."
        )
    if CUSTOM in run.solvers:
        notes.append("The setpoints came from the user's own controller.")
    if run.scenario.causal:
        notes.append("The controller knew only the past of the disturbance.")
    if run.scenario.rolling_reference:
        notes.append("The reference is the mean net demand of the day ahead, and cost is counted from it.")
    notes += [
        f"The warning {code} came with {count:,} of the dispatches." for code, count in run.warnings.items()
    ]
    return notes
