"""One suite over all solvers."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.awkward import cost, faults
from benchmarks.fleets import changed, problem_of
from tests.harness import classes_of, ok, running
from tests.needs import REFERENCE, shared
from tests.solvers.samples import ACCURACY_MW, every_solver, full, plain, solved
from tests.studies import columns

CASES = [json.loads(line) for line in (REFERENCE / "cases.jsonl").read_text().splitlines()]
problems = st.builds(
    lambda kind, *sizes: kind(*sizes),
    st.sampled_from([plain, full]),
    st.integers(1, 12),
    st.integers(1, 40),
    st.integers(0, 1000),
)
few = settings(max_examples=12)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with running(f"sqlite:///{tmp_path_factory.mktemp('solvers') / 'store.db'}") as api:
        yield api


@every_solver
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_reference_case_gets_its_setpoints(service, solver, case):
    area = f"/v1/areas/{solver}-{CASES.index(case)}"
    ok(service.put(area, json=case["area"] | {"solver": solver}))
    dispatch = ok(service.post(f"{area}/forecasts", json=case["forecast"]), 201)

    assert dispatch["solver"]["name"] == solver
    assert 0 <= dispatch["solver"]["gap"] <= 1e-6
    accuracy = ACCURACY_MW[solver] if case["area"]["horizon_steps"] > 1 else 0.01
    assert {name: each["power_mw"] for name, each in classes_of(dispatch).items()} == {
        name: pytest.approx(power, abs=accuracy) for name, power in case["power_mw"].items()
    }


@every_solver
def test_the_closed_loop_follows_the_reference_through_the_paper_weeks_first_day(solver):
    area = json.loads((REFERENCE / "california.json").read_text())
    demand, disturbance = np.loadtxt(
        shared("data/paper-week.csv"), delimiter=",", skiprows=1, usecols=(1, 2)
    ).T
    expected = columns(shared("reference/paper-week-dispatch.csv"), "_power_mw")
    for step in range(0, 288, 6):
        forecast = demand[step : step + 288] + np.pad(disturbance[step : step + 6], (0, 282))
        problem = problem_of(area, forecast, reference_mw=19_829.987)
        power = solved(problem, solver).power_mw[:6]
        assert power == pytest.approx(expected[step : step + 6], abs=ACCURACY_MW[solver])
        for each, soc in zip(area["classes"], problem.soc_path(power)[-1], strict=True):
            each["initial_soc_mwh"] = soc


@every_solver
@few
@given(problem=problems)
def test_power_keeps_every_limit_and_costs_no_more_than_the_oracles(solver, problem):
    oracle = solved(problem, "structured" if solver == "clarabel" else "clarabel").power_mw
    power = solved(problem, solver).power_mw
    assert faults(problem, power, oracle) == []
    assert power == pytest.approx(oracle, abs=ACCURACY_MW[solver])


@every_solver
@few
@given(problem=problems)
def test_generation_at_the_prices_balances_the_fleet(solver, problem):
    solution, steps = solved(problem, solver), len(problem.demand_mw)
    # Generation runs where its marginal cost is the price.
    ramps = np.eye(steps) - np.eye(steps, k=-1)
    wanted = solution.price + problem.generation_weight * problem.reference_mw
    if problem.previous_generation_mw is None:
        ramps = ramps[1:]
    else:
        wanted[0] += problem.ramp_weight * problem.previous_generation_mw
    curvature = problem.generation_weight * np.eye(steps) + problem.ramp_weight * ramps.T @ ramps
    supply = np.linalg.solve(curvature, wanted) + solution.power_mw.sum(axis=1)
    assert supply == pytest.approx(problem.demand_mw, abs=ACCURACY_MW[solver])


@every_solver
@pytest.mark.parametrize("kind", [plain, full])
@pytest.mark.parametrize("step", [0, 30, 47])
def test_the_price_is_what_one_more_megawatt_of_demand_costs(solver, kind, step):
    problem = kind(seed=1)

    def optimum(extra_mw):
        changed = replace(problem, demand_mw=problem.demand_mw + extra_mw * (np.arange(48) == step))
        return cost(changed, solved(changed, "structured").power_mw)

    assert solved(problem, solver).price[step] == pytest.approx((optimum(1) - optimum(-1)) / 2, rel=2e-3)


@every_solver
@few
@given(problem=problems, size=st.sampled_from([1e-6, 1e-3, 1e3]), worth=st.sampled_from([1e-4, 1, 1e5]))
def test_the_units_of_power_and_cost_do_not_matter(solver, problem, size, worth):
    previous = problem.previous_generation_mw
    scaled = replace(
        problem,
        limits=replace(
            changed(problem.limits, lambda limit: size * limit), retention=problem.limits.retention
        ),
        previous_generation_mw=previous and size * previous,
        **{name: size * getattr(problem, name) for name in ("demand_mw", "reference_mw", "initial_soc_mwh")},
        **{name: worth * value for name, value in vars(problem).items() if name.endswith("_weight")},
    )
    before, after = solved(problem, solver), solved(scaled, solver)
    assert after.power_mw / size == pytest.approx(before.power_mw, abs=ACCURACY_MW[solver])
    assert after.price / (size * worth) == pytest.approx(before.price, abs=1e-3 * np.abs(before.price).max())


@every_solver
@few
@given(problem=problems, random=st.randoms())
def test_the_order_of_classes_does_not_matter(solver, problem, random):
    order = random.sample(range(len(problem.soc_weight)), len(problem.soc_weight))
    shuffled = replace(
        problem,
        limits=changed(problem.limits, lambda limit: limit[:, order]),
        **{name: getattr(problem, name)[order] for name in ("soc_weight", "power_weight", "initial_soc_mwh")},
    )
    expected = solved(problem, solver).power_mw[:, order]
    assert solved(shuffled, solver).power_mw == pytest.approx(expected, abs=ACCURACY_MW[solver])


@every_solver
def test_an_answer_does_not_depend_on_what_was_solved_before(solver):
    first = solved(full(seed=1), solver)
    solved(plain(seed=2), solver)
    again = solved(full(seed=1), solver)
    assert np.array_equal(first.power_mw, again.power_mw)
    assert np.array_equal(first.price, again.price)
