"""Records as the JSON of the wire models, straight from arrays: an object for each number is slow."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson
from fastapi import Response

from derdispatch.control.records import DispatchRecord, PlanRecord, SetpointsRecord
from derdispatch.control.state import Timeline
from derdispatch.engine.times import iso, iso_or_none
from derdispatch.model.dynamics import soc_path
from derdispatch.model.estimate import Estimate
from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Array, Limits

Json = dict[str, Any]

# An interior-point solver stops just short of a limit. Within this share of the range, it binds.
_BINDS_WITHIN = 1e-5


def dumps(content: object) -> bytes:
    """NaN becomes null."""
    return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY, default=np.ascontiguousarray)


def respond(content: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(dumps(content), status, headers, "application/json")


def dispatch(record: DispatchRecord) -> Json:
    stored, fleet, header = record.dispatch, record.fleet, record.dispatch.header
    steps = stored.steps[: header.binding_steps]
    classes = _classes(fleet.ids, power_mw=steps.power_mw, soc_mwh=stored.soc_mwh)
    return {
        "area": record.area_id,
        "sequence": header.sequence or None,
        "start": iso(header.start),
        "step_seconds": record.step_seconds,
        "status": header.status,
        "issued_at": iso(header.issued_at),
        "solver": stored.solver,
        "reference_mw": header.reference_mw,
        **_grid(steps.grid_mw),
        "aggregators": [
            {"id": owner, "power_mw": _total(steps.power_mw[:, own]), "classes": [classes[i] for i in own]}
            for owner, own in fleet.owned.items()
        ],
        "warnings": stored.warnings,
    }


def setpoints(record: SetpointsRecord) -> Json:
    header, later = record.header, record.advisory_mw
    return {
        "area": record.area_id,
        "aggregator": record.aggregator,
        "sequence": header.sequence,
        "start": iso(header.start),
        "step_seconds": record.step_seconds,
        "status": header.status,
        "power_mw": _total(record.power_mw),
        "classes": _classes(record.class_ids, power_mw=record.power_mw, soc_mwh=record.soc_mwh),
        "advisory": None
        if later is None
        else {"power_mw": _total(later), "classes": _classes(record.class_ids, power_mw=later)},
    }


def plan(record: PlanRecord, columns: Sequence[int]) -> Json:
    planned, fleet, header, settings = record.plan, record.fleet, record.header, record.settings
    limits, power = planned.limits, planned.steps.power_mw
    soc = soc_path(planned.initial_soc_mwh, limits.retention, power, settings.step_seconds / 3600)
    trajectories = _trajectories(power, soc, limits)
    more = {"retention": limits.retention, "shortfall_mwh": planned.shortfall_mwh}
    classes = _chosen(fleet, columns, trajectories | more)
    states = class_states(fleet, planned.estimate, planned.initial_soc_mwh, header.start)
    for each, column in zip(classes, columns, strict=True):
        each["aggregator"] = fleet.owners[column]
        each["soc_weight"], each["power_weight"] = fleet.soc_weight[column], fleet.power_weight[column]
        each["binding"] = _binding(each, fleet, column)
        each["state"] = states[column]
    return {
        "area": record.area_id,
        "sequence": header.sequence or None,
        "start": iso(header.start),
        "step_seconds": settings.step_seconds,
        "shift_steps": header.binding_steps,
        "status": header.status,
        "reference_mw": header.reference_mw,
        "previous_generation_mw": planned.previous_generation_mw,
        "generation_weight": settings.generation_weight,
        "ramp_weight": settings.ramp_weight,
        **_grid(planned.steps.grid_mw),
        "price": planned.price,
        "fleet": {name: values.sum(axis=1) for name, values in trajectories.items()},
        "classes": classes,
    }


def timeline(steps: Timeline, step_seconds: int, fleet: Fleet, columns: Sequence[int]) -> Json:
    trajectories = _trajectories(steps.power_mw, steps.soc_mwh, steps.limits)
    return {
        "start": iso_or_none(steps.start),
        "step_seconds": step_seconds,
        "sequence": steps.sequence,
        **_grid(steps.grid_mw),
        "fleet": {name: values.sum(axis=1) for name, values in trajectories.items()},
        "classes": _chosen(fleet, columns, trajectories),
    }


def class_states(fleet: Fleet, estimate: Estimate, initial_soc_mwh: Array, at: float | None) -> list[Json]:
    begun = np.array(estimate.begun(initial_soc_mwh)).T.tolist()
    return [
        {
            "id": name,
            "soc_mwh": soc,
            "soc_error_mwh": variance**0.5,
            "source": "initial" if is_initial else "measured" if soc_read_at == at else "estimated",
            "last_reading": iso_or_none(read_at),
            "age_seconds": None if at is None else at - soc_read_at,
        }
        for name, is_initial, (soc, variance, soc_read_at, read_at) in zip(
            fleet.ids, np.isnan(estimate.soc_mwh), begun, strict=True
        )
    ]


def _grid(grid_mw: Array) -> Json:
    return dict(zip(("net_demand_mw", "disturbance_mw", "generation_mw"), grid_mw.T, strict=True))


def _total(power_mw: Array) -> Array:
    """Always added in the same order, so that a dispatch and a poll agree to the last digit."""
    total: Array = np.ascontiguousarray(power_mw).sum(axis=1)
    return total


def _classes(ids: Sequence[str], **arrays: Array) -> list[Json]:
    names = ("id", *arrays)
    by_class = (np.ascontiguousarray(each.T) for each in arrays.values())
    return [dict(zip(names, values, strict=True)) for values in zip(ids, *by_class, strict=True)]


def _chosen(fleet: Fleet, columns: Sequence[int], arrays: Mapping[str, Array]) -> list[Json]:
    return _classes(
        [fleet.ids[i] for i in columns], **{name: each[:, columns] for name, each in arrays.items()}
    )


def _trajectories(power_mw: Array, soc_mwh: Array, limits: Limits) -> dict[str, Array]:
    bounds = {name: values for name, values in vars(limits).items() if name != "retention"}
    return {"power_mw": power_mw, "soc_mwh": soc_mwh, **bounds}


def _binding(planned: Json, fleet: Fleet, column: int) -> list[Json]:
    power, soc = planned["power_mw"], planned["soc_mwh"][1:]
    near_mwh = _BINDS_WITHIN * 2 * fleet.capacity_mwh[column]
    near_mw = _BINDS_WITHIN * np.abs(power).max()
    reached = {
        "min_soc_mwh": soc <= planned["min_soc_mwh"] + near_mwh,
        "max_soc_mwh": soc >= planned["max_soc_mwh"] - near_mwh,
        "max_supply_mw": power >= planned["max_supply_mw"] - near_mw,
        "max_absorb_mw": -power >= planned["max_absorb_mw"] - near_mw,
    }
    return [{"limit": name, "steps": np.flatnonzero(at)} for name, at in reached.items() if at.any()]
