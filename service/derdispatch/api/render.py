"""Answers as JSON, straight from arrays. Dispatches and plans are in `engine/documents.py`."""

from collections.abc import Mapping, Sequence

import numpy as np
from fastapi import Response

from derdispatch.control.records import SetpointsRecord
from derdispatch.control.state import Timeline
from derdispatch.engine.documents import (
    Json,
    by_class,
    chosen_classes,
    dumps,
    grid_series,
    total_power,
    trajectories_of,
)
from derdispatch.engine.times import iso, iso_or_none
from derdispatch.model.fleet import Fleet


def respond(content: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(dumps(content), status, headers, "application/json")


def setpoints(record: SetpointsRecord) -> Json:
    header, later = record.header, record.advisory_mw
    return {
        "area": record.area_id,
        "aggregator": record.aggregator,
        "sequence": header.sequence,
        "start": iso(header.start),
        "step_seconds": record.step_seconds,
        "status": header.status,
        "power_mw": total_power(record.power_mw),
        "classes": by_class(record.class_ids, power_mw=record.power_mw, soc_mwh=record.soc_mwh),
        "advisory": None
        if later is None
        else {"power_mw": total_power(later), "classes": by_class(record.class_ids, power_mw=later)},
    }


def timeline(steps: Timeline, step_seconds: int, fleet: Fleet, columns: Sequence[int]) -> Json:
    trajectories = trajectories_of(steps.power_mw, steps.soc_mwh, steps.limits)
    return {
        "start": iso_or_none(steps.start),
        "step_seconds": step_seconds,
        "sequence": steps.sequence,
        **grid_series(steps.grid_mw),
        "fleet": {name: values.sum(axis=1) for name, values in trajectories.items()},
        "classes": chosen_classes(fleet, columns, trajectories),
        **({} if np.isnan(steps.price_per_mwh).all() else {"price_per_mwh": steps.price_per_mwh}),
    }
