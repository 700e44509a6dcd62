"""With no solver, limits still give way in their order."""

import numpy as np
import pytest

from derdispatch import solvers
from derdispatch.study.area import MemoryArea
from derdispatch_client import Area, Forecast
from tests.portfolios.hourly import LOSSY, MONDAY, codes, later, portfolio, power, store


def unsolved(problem, solver):
    raise solvers.Unsolved("as the test asks")


def test_a_fallback_relieves_nested_groups_and_says_what_it_misses(local):
    groups = [
        {"id": "town", "demand_share": 0.5, "max_import_mw": 44},
        {"id": "street", "parent": "town", "max_export_mw": 1},
    ]
    portfolio(
        local, store(group="street"), store("b", group="town", **LOSSY), store("c"), steps=3, groups=groups
    )
    local.solve = unsolved
    dispatch = local.dispatch(MONDAY, [100] * 3, price_per_mwh=[50] * 3)
    assert np.add(power(dispatch), power(dispatch, "b")) == pytest.approx([6, 4.6, 1])
    assert (max(power(dispatch)), sum(power(dispatch, "b")), power(dispatch, "c")) == (
        1,
        pytest.approx(9),
        [0] * 3,
    )
    assert (dispatch["status"], codes(dispatch)) == ("fallback", ["fallback", "group_overload"])


@pytest.mark.parametrize("seed", range(40))
def test_a_fallback_keeps_the_firm_limits_and_names_its_overloads(seed):
    random, problems = np.random.default_rng(seed), []

    def some(low, high):
        return float(random.uniform(low, high))

    def wild_and_then_unsolved(problem, solver):
        problems.append(problem)
        if len(problems) > 1:
            unsolved(problem, solver)
        wild = problem.limits.clip(random.normal(0, 8, problem.limits.shape))
        return solvers.Solution(wild, np.zeros(30), "test", 0, 0, ())

    groups = [
        {"id": "g", "demand_share": 0.1, "max_import_mw": some(0, 15), "max_export_mw": some(0, 5)},
        {"id": "h", "parent": "g", "max_import_mw": some(0, 8), "max_export_mw": some(0, 8)},
    ]
    classes = [
        store(
            f"c{n}",
            group=[None, "g", "h"][n % 3],
            retention=some(0.8, 1),
            initial_soc_mwh=some(-14, 14),
            charge_efficiency=some(0.7, 1),
            discharge_efficiency=some(0.7, 1),
            daily_supply_mwh=some(0, 30) if n % 2 else None,
            calendar=[
                {"from": "05:00", "to": "08:00", "min_soc_mwh": some(-5, 9)},
                {"from": "08:00", "to": "10:00", "max_soc_mwh": some(-5, 5)},
            ],
        )
        for n in range(6)
    ]
    area = Area(step_seconds=3600, horizon_steps=30, shift_steps=30, groups=groups, classes=classes)
    memory = MemoryArea(area, wild_and_then_unsolved)
    for hour in (0, 2):
        order = memory.dispatch(Forecast(start=later(MONDAY, hour), net_demand_mw=[100] * 30))
    problem, sent = problems[-1], order.power_mw
    soc, firm = problem.soc_path(sent)[1:], problem.soc_order
    assert np.array_equal(problem.limits.clip(sent), sent)
    assert (problem.daily.used_mwh(sent, 1) <= problem.daily.allowance_mwh + 1e-9).all()
    assert (soc >= firm.firm_min_mwh - 1e-9).all()
    assert (soc <= firm.firm_max_mwh + 1e-9).all()
    overload = problem.shared.overload_mw(sent)
    assert overload.any() == ("group_overload" in [each.code for each in order.warnings])
