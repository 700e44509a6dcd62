"""Real portfolios on every solver: the reference's cases, and the properties of random ones."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.audit import faults
from benchmarks.portfolios import posed
from derdispatch.model.contracts import DailyLimits
from derdispatch.model.groups import SharedLimits, Tree
from derdispatch.solvers import chain, solve
from derdispatch.solvers.objectives import own_objective
from derdispatch.solvers.statement import Statement
from tests.harness import ok, running
from tests.needs import shared
from tests.solvers.samples import every_solver, portfolio, solved, zoned

accurate_solvers = pytest.mark.parametrize("solver", ["structured", "clarabel"])
BATTERY = {"id": "battery", "retention": 1, "capacity_mwh": 10, "max_supply_mw": 10, "max_absorb_mw": 10}
LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with running(f"sqlite:///{tmp_path_factory.mktemp('portfolios') / 'store.db'}") as api:
        yield api


@pytest.fixture
def cores(monkeypatch):
    """Those that have been put to a solver."""
    asked, answer = [], chain.Chain.solve
    monkeypatch.setattr(
        chain.Chain, "solve", lambda self, core, **how: asked.append(core) or answer(self, core, **how)
    )
    return asked


def hourly(classes, demand, price, **area):
    area = {"goal": "cost", "step_seconds": 3600, "horizon_steps": len(price), "shift_steps": 1} | area
    forecast = {"start": "2023-08-01T00:00:00Z", "net_demand_mw": demand, "price_per_mwh": price}
    return posed(area | {"classes": classes}, forecast)


@every_solver
@pytest.mark.parametrize("number", range(9))
def test_a_reference_case_keeps_its_limits_and_its_bounds(service, solver, number):
    lines = shared("reference/portfolio-cases.jsonl").read_text().splitlines()
    assert len(lines) == 9
    case, area = json.loads(lines[number]), f"/v1/areas/{solver}-{number}"
    ok(service.put(area, json=case["area"] | {"solver": solver}))
    dispatch = ok(service.post(f"{area}/forecasts", json=case["forecast"]), 201)
    plan = ok(service.get(f"{area}/dispatches/1/plan"))

    assert (dispatch["status"], dispatch["solver"]["name"], dispatch["warnings"]) == ("optimal", solver, [])
    problem = posed(case["area"], case["forecast"])
    power = np.array([each["power_mw"] for each in plan["classes"]]).T
    soc = np.array([each["soc_mwh"] for each in plan["classes"]]).T
    assert faults(problem, power, compare=False) == []
    assert soc == pytest.approx(problem.soc_path(power), abs=1e-6)
    assert problem.limits.soc_excess(soc[1:]).max() < 1e-6 * np.abs(soc).max()
    assert problem.shared is None or not problem.shared.overload_mw(power).any()
    objective = -plan["savings"]["total"] if problem.money else problem.cost(power)
    assert case["objective"]["at_least"] <= objective <= case["objective"]["at_most"]


@accurate_solvers
@pytest.mark.parametrize("seed", range(24))
def test_limits_give_way_in_order(solver, seed):
    problem = portfolio(seed)
    assert faults(problem, solved(problem, solver).power_mw) == []


def test_the_audit_notices_when_limits_give_way_out_of_order():
    depot = BATTERY | {"group": "feeder", "calendar": [{"from": "01:00", "to": "02:00", "min_soc_mwh": 10}]}
    problem = hourly([depot], [0, 0], [10, 50], groups=[{"id": "feeder", "max_import_mw": 3}])
    assert solve(problem).power_mw[:, 0] == pytest.approx([-3, -3], abs=1e-5)
    assert faults(problem, np.array([[-3.0], [-3.0]])) == []
    assert faults(problem, np.array([[-5.0], [-5.0]]))[0].startswith("Its overload is 4,")
    assert faults(problem, np.array([[-3.0], [-2.0]]))[0].startswith("Its shortfall is 5,")
    assert faults(problem, np.array([[-9.0], [-9.0]])) == ["It breaks a maximum SoC."]


@accurate_solvers
@pytest.mark.parametrize("seed", range(8))
def test_scale_currency_and_the_order_of_classes_change_nothing(solver, seed):
    size, worth = [(1e-3, 1e2), (1e3, 1e-3)][seed % 2]
    before = solved(portfolio(seed), solver).power_mw
    after = solved(portfolio(seed, size, worth, order=lambda classes: classes[::-1]), solver).power_mw
    assert after[:, ::-1] / size == pytest.approx(before, abs=0.02)


@accurate_solvers
def test_an_overload_is_spread_evenly_whatever_the_prices(solver):
    problem = hourly([BATTERY], [25, 30, 28, 21], [90, 10, 20, 500], max_generation_mw=20)
    power = solved(problem, solver).power_mw
    assert problem.shared.overload_mw(power)[:, 0] == pytest.approx([13 / 3] * 3 + [1], abs=1e-3)


@accurate_solvers
def test_the_margin_gives_way_to_a_shared_limit_and_only_as_far_as_it_must(solver):
    noisy = BATTERY | {"model_error_mwh": 4}
    problem = hourly([noisy], [28, 0], [50, 900], max_generation_mw=20, soc_margin=1)
    assert solved(problem, solver).power_mw[:, 0] == pytest.approx([8, -2], abs=1e-5)


@accurate_solvers
def test_burning_is_no_way_to_meet_a_limit_on_export(solver):
    full = BATTERY | LOSSY | {"initial_soc_mwh": 10}
    problem = hourly([full], [30, 15, 15], [-90, -50, -50], min_generation_mw=20)
    power = solved(problem, solver).power_mw
    assert not problem.shared.overload_mw(power).any()
    assert faults(problem, power, compare=False) == []


@accurate_solvers
def test_after_burning_the_gap_is_against_the_first_solves_bound(solver, cores):
    problem = hourly([BATTERY | LOSSY | {"initial_soc_mwh": 10}], [0], [-50])
    solution = solved(problem, solver)
    assert solution.power_mw.tolist() == [[0]]
    assert len(cores) == 2
    assert solution.gap == pytest.approx(1, rel=0.01)  # Burning would have made all the savings.


@accurate_solvers
def test_a_problem_without_conflict_takes_one_solve(solver, cores):
    classes = [BATTERY | LOSSY | {"daily_supply_mwh": 5}]
    solved(hourly(classes, [10, 23, 10], [20, 90, 30], max_generation_mw=20, peak_charge_per_mw=9), solver)
    assert len(cores) == 1


@accurate_solvers
@pytest.mark.parametrize("goal", ["cost", "flatten"])
def test_prices_are_what_one_more_megawatt_costs_or_saves(solver, goal):
    classes = [BATTERY | {"discomfort_cost_per_hour": 300, "soc_weight": 0.1}]
    problem = hourly(classes, [10, 30, 12, 25], [20, 90, 30, 60], goal=goal, peak_charge_per_mw=40)
    high, low = np.array([[np.inf, 4.0]] * 4), np.array([[-np.inf, -5.0]] * 4)
    limits = SharedLimits(Tree(np.array([-1, 0]), np.array([1])), np.zeros((4, 2)), low, high)
    problem = replace(problem, shared=limits)
    solution = solved(problem, solver)

    def slope(change):
        up, down = (change(mw).cost(solved(change(mw), solver).power_mw) for mw in (0.01, -0.01))
        return (up - down) / 0.02

    assert solution.shadow_price[:, 1].min() < 0 < solution.shadow_price[:, 1].max()
    for step, one in enumerate(np.eye(4)):
        of_demand = slope(lambda mw, one=one: replace(problem, demand_mw=problem.demand_mw + mw * one))
        energy = problem.money.price_per_mwh[step] if problem.money else 0
        assert solution.price[step] == pytest.approx(of_demand + energy, abs=0.05)
        flow = np.outer(one, [0, 1])
        of_flow = slope(lambda mw, flow=flow: replace(problem, shared=replace(limits, demand_mw=mw * flow)))
        assert solution.shadow_price[step, 1] == pytest.approx(of_flow, abs=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_the_statement_the_check_and_the_reports_add_up_the_same_objective(seed):
    """But for the term that breaks ties, and for the peak at zero power, which the statement leaves out."""
    problem = replace(portfolio(seed), shared=None, daily=None, soc_order=None)
    problem = replace(problem, limits=replace(problem.limits, losses=None))
    core = own_objective(problem)
    answer, certificate, _ = chain.Chain(problem, "clarabel").solve(core)
    statement = Statement(core)
    stated = statement.problem().solve("CLARABEL") * statement.cost_unit
    if money := problem.money:
        stated += money.peak_charge_per_mw * money.monthly_peaks_mw(problem.demand_mw).sum()
    assert stated == pytest.approx(certificate.cost, abs=1e-5 * certificate.at_stake)
    assert problem.cost(answer.power_mw) == pytest.approx(certificate.cost, abs=1e-3 * certificate.at_stake)


@pytest.mark.parametrize("seed", range(8))
def test_the_structured_solver_and_the_statement_give_the_same_setpoints(seed):
    ours, stated = (solved(portfolio(seed), solver).power_mw for solver in ("structured", "clarabel"))
    assert ours == pytest.approx(stated, abs=0.02)


def test_daily_limits_over_many_months_go_to_the_statement():
    problem = zoned(2, 24)
    days = DailyLimits(np.arange(24) * 5, np.ones((116, 2)))
    refusal = chain.CATALOGUE[0].refusal(replace(problem, daily=days))
    assert refusal == "The solver structured does not take daily limits over more than 100 days."
    assert chain.CATALOGUE[1].refusal(replace(problem, daily=days)) is None
