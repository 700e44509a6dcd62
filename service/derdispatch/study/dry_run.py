"""One decision for a new area, with no service: what the library's `plan` and `flexibility` start from."""

import time
from collections.abc import Mapping

from derdispatch.engine import documents
from derdispatch.engine.decide import decide
from derdispatch.engine.decision import Decision
from derdispatch.engine.plausibility import refuse_implausible
from derdispatch.engine.situation import Situation
from derdispatch.solvers import solve
from derdispatch.study.area import MemoryArea
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.dispatch import Dispatch, Forecast
from derdispatch_client.wire.telemetry import Availability


def first_decision(
    area: Area, forecast: Forecast, availability: Mapping[str, Availability], *, force: bool
) -> tuple[Situation, Decision]:
    memory = MemoryArea(area)
    for class_id, declaration in availability.items():
        memory.declare(class_id, declaration)
    situation = memory.situation(forecast)
    if not force:
        refuse_implausible(situation, forecast, "If it is right, pass force=True")
    return situation, decide(situation, forecast, solve)


def dry_run(
    area: Area, forecast: Forecast, *, availability: Mapping[str, Availability] = {}, force: bool = False
) -> Dispatch:
    """What a dry run in a new live area answers, with its plan."""
    situation, decision = first_decision(area, forecast, availability, force=force)
    record, plan = documents.dry_run_records("local", situation, decision, time.time())
    return Dispatch.model_validate_json(documents.dumps(documents.dry_run(record, plan)))
