"""The plan that an area would get now, as it is and as it would be after a change. Nothing is stored."""

import time

import numpy as np

from derdispatch.control.context import Context
from derdispatch.control.past import FORECAST_WORK, BudgetedPast
from derdispatch.control.refusals import Conflict
from derdispatch.engine import documents
from derdispatch.engine.changed_past import ChangedPast
from derdispatch.engine.decide import decide
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.situation import Situation, situation_at
from derdispatch.engine.times import floor_to, iso
from derdispatch.model.fleet import fleet_of
from derdispatch.model.swings import swings
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Forecast


def preview(context: Context, area_id: str, changed: Area) -> documents.Json:
    with context.queue.turn((area_id, "dry run")):
        with context.reading(area_id) as area:
            step, old, new = area.step_seconds, area.setup.fleet, fleet_of(changed)
            if changed.step_seconds != step:
                detail = f"the area's forecasts are in steps of {step} seconds; keep that"
                raise Invalid("setting_fixed", detail, field="step_seconds")
            start = floor_to(area.now if area.present is None else area.present, step)
            start = max(start, area.latest.start) if area.latest else start
            past = BudgetedPast(context, area, FORECAST_WORK)
            if len(past.outlook().unbroken_from(start // step)) < changed.shift_steps:
                detail = "no forecast covers the coming steps, so there is no plan to compare; post one first"
                raise Conflict("no_forecast", detail)
            before = situation_at(start, area.setup.area, old, past)
            after = situation_at(start, changed, new, ChangedPast(past, old, new))
        outcomes = {"before": _outcome(context, area_id, before), "after": _outcome(context, area_id, after)}
    return {"start": iso(start), "step_seconds": step, **outcomes}


def _outcome(context: Context, area_id: str, situation: Situation) -> documents.Json:
    forecast = Forecast.model_validate(
        {"start": iso(situation.start), "reference_mw": situation.previous_reference_mw}
    )
    deadline = time.monotonic() + context.solve_seconds
    decision = decide(situation, forecast, lambda problem, solver: context.solve(problem, solver, deadline))
    made = documents.dry_run(*documents.dry_run_records(area_id, situation, decision, context.clock()), [])
    generation = made["plan"]["generation_mw"]
    return {
        "status": made["status"],
        "generation_mw": generation,
        "generation": swings(np.asarray(generation), situation.area.step_seconds).model_dump(),
        "savings": made["plan"].get("savings"),
        "savings_without_peak": made["plan"].get("savings_without_peak"),
        "warnings": made["warnings"],
    }
