from dataclasses import replace

import numpy as np
import pytest

from derdispatch.engine.presets import PRESETS
from derdispatch.solvers import Unsolved, solve
from derdispatch.study.area import MemoryArea
from derdispatch.study.bound import clairvoyant_cost
from derdispatch_client import Area, Availability, Forecast, InputError
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.report.summary import summarize
from derdispatch_replay.run import run
from derdispatch_replay.scenario import Scenario
from derdispatch_replay.synthetic import synthetic_history
from tests.harness import battery, classes_of, ok, past
from tests.studies import PERFECT, backtest, small

PAPER = PRESETS["california"]


def problems_of(scenario, imperfections):
    problems = []

    def recording(problem, solver):
        problems.append(problem)
        return solve(problem, solver)

    return run(scenario, MemoryArea(scenario.area, recording), imperfections), problems


@pytest.mark.parametrize("imperfections", [PERFECT, Imperfections(drift=0.01), Imperfections(delivery=0.7)])
def test_with_exact_meters_each_solve_starts_from_the_true_soc(imperfections):
    result, problems = problems_of(small("california-field"), imperfections)
    assert np.array([each.initial_soc_mwh for each in problems]) == pytest.approx(result.soc_mwh[:-1:6])
    assert [each.previous_generation_mw for each in problems] == [None, *result.generation_mw[5:-1:6]]


def test_the_filter_knows_soc_better_than_a_noisy_meter():
    scenario = small("california-field", steps=288)
    result, problems = problems_of(scenario, Imperfections(meter_noise=0.02, drift=0.002))
    error = np.array([each.initial_soc_mwh for each in problems]) - result.soc_mwh[:-1:6]
    assert 0.003 < (error / [each.capacity_mwh for each in scenario.area.classes]).std() < 0.01


def test_without_a_solver_the_last_plan_goes_on():
    plans = []

    def only_once(problem, solver):
        if plans:
            raise Unsolved("out of order")
        plans.append(solve(problem, solver))
        return plans[0]

    scenario = small(steps=30)
    result = run(scenario, MemoryArea(scenario.area, only_once), PERFECT)
    assert result.power_mw[:24] == pytest.approx(plans[0].power_mw, abs=0.01)
    assert not result.power_mw[24:].any()
    assert result.warnings == {"fallback": 4}


def test_a_controller_that_sees_the_whole_run_meets_the_bound_and_no_other_beats_it():
    scenario = small()
    seeing = replace(scenario, area=PAPER.model_copy(update={"horizon_steps": 48, "shift_steps": 48}))
    bound = clairvoyant_cost(scenario, PAPER)
    assert summarize(backtest(seeing), PAPER).cost == pytest.approx(bound, rel=1e-6)
    assert summarize(backtest(scenario), PAPER, bound).cost_above_clairvoyant > 0.001


def test_a_rolling_reference_gives_what_the_service_does_when_none_is_posted():
    class Unposted(MemoryArea):
        def dispatch(self, forecast):
            return super().dispatch(forecast.model_copy(update={"reference_mw": None}))

    scenario = Scenario(synthetic_history(300, 400), PAPER, 96, rolling_reference=True)
    rolling = backtest(scenario)
    assert rolling.power_mw == pytest.approx(run(scenario, Unposted(PAPER), PERFECT).power_mw, abs=0.5)
    assert summarize(rolling, PAPER, clairvoyant_cost(scenario, PAPER)).cost_above_clairvoyant > 0


def test_the_bound_leaves_out_the_controllers_own_settings():
    field = small("california-field")
    plain = replace(field, area=field.area.model_copy(update={"ramp_weight": 0, "generation_weight": 1}))
    assert clairvoyant_cost(field, PAPER) == pytest.approx(clairvoyant_cost(plain, PAPER), rel=1e-6)


def test_an_area_in_memory_decides_as_the_service_does_under_availability(api):
    settings = Area(**api.area(battery(model_error_mwh=2), battery("b"), soc_margin=2))
    memory = MemoryArea(settings)
    for first, lists in (
        (2, {"max_absorb_mw": [0] * 5, "retention": [None, 0.9]}),
        (4, {"max_absorb_mw": [None, 7], "min_soc_mwh": [None] * 6 + [390]}),
    ):
        ok(api.declare("a", past(first), **lists))
        memory.declare("a", Availability(start=past(first), **lists))
    for first in (0, 3, 5, 12):
        values = [900.0 + 10 * step for step in range(first, 24)]
        served = classes_of(api.dispatch(past(first), values, reference_mw=None))
        order = memory.dispatch(Forecast(start=past(first), net_demand_mw=values))
        assert pytest.approx(np.array([served[name]["power_mw"] for name in "ab"])) == order.power_mw.T


def test_an_area_in_memory_refuses_the_declarations_that_the_service_does():
    memory = MemoryArea(PAPER)
    memory.declare("buildings", Availability(start=past(), max_soc_mwh=[5]))
    for class_id, declared, said in (
        ("boats", Availability(start=past(), retention=[1]), "no class 'boats'"),
        ("buildings", Availability(start=past(0.5), retention=[1]), "grid"),
        ("buildings", Availability(start=past()), "at least one"),
        ("buildings", Availability(start=past(), min_soc_mwh=[6]), "above the maximum"),
    ):
        with pytest.raises(InputError, match=said):
            memory.declare(class_id, declared)
