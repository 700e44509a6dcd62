"""Dispatches and plans as the JSON of the wire models, straight from arrays, since that is far quicker."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import orjson

from derdispatch.engine.decision import Decision
from derdispatch.engine.portfolio_documents import extension_of, groups_of, money_of
from derdispatch.engine.situation import Situation
from derdispatch.engine.times import iso, iso_or_none
from derdispatch.model.attributes import PREFERENCES, SERIES
from derdispatch.model.dispatch import Dispatch, Header
from derdispatch.model.estimate import Estimate
from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Array, Limits
from derdispatch.model.plan import Plan
from derdispatch_client.wire.area import Area, DeviceClass

Json = dict[str, Any]

# An interior-point solver stops just short of a limit. Within this share of the range, it binds.
_BINDS_WITHIN = 1e-5


def dumps(content: object) -> bytes:
    """NaN becomes null."""
    return orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY, default=np.ascontiguousarray)


class DispatchRecord(NamedTuple):
    area_id: str
    step_seconds: int
    fleet: Fleet
    dispatch: Dispatch


class PlanRecord(NamedTuple):
    area_id: str
    settings: Area
    fleet: Fleet
    header: Header
    plan: Plan


def dry_run_records(
    area_id: str, situation: Situation, decision: Decision, now: float
) -> tuple[DispatchRecord, PlanRecord]:
    area, fleet, made = situation.area, situation.fleet, decision.as_dispatch(now)
    return (
        DispatchRecord(area_id, area.step_seconds, fleet, made),
        PlanRecord(area_id, area, fleet, made.header, decision.plan),
    )


def dry_run(record: DispatchRecord, planned: PlanRecord, columns: Sequence[int] | None = None) -> Json:
    return dispatch(record) | {"plan": plan(planned, columns)}


def dispatch(record: DispatchRecord) -> Json:
    stored, fleet, header = record.dispatch, record.fleet, record.dispatch.header
    steps = stored.steps[: header.binding_steps]
    classes = by_class(fleet.ids, power_mw=steps.power_mw, soc_mwh=stored.soc_mwh)
    bands = steps.bands_mw
    whole_band = add_bands(classes, bands, fleet.max_regulation_mw)
    return {
        "area": record.area_id,
        "sequence": header.sequence or None,
        "start": iso(header.start),
        "step_seconds": record.step_seconds,
        "status": header.status,
        "issued_at": iso(header.issued_at),
        "solver": stored.solver,
        "reference_mw": header.reference_mw,
        **grid_series(steps.grid_mw),
        **whole_band,
        "aggregators": [
            {
                "id": owner,
                "power_mw": total_power(steps.power_mw[:, own]),
                "classes": [classes[i] for i in own],
                **(total_bands(bands, own) if bands and fleet.max_regulation_mw[own].any() else {}),
            }
            for owner, own in fleet.owned.items()
        ],
        "warnings": stored.warnings,
    }


def plan(record: PlanRecord, columns: Sequence[int] | None = None) -> Json:
    """For the classes in these columns, or for all."""
    columns = range(len(record.fleet.ids)) if columns is None else columns
    planned, fleet, header, settings = record.plan, record.fleet, record.header, record.settings
    limits, power = planned.limits, planned.steps.power_mw
    soc = limits.dynamics(settings.step_seconds / 3600).path(
        planned.initial_soc_mwh, power * fleet.expected_delivery
    )
    trajectories = trajectories_of(power, soc, limits)
    classes = chosen_classes(
        fleet, columns, trajectories | limits.series | {"shortfall_mwh": planned.shortfall_mwh}
    )
    bands = planned.steps.bands_mw
    add_bands(classes, {name: bands[name][:, columns] for name in bands}, fleet.max_regulation_mw[columns])
    states = class_states(fleet, planned.estimate, planned.initial_soc_mwh, header.start)
    figures = {
        name: getattr(fleet, name) for name in (*PREFERENCES, "expected_delivery") if _is_in_use(fleet, name)
    }
    if planned.portfolio.allowance_mwh is not None:
        figures["allowance_mwh"] = planned.portfolio.allowance_mwh
    for each, column in zip(classes, columns, strict=True):
        each["aggregator"] = fleet.owners[column]
        each.update({name: values[column] for name, values in figures.items()})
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
        **grid_series(planned.steps.grid_mw),
        **total_bands(bands),
        "price": planned.price,
        "fleet": {name: values.sum(axis=1) for name, values in trajectories.items()},
        "classes": classes,
        **money_of(settings, fleet, header.start, planned, soc),
        **groups_of(settings, fleet, planned),
        **extension_of(settings, planned),
    }


def class_states(fleet: Fleet, estimate: Estimate, initial_soc_mwh: Array, at: float | None) -> list[Json]:
    known = estimate.begun(initial_soc_mwh)
    begun = np.array([known.soc_mwh, known.variance, known.soc_read_at, known.read_at]).T.tolist()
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


def grid_series(grid_mw: Array) -> Json:
    return dict(zip(("net_demand_mw", "disturbance_mw", "generation_mw"), grid_mw.T, strict=True))


def total_power(power_mw: Array) -> Array:
    """Always added in the same order, so that a dispatch and a poll agree to the last digit."""
    total: Array = np.ascontiguousarray(power_mw).sum(axis=1)
    return total


def total_bands(bands_mw: Mapping[str, Array], columns: Sequence[int] | slice = slice(None)) -> Json:
    return {name: total_power(band[:, columns]) for name, band in bands_mw.items()}


def add_bands(classes: Sequence[Json], bands_mw: Mapping[str, Array], offers_mw: Array) -> Json:
    """Give its bands to each class that offers one. Returns their totals, if any class does."""
    offering = np.flatnonzero(offers_mw).tolist() if bands_mw else []
    for name, band in bands_mw.items():
        for column, values in zip(offering, np.ascontiguousarray(band.T[offering]), strict=True):
            classes[column][name] = values
    return total_bands(bands_mw) if offering else {}


def by_class(ids: Sequence[str], **arrays: Array) -> list[Json]:
    names = ("id", *arrays)
    columns = (np.ascontiguousarray(each.T) for each in arrays.values())
    return [dict(zip(names, values, strict=True)) for values in zip(ids, *columns, strict=True)]


def chosen_classes(fleet: Fleet, columns: Sequence[int], arrays: Mapping[str, Array]) -> list[Json]:
    return by_class(
        [fleet.ids[i] for i in columns], **{name: each[:, columns] for name, each in arrays.items()}
    )


def trajectories_of(power_mw: Array, soc_mwh: Array, limits: Limits) -> dict[str, Array]:
    """The series that can be added up over classes."""
    bounds = {name: getattr(limits, name) for name, _, kind in SERIES if kind != "value"}
    return {"power_mw": power_mw, "soc_mwh": soc_mwh, **bounds}


def _is_in_use(fleet: Fleet, name: str) -> bool:
    """A figure that was added after the first release is shown only where some class has set it."""
    field = DeviceClass.model_fields[name]
    return field.exclude_if is None or bool((getattr(fleet, name) != field.default).any())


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
