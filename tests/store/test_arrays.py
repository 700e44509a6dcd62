"""What format 1 has no place for is stored by name."""

import numpy as np
from sqlalchemy import select

from derdispatch.store import areas, availability, tables
from derdispatch.store.arrays import pack_named, unpack_named
from tests.harness import PAST, battery, ok, past

STEP = int(PAST) // 300


def test_named_arrays_come_back_whole():
    arrays = {"a": np.arange(6.0).reshape(2, 3).T, "b\n": np.array([np.nan]), "c": np.empty((0, 4))}
    np.testing.assert_equal(unpack_named(pack_named(arrays | {"d": np.ones(1)}, but=["d"])), arrays)
    assert unpack_named(pack_named({})) == {}


def test_a_series_that_format_1_does_not_know_is_kept_beside_those_that_it_does(api):
    api.area()
    ok(api.declare("a", past(), max_supply_mw=[5, 6]))
    with api.context.database.write() as db:
        key = areas.find(db, "x").key
        availability.write(db, key, 1, STEP + 1, 200, {"sixth": np.arange(200.0)})
        held = availability.of_class(db, key, 1, STEP, 201)
    np.testing.assert_equal(held["sixth"], [np.nan, *range(200)])
    np.testing.assert_equal(held["max_supply_mw"][:2], [5, np.nan])
    assert api.dispatch()["status"] == "optimal"


def test_one_classs_availability_adds_little_to_a_stored_plan(api):
    api.area(*(battery(f"c{n}") for n in range(400)), horizon_steps=96)
    api.dispatch(values=[900] * 96)
    ok(api.declare("c7", past(1), max_supply_mw=[0, 1], min_soc_mwh=[400]))
    api.dispatch(values=[900] * 96)
    with api.context.database.read() as db:
        rows = [row for table in (tables.plans, tables.slices) for row in db.execute(select(table))]
    before, after = (
        sum(len(cell) for row in rows if row.sequence == sequence for cell in row if isinstance(cell, bytes))
        for sequence in (1, 2)
    )
    assert before < after < 1.01 * before
    assert api.plan(2)["c7"]["max_supply_mw"][:4] == [300, 0, 1, 300]
    assert api.plan(2)["c7"]["shortfall_mwh"][1] > 0
