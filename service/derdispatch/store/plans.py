"""Whole-horizon plans, each aggregator's part of them, and their pruning."""

from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, delete, insert, select

from derdispatch.model.dispatch import Header
from derdispatch.model.estimate import Estimate
from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Array, Limits, compact
from derdispatch.model.plan import Plan, Portfolio, Steps
from derdispatch.store import dispatches, format_1, regulation
from derdispatch.store.arrays import pack, pack_named, pack_rows, unpack, unpack_named, unpack_rows
from derdispatch.store.tables import parts, plans

_PRUNED_AT_ONCE = 4  # so that lowering the number to keep slows no single request much


class Part(NamedTuple):
    """One aggregator's columns of a dispatch."""

    power_mw: Array
    soc_mwh: Array
    bands_mw: Mapping[str, Array] = {}  # as in `Steps`


_ONE_PLAN = (plans.c.area_key == bindparam("area")) & (plans.c.sequence == bindparam("sequence"))
_ITS_PARTS = (parts.c.area_key == bindparam("area")) & (parts.c.sequence == bindparam("sequence"))
_EXISTS = select(plans.c.sequence).where(_ONE_PLAN)
_START_STATE = select(plans.c.start_state).where(_ONE_PLAN)
_STEPS = select(plans.c.grid_mw, plans.c.power_mw, plans.c.more).where(_ONE_PLAN)
_PARTS = select(parts).where(_ITS_PARTS, parts.c.aggregator.in_(bindparam("aggregators", expanding=True)))
_OLDEST = (
    select(plans.c.sequence)
    .where(plans.c.area_key == bindparam("area"), plans.c.sequence <= bindparam("sequence"))
    .order_by(plans.c.sequence)
    .limit(_PRUNED_AT_ONCE)
)
_ADD, _ADD_PARTS = insert(plans), insert(parts)
_DELETES = delete(plans).where(_ONE_PLAN), delete(parts).where(_ITS_PARTS)


def add(
    db: Connection, area_key: int, sequence: int, plan: Plan, soc_mwh: Array, owned: Mapping[str, list[int]]
) -> None:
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
    db.execute(_ADD, which | others | fixed | dispatches.packed(plan.steps, arrays))
    # A part's blobs hold a row for each class, so that each is one slice of these.
    order = [column for columns in owned.values() for column in columns]
    power, soc = plan.steps.power_mw.T[order], soc_mwh.T[order]
    bands = {name: band.T[order] for name, band in plan.steps.bands_mw.items()}
    rows, first = [], 0
    for aggregator, columns in owned.items():
        own = slice(first, first := first + len(columns))
        more = pack_named({name: band[own] for name, band in bands.items()})
        blobs = {"power_mw": pack(power[own]), "soc_mwh": pack(soc[own]), "more": more}
        rows.append(which | {"aggregator": aggregator} | blobs)
    db.execute(_ADD_PARTS, rows)


def get(db: Connection, area_key: int, sequence: int, fleet: Fleet) -> Plan | None:
    """`fleet` is the one that it was made for. Its ratings stand in for a series that was added since."""
    row = db.execute(select(plans).where(_ONE_PLAN), {"area": area_key, "sequence": sequence}).first()
    if row is None:
        return None
    steps = dispatches.steps_of(row)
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
            return dispatches.steps_of(row)
    return dispatches.get(db, area_key, header.sequence).steps


def parts_of(db: Connection, area_key: int, header: Header, aggregators: Collection[str]) -> dict[str, Part]:
    """Over the whole horizon. There is none for an aggregator without classes, or after pruning."""
    rows = db.execute(
        _PARTS, {"area": area_key, "sequence": header.sequence, "aggregators": list(aggregators)}
    )
    return {
        row.aggregator: Part(
            unpack(row.power_mw, -1, header.horizon_steps).T,
            unpack(row.soc_mwh, -1, header.binding_steps + 1).T,
            {name: band.T for name, band in unpack_named(row.more).items()},
        )
        for row in rows
    }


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
        for statement in _DELETES:
            db.execute(statement, {"area": area_key, "sequence": sequence})


def _sparse(name: str, rows: Array) -> dict[str, Array]:
    """A series as its first row, with whole columns for only those classes in which it changes."""
    changing = np.flatnonzero((compact(rows) != rows[0]).any(axis=0))
    if not len(changing):
        return {name: rows[:1]}
    return {name: rows[:1], f"{name}.columns": changing.astype(float), f"{name}.values": rows[:, changing]}


def _dense(name: str, arrays: Mapping[str, Array], steps: int) -> Array:
    rows = np.broadcast_to(arrays[name], (steps, arrays[name].shape[1]))
    if f"{name}.columns" in arrays:
        rows = rows.copy()
        rows[:, arrays[f"{name}.columns"].astype(np.intp)] = arrays[f"{name}.values"]
    return rows
