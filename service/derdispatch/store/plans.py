"""Whole-horizon plans and their pruning. Their power and bands are in `slices.py`, from format 2 on."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from sqlalchemy import Connection, Row, bindparam, delete, insert, select

from derdispatch.model.dispatch import Header
from derdispatch.model.estimate import Estimate
from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Array, Limits, changing_columns
from derdispatch.model.plan import Plan, Portfolio, Steps
from derdispatch.store import dispatches, format_1, regulation, slices
from derdispatch.store.arrays import pack, pack_rows, unpack, unpack_named, unpack_rows
from derdispatch.store.tables import plans

_PRUNED_AT_ONCE = 4  # so that lowering the number to keep slows no single request much


_ONE_PLAN = (plans.c.area_key == bindparam("area")) & (plans.c.sequence == bindparam("sequence"))
_EXISTS = select(plans.c.sequence).where(_ONE_PLAN)
_START_STATE = select(plans.c.start_state).where(_ONE_PLAN)
_STEPS = select(plans.c.grid_mw, plans.c.power_mw, plans.c.more).where(_ONE_PLAN)
_OLDEST = (
    select(plans.c.sequence)
    .where(plans.c.area_key == bindparam("area"), plans.c.sequence <= bindparam("sequence"))
    .order_by(plans.c.sequence)
    .limit(_PRUNED_AT_ONCE)
)
_ADD, _DELETE = insert(plans), delete(plans).where(_ONE_PLAN)


def add(db: Connection, area_key: int, sequence: int, plan: Plan, soc_mwh: Array) -> int:
    """Returns about how many bytes it takes."""
    which = {"area_key": area_key, "sequence": sequence}
    arrays = {name: values for name, values in vars(plan.portfolio).items() if values is not None}
    for name, series in (plan.limits.series | {"shortfall_mwh": plan.shortfall_mwh}).items():
        arrays |= _sparse(name, series)
    fixed = {name: pack(arrays.pop(name)) for name in ("shortfall_mwh", *format_1.PLAN_LIMITS)}
    start = plan.estimate._asdict() | {"initial_soc_mwh": plan.initial_soc_mwh}
    others = {
        "start_state": pack_rows(start, format_1.START_STATE),
        "previous_generation_mw": plan.previous_generation_mw,
        "price": None if plan.price is None else pack(plan.price),
    }
    power, bands = plan.steps.power_mw, plan.steps.bands_mw
    unsliced = {name: values for name, values in plan.steps.more.items() if name not in bands}
    row = (
        which | others | fixed | dispatches.packed(Steps(plan.steps.grid_mw, power[:, :0], unsliced), arrays)
    )
    db.execute(_ADD, row)
    slices.add(db, area_key, sequence, slices.Part(power, soc_mwh, bands))
    in_row = sum(len(each) for each in row.values() if isinstance(each, bytes))
    return in_row + sum(each.nbytes for each in (power, soc_mwh, *bands.values()))


def get(db: Connection, area_key: int, sequence: int, fleet: Fleet) -> Plan | None:
    """`fleet` is the one that it was made for. Its ratings stand in for a series that was added since."""
    row = db.execute(select(plans).where(_ONE_PLAN), {"area": area_key, "sequence": sequence}).first()
    if row is None:
        return None
    steps = _steps_of(db, area_key, dispatches.header(db, area_key, sequence), row)
    arrays = unpack_named(row.more) | {
        name: unpack(getattr(row, name), -1, len(fleet.ids))
        for name in ("shortfall_mwh", *format_1.PLAN_LIMITS)
    }
    series = {
        name: _dense(name, arrays, len(steps)) if name in arrays else rated
        for name, rated in fleet.ratings(len(steps)).series.items()
    }
    start = unpack_rows(row.start_state, format_1.START_STATE)
    return Plan(
        steps=steps,
        limits=Limits(**series, losses=fleet.losses),
        shortfall_mwh=_dense("shortfall_mwh", arrays, len(steps)),
        estimate=Estimate(**{name: start[name] for name in format_1.ESTIMATE}),
        initial_soc_mwh=start["initial_soc_mwh"],
        previous_generation_mw=row.previous_generation_mw,
        price=None if row.price is None else unpack(row.price, -1),
        portfolio=Portfolio(**{each.name: arrays.get(each.name) for each in fields(Portfolio)}),
    )


def estimate(db: Connection, area_key: int, sequence: int) -> Estimate | None:
    """The one that a plan started from."""
    blob = db.execute(_START_STATE, {"area": area_key, "sequence": sequence}).scalar()
    if blob is None:
        return None
    start = unpack_rows(blob, format_1.START_STATE)
    return Estimate(**{name: start[name] for name in format_1.ESTIMATE})


def exists(db: Connection, area_key: int, sequence: int) -> bool:
    return db.execute(_EXISTS, {"area": area_key, "sequence": sequence}).first() is not None


def steps(db: Connection, area_key: int, header: Header, count: int) -> Steps:
    """At least a dispatch's first `count` steps. Those that are ever in force outlast pruning."""
    if count > header.binding_steps:
        row = db.execute(_STEPS, {"area": area_key, "sequence": header.sequence}).first()
        if row:
            return _steps_of(db, area_key, header, row)
    return dispatches.get(db, area_key, header.sequence).steps


def prune(
    db: Connection,
    area_key: int,
    through_sequence: int,
    present: float,
    step_seconds: int,
    *,
    has_had_bands: bool,
) -> None:
    """Drop the oldest plans, unless still in force. Their dispatches keep every step that was in force."""
    for sequence in db.execute(_OLDEST, {"area": area_key, "sequence": through_sequence}).scalars().all():
        header = dispatches.header(db, area_key, sequence)
        if header.until > max(present, header.start):
            continue
        followed = (header.until - header.start) // step_seconds
        if has_had_bands:
            followed = max(followed, regulation.drop_terms(db, area_key, header, step_seconds))
        if followed > header.binding_steps:
            dispatches.keep_steps(db, area_key, sequence, steps(db, area_key, header, followed)[:followed])
        db.execute(_DELETE, {"area": area_key, "sequence": sequence})
        slices.remove(db, area_key, sequence)


def _steps_of(db: Connection, area_key: int, header: Header, row: Row[*tuple[Any, ...]]) -> Steps:
    own = dispatches.steps_of(row)
    if own.power_mw.size:  # format 1
        return own
    power, _, bands = slices.whole(db, area_key, header)
    return Steps(own.grid_mw, power, {**own.more, **bands})


def _sparse(name: str, rows: Array) -> dict[str, Array]:
    """A series as its first row, with whole columns for only those classes in which it changes."""
    changing = changing_columns(rows)
    if not len(changing):
        return {name: rows[:1]}
    return {name: rows[:1], f"{name}.columns": changing.astype(float), f"{name}.values": rows[:, changing]}


def _dense(name: str, arrays: Mapping[str, Array], steps: int) -> Array:
    rows = np.broadcast_to(arrays[name], (steps, arrays[name].shape[1]))
    if f"{name}.columns" in arrays:
        rows = rows.copy()
        rows[:, arrays[f"{name}.columns"].astype(np.intp)] = arrays[f"{name}.values"]
    return rows
