"""Whole-horizon plans, each aggregator's part of them, and their pruning."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, delete, insert, select

from derdispatch.model.estimate import Estimate
from derdispatch.model.limits import Array, Limits
from derdispatch.model.plan import Plan, Steps
from derdispatch.store import dispatches
from derdispatch.store.arrays import pack, unpack
from derdispatch.store.dispatches import Header
from derdispatch.store.tables import parts, plans

_PRUNED_AT_ONCE = 4  # so that lowering the number to keep slows no single request much


class Part(NamedTuple):
    """One aggregator's columns of a dispatch."""

    power_mw: Array
    soc_mwh: Array


_ONE_PLAN = (plans.c.area_key == bindparam("area")) & (plans.c.sequence == bindparam("sequence"))
_ITS_PARTS = (parts.c.area_key == bindparam("area")) & (parts.c.sequence == bindparam("sequence"))
_EXISTS = select(plans.c.sequence).where(_ONE_PLAN)
_STEPS = select(plans.c.grid_mw, plans.c.power_mw).where(_ONE_PLAN)
_PARTS = select(parts).where(_ITS_PARTS, parts.c.aggregator.in_(bindparam("aggregators", expanding=True)))
_OLDEST = (
    select(plans.c.sequence)
    .where(plans.c.area_key == bindparam("area"), plans.c.sequence <= bindparam("sequence"))
    .order_by(plans.c.sequence)
    .limit(_PRUNED_AT_ONCE)
)
_DELETES = delete(plans).where(_ONE_PLAN), delete(parts).where(_ITS_PARTS)


def add(
    db: Connection, area_key: int, sequence: int, plan: Plan, soc_mwh: Array, owned: Mapping[str, list[int]]
) -> None:
    which = {"area_key": area_key, "sequence": sequence}
    arrays = {
        "grid_mw": plan.steps.grid_mw,
        "power_mw": plan.steps.power_mw,
        "start_state": np.array([*plan.estimate, plan.initial_soc_mwh]),
        "shortfall_mwh": _collapsed(plan.shortfall_mwh),
    } | {name: _collapsed(limit) for name, limit in vars(plan.limits).items()}
    optional = {
        "previous_generation_mw": plan.previous_generation_mw,
        "price": None if plan.price is None else pack(plan.price),
    }
    db.execute(insert(plans), which | optional | {name: pack(array) for name, array in arrays.items()})
    # A part's blobs hold a row for each class, so that each is one slice of these.
    order = [column for columns in owned.values() for column in columns]
    power, soc = plan.steps.power_mw.T[order], soc_mwh.T[order]
    rows, first = [], 0
    for aggregator, columns in owned.items():
        own = slice(first, first := first + len(columns))
        rows.append(
            which | {"aggregator": aggregator, "power_mw": pack(power[own]), "soc_mwh": pack(soc[own])}
        )
    db.execute(insert(parts), rows)


def get(db: Connection, area_key: int, sequence: int) -> Plan | None:
    row = db.execute(select(plans).where(_ONE_PLAN), {"area": area_key, "sequence": sequence}).first()
    if row is None:
        return None
    steps = dispatches.steps_of(row)
    shape = steps.power_mw.shape

    def over_time(name: str) -> Array:
        return np.broadcast_to(unpack(getattr(row, name), -1, shape[1]), shape)

    *estimate, initial = unpack(row.start_state, 5, -1)
    return Plan(
        steps,
        Limits(*map(over_time, Limits.__dataclass_fields__)),
        over_time("shortfall_mwh"),
        Estimate(*estimate),
        initial,
        row.previous_generation_mw,
        None if row.price is None else unpack(row.price, -1),
    )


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
        )
        for row in rows
    }


def prune(db: Connection, area_key: int, through_sequence: int, present: float, step_seconds: int) -> None:
    """Drop the oldest plans, unless still in force. Their dispatches keep every step that was in force."""
    for sequence in db.execute(_OLDEST, {"area": area_key, "sequence": through_sequence}).scalars().all():
        header = dispatches.header(db, area_key, sequence)
        if header.until > max(present, header.start):
            continue
        followed = (header.until - header.start) // step_seconds
        if followed > header.binding_steps:
            dispatches.keep_steps(db, area_key, sequence, steps(db, area_key, header, followed)[:followed])
        for statement in _DELETES:
            db.execute(statement, {"area": area_key, "sequence": sequence})


def _collapsed(array: Array) -> Array:
    return array[:1] if array.strides[0] == 0 or (array == array[0]).all() else array
