"""What a large fleet stores, holds in memory and answers."""

import pickle
import tracemalloc

import numpy as np
from sqlalchemy import func, select

from derdispatch.api import parameters
from derdispatch.model.declarations import Declarations
from derdispatch.model.limits import Limits
from derdispatch.store import tables
from tests.harness import battery, classes_of, ok, past, refused


def test_power_is_stored_once_and_each_poll_finds_its_own_scattered_classes(api):
    owners = {0: "few", 33: "few", 99: "few", 70: "one"}
    classes = [
        battery(f"c{i}", aggregator=owners.get(i, "rest"), soc_weight=1 + i, max_regulation_mw=i % 2)
        for i in range(100)
    ]
    api.area(*classes, regulation_mw=10)
    sent, plan = classes_of(api.dispatch()), api.plan(1)
    for owner, count in {"few": 3, "one": 1, "rest": 96}.items():
        polled = api.read(f"aggregators/{owner}/setpoints")
        assert len(polled["classes"]) == count
        for binding, advisory in zip(polled["classes"], polled["advisory"]["classes"], strict=True):
            assert binding == sent[binding["id"]]
            for name in advisory.keys() - {"id"}:
                assert binding[name] + advisory[name] == plan[binding["id"]][name]
    with api.context.database.read() as db:
        stored = [select(func.sum(func.length(each.c.power_mw))) for each in (tables.plans, tables.slices)]
        assert sum(db.execute(each).scalar() for each in stored) == 100 * 24 * 8


def test_declarations_hold_only_the_classes_that_declared():
    tracemalloc.start()
    try:
        declared = Declarations(288, 1000)
        declared.place("max_supply_mw", 7, -1, np.array([1, 2, np.nan, 4]))
        declared.place("max_supply_mw", 7, 1, np.array([3, np.nan]))
        declared.place("max_supply_mw", 2, 287, np.array([5.0, 6.0]))
        declared.place("max_absorb_mw", 7, 288, np.array([1.0]))
        assert "max_supply_mw" in declared
        most_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    expected = np.full((288, 1000), np.nan)
    expected[:3, 7], expected[287, 2] = [2, 3, 4], 5
    assert list(declared) == ["max_supply_mw"]
    assert np.array_equal(declared["max_supply_mw"], expected, equal_nan=True)
    assert most_bytes < 0.02 * expected.nbytes


def test_a_declaration_fills_only_its_own_series_and_sends_only_its_own_class():
    ones = np.ones(1000)
    rated = Limits.over(
        288, retention=ones, min_soc_mwh=-ones, max_soc_mwh=ones, max_supply_mw=ones, max_absorb_mw=ones
    )
    said = np.full(rated.shape, np.nan)
    said[5:7, 3] = 0.5
    limits = rated.within({"min_soc_mwh": said})
    assert [name for name, rows in limits.series.items() if rows.strides[0]] == ["min_soc_mwh"]
    assert len(pickle.dumps(limits)) < 1.1 * len(pickle.dumps(rated))
    for name, rows in pickle.loads(pickle.dumps(limits)).series.items():
        assert np.array_equal(rows, limits.series[name])


def test_an_answer_that_would_be_too_large_is_refused_with_the_remedy(api, monkeypatch):
    monkeypatch.setattr(parameters, "_MOST_SHOWN", 30)
    api.area()
    api.dispatch()
    for response in (
        api.get("/v1/areas/x/dispatches/1/plan"),
        api.get("/v1/areas/x/timeline", params={"classes": "a,b", "to": past(24)}),
        api.forecast(params={"dry_run": True}),
    ):
        refused(response, 422, "answer_too_large")
        assert "at most 1 at a time in ?classes=" in response.json()["detail"]
    assert len(api.read("dispatches/1/plan", classes="b")["classes"]) == 1
    assert api.read("timeline", to=past(24))["fleet"]["power_mw"]
    ok(api.forecast(params={"dry_run": True, "classes": "a"}))
    ok(api.forecast(values=[1000] * 15, params={"dry_run": True}))
