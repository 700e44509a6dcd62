"""Answers as JSON, straight from arrays. Dispatches and plans are in `engine/documents.py`."""

from collections.abc import Mapping, Sequence

import numpy as np
from fastapi import Response

from derdispatch.control.records import SetpointsRecord
from derdispatch.control.state import Timeline
from derdispatch.engine.documents import (
    Json,
    add_bands,
    by_class,
    chosen_classes,
    dumps,
    grid_series,
    total_power,
    trajectories_of,
)
from derdispatch.engine.times import iso, iso_or_none
from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Array


def respond(content: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(dumps(content), status, headers, "application/json")


def setpoints(record: SetpointsRecord) -> Json:
    header, later = record.header, record.advisory_mw

    def part(rows: slice, power_mw: Array, **more: Array) -> Json:
        classes = by_class(record.class_ids, power_mw=power_mw, **more)
        bands = {name: band[rows] for name, band in record.bands_mw.items()}
        totals = add_bands(classes, bands, record.offers_mw)
        return {"power_mw": total_power(power_mw), "classes": classes, **totals}

    return {
        "area": record.area_id,
        "aggregator": record.aggregator,
        "sequence": header.sequence,
        "start": iso(header.start),
        "step_seconds": record.step_seconds,
        "status": header.status,
        **part(slice(header.binding_steps), record.power_mw, soc_mwh=record.soc_mwh),
        "advisory": None if later is None else part(slice(header.binding_steps, None), later),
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
        **steps.regulation_mw,
    }
