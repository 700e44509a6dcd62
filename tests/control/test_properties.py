"""What holds for any fleet and any order of events, checked against a plain restatement of the rules."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sqlalchemy import delete

from derdispatch import solvers
from derdispatch.store.tables import checkpoints
from tests.harness import battery, ok, past, running

STEPS = 60
AREAS = (f"area{number}" for number in itertools.count())


def numbers(low, high):
    return st.integers(low * 4, high * 4).map(lambda quarters: quarters / 4)


def some(values):
    return st.lists(st.none() | values, max_size=30)


declarations = st.fixed_dictionaries(
    {
        "max_supply_mw": st.lists(numbers(0, 400), min_size=1, max_size=30),
        "max_absorb_mw": some(numbers(0, 400)),
        "retention": some(numbers(0, 1)),
    }
)
readings = st.dictionaries(
    st.integers(0, STEPS),
    st.tuples(
        st.none() | numbers(-500, 500), st.sampled_from([0, 5, 50]), st.none() | numbers(-300, 300)
    ).filter(lambda each: each[0] is not None or each[2] is not None),
    max_size=8,
)


def reading(step, soc, error, power):
    given = {"soc_mwh": soc, "soc_error_mwh": error} if soc is not None else {}
    return {"class": "a", "time": past(step), "power_mw": power, **given}


def expected_soc(plans, taken, declared_from, declared):
    """Step by step from the first dispatch, at step 0."""

    def held(name, step, rating):
        values = declared[name]
        value = values[step - declared_from] if 0 <= step - declared_from < len(values) else None
        return rating if value is None else value if name == "retention" else min(value, rating)

    soc, variance = (10, 0) if taken.get(0, [None])[0] is None else (taken[0][0], taken[0][1] ** 2)
    for step in range(STEPS):
        start, planned = [each for each in plans if each[0] <= step][-1]
        power = planned[step - start] if step - start < len(planned) else 0
        power = min(max(power, -held("max_absorb_mw", step, 300)), held("max_supply_mw", step, 300))
        value, error, measured = taken.get(step + 1, (None, 0, None))
        retention = held("retention", step, 0.98)
        soc, variance = (
            retention * soc - (power if measured is None else measured) / 12,
            retention**2 * variance + 4,
        )
        if value is not None:
            gain = variance / (variance + error**2)
            soc, variance = soc + gain * (value - soc), (1 - gain) * variance
    return soc, variance**0.5


@settings(max_examples=25)
@given(
    st.lists(st.integers(0, STEPS), max_size=5), readings, st.integers(0, STEPS), declarations, st.randoms()
)
def test_state_follows_the_facts_whatever_their_order_and_across_a_restart(
    tmp_path, starts, taken, declared_from, declared, random
):
    url, plans = f"sqlite:///{tmp_path / next(AREAS)}", []
    events = (
        [("forecast", None)] * (len(starts) + 1) + [("reading", step) for step in taken] + [("declare", None)]
    )
    random.shuffle(events)
    starts = iter([0, *sorted(starts)])
    with running(url) as api:
        api.area(battery(initial_soc_mwh=10, model_error_mwh=2), clock="replay")
        for kind, step in events:
            if kind == "forecast":
                sequence = api.dispatch(past(start := next(starts)))["sequence"]
                plans.append((start, api.plan(sequence)["a"]["power_mw"]))
            elif kind == "reading":
                ok(api.report(reading(step, *taken[step])))
            else:
                ok(api.declare("a", past(declared_from), **declared))
        state = api.state(past(STEPS))["a"]
    expected = expected_soc(plans, taken, declared_from, declared)
    assert (state["soc_mwh"], state["soc_error_mwh"]) == pytest.approx(expected, abs=1e-6)
    with running(url) as api:
        assert api.state(past(STEPS))["a"] == state
        with api.context.database.write() as db:
            db.execute(delete(checkpoints))
        assert api.soc(past(STEPS))["a"] == pytest.approx(state["soc_mwh"], abs=1e-9)


def unsolved(problem, solver):
    raise solvers.Unsolved("as the test asks")


@given(
    declarations,
    st.lists(st.none() | st.tuples(numbers(-600, 600), numbers(-600, 600)).map(sorted), max_size=30),
    numbers(-600, 600),
    st.sampled_from([0, 2]),
    st.booleans(),
)
def test_any_availability_gives_a_dispatch_within_the_limits(
    tmp_path, declared, bands, initial, margin, falls_back
):
    with running(f"sqlite:///{tmp_path / next(AREAS)}") as api:
        api.area(battery(initial_soc_mwh=initial, model_error_mwh=5), battery("b"), soc_margin=margin)
        api.dispatch()
        low, high = ([band and band[side] for band in bands] for side in (0, 1))
        ok(api.declare("a", past(), min_soc_mwh=low, max_soc_mwh=high, **declared))
        api.solve = unsolved if falls_back else solvers.solve
        assert api.dispatch()["status"] == ("fallback" if falls_back else "optimal")
        plan = api.plan(2)["a"]

    def limit(values, rating, tighter):
        return tighter(np.array((values + [None] * 24)[:24], dtype=float), rating)

    power, soc = np.array(plan["power_mw"]), np.array(plan["soc_mwh"][1:])
    assert (power <= limit(declared["max_supply_mw"], 300, np.fmin)).all()
    assert (-power <= limit(declared["max_absorb_mw"], 300, np.fmin)).all()
    excess = np.maximum(limit(low, -400, np.fmax) - soc, soc - limit(high, 400, np.fmin)).clip(0)
    assert excess == pytest.approx(plan["shortfall_mwh"], abs=0.01)
