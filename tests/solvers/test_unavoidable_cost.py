"""A cost that one class cannot avoid, however large, must not hide errors in the others."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.fleets import problem_of
from derdispatch.model.reach import reachable
from derdispatch.solvers import prepare, solve
from derdispatch.solvers.check import Rejected, check, compiled_tally
from derdispatch.solvers.check.tally import tally
from derdispatch.solvers.structured import entry
from tests.harness import classes_of, ok, past, running
from tests.needs import REFERENCE
from tests.solvers.samples import ACCURACY_MW, duck, every_solver, solved

CALIFORNIA = json.loads((REFERENCE / "california.json").read_text())
POWER_MW = 0.01
# Its power shifts the demand at every step, and the true optimum may gather two steps' worth in one.
EFFECT_MW = 2 * POWER_MW
TINY = {
    "id": "tiny",
    "retention": 1,
    "capacity_mwh": 0.01,
    "max_supply_mw": POWER_MW,
    "max_absorb_mw": POWER_MW,
    "soc_weight": 800_000,
}


def with_class(steps=96, **changes):
    return problem_of(CALIFORNIA | {"classes": [*CALIFORNIA["classes"], TINY | changes]}, duck(steps))


def with_target():
    """It starts at rest, and must be full half way through."""
    problem = with_class(soc_weight=1e24)
    floor = problem.limits.min_soc_mwh.copy()
    floor[48, -1] = 0.01
    limits = replace(problem.limits, min_soc_mwh=floor)
    return replace(problem, limits=reachable(limits, problem.initial_soc_mwh, problem.step_hours))


BURDENED = {
    **{f"reading of {soc:g}": with_class(initial_soc_mwh=soc) for soc in (1e3, 1e5, 1e7, 1e9, -1e9)},
    "leaks back within its limits": with_class(initial_soc_mwh=1e9, retention=0.5),
    "within vast limits": with_class(initial_soc_mwh=1e9, capacity_mwh=2e9),
    "a target": with_target(),
}


@every_solver
@pytest.mark.parametrize("name", BURDENED)
def test_the_others_move_only_as_far_as_its_power_moves_them(solver, name):
    alone = solved(problem_of(CALIFORNIA, duck(96)), "structured").power_mw
    accuracy = 0 if solver == "structured" else ACCURACY_MW[solver]
    solution = solve(BURDENED[name], solver)
    assert solution.solver == solver or solver == "ecos"  # ECOS may have to give way to another.
    assert solution.power_mw[:, :-1] == pytest.approx(alone, abs=EFFECT_MW + accuracy)


@every_solver
@pytest.mark.parametrize("sign", [1, -1])
def test_the_class_runs_at_full_power_and_the_others_take_that_as_a_change_in_demand(solver, sign):
    problem = with_class(initial_soc_mwh=sign * 1e9)
    without = problem_of(CALIFORNIA, problem.demand_mw - sign * POWER_MW, problem.reference_mw)
    power, expected = solved(problem, solver).power_mw, solved(without, "structured").power_mw
    assert power[:, -1] == pytest.approx(sign * POWER_MW, rel=0.01)
    assert power[:, :-1] == pytest.approx(
        expected, abs=1e-3 if solver == "structured" else ACCURACY_MW[solver]
    )


@pytest.mark.parametrize("name", BURDENED)
@pytest.mark.parametrize("tally", [tally, compiled_tally.tally], ids=["numpy", "compiled"])
def test_the_check_still_rejects_an_error_in_the_others(tally, name):
    prepare(wait=True)
    problem = BURDENED[name]
    weights = problem.soc_weight.copy()
    weights[:-1] *= 1.1
    with pytest.raises(Rejected, match="relative gap"):
        check(problem, entry.solve(replace(problem, soc_weight=weights)), tally)


@every_solver
def test_a_forced_reading_of_a_billion_mwh_leaves_the_others_dispatch_alone(solver, tmp_path):
    forecast = {"start": past(), "net_demand_mw": duck(288).tolist()}
    with running(f"sqlite:///{tmp_path / 'store.db'}") as api:
        ok(api.put("/v1/areas/alone", json=CALIFORNIA))
        alone = classes_of(ok(api.post("/v1/areas/alone/forecasts", json=forecast)))
        area = CALIFORNIA | {"solver": solver, "classes": [*CALIFORNIA["classes"], TINY]}
        ok(api.put("/v1/areas/x", json=area))
        ok(api.report({"class": "tiny", "time": past(), "soc_mwh": 1e9}, params={"force": True}))
        dispatch = ok(api.post("/v1/areas/x/forecasts", json=forecast))

    assert (dispatch["status"], dispatch["solver"]["name"]) == ("optimal", solver)
    assert [warning["code"] for warning in dispatch["warnings"]] == ["soc_shortfall"]
    accuracy = 0 if solver == "structured" else ACCURACY_MW[solver]
    for name, each in alone.items():
        moved = np.subtract(classes_of(dispatch)[name]["power_mw"], each["power_mw"])
        assert np.abs(moved).max() <= EFFECT_MW + accuracy
