from dataclasses import replace

import pytest

from derdispatch.engine.presets import PRESETS
from derdispatch.study.variants import settings_in, variants
from derdispatch_client.errors import InputError
from derdispatch_replay.report.summary import summarize
from tests.studies import backtest, small

PAPER = PRESETS["california"]


def swept(*sweeps, area=PAPER):
    return variants(area, area, settings_in(sweeps))


def test_every_combination_runs_and_is_costed_with_the_same_weights():
    every = swept("generation-weight=1, 1e2", "buildings.soc_weight=0.5,7,7")
    assert [each.values for each in every] == [("1", "0.5"), ("1", "7"), ("100", "0.5"), ("100", "7")]
    assert [each.area.generation_weight for each in every] == [1, 1, 100, 100]
    assert [each.soc_weight for each in every[1].area.classes] == [1, 2, 7, 5, 2]
    assert all(each.weights == PAPER for each in every)


def test_a_class_setting_without_an_id_is_for_all_classes():
    assert {each.power_weight for each in swept("power_weight=3")[0].area.classes} == {3}


def test_twice_the_fleet_is_two_copies_of_each_class_in_conduct_and_in_cost():
    scenario = small("california-field")
    (doubled,) = swept("fleet_size=2", area=scenario.area)
    twins = [each.model_copy(update={"id": each.id + "-twin"}) for each in scenario.area.classes]
    copies = scenario.area.model_copy(update={"classes": [*scenario.area.classes, *twins]})
    one, other = (backtest(replace(scenario, area=area)) for area in (doubled.area, copies))
    assert one.generation_mw == pytest.approx(other.generation_mw, abs=1)
    assert summarize(one, doubled.weights).cost == pytest.approx(summarize(other, copies).cost, rel=1e-5)


def test_another_step_keeps_the_physics_and_the_hours():
    (longer,) = swept("step_seconds=900")
    assert (longer.area.horizon_steps, longer.area.shift_steps) == (96, 2)
    assert longer.area.classes[0].retention == pytest.approx(0.98**3)
    assert (longer.weights.generation_weight, longer.weights.classes[0].soc_weight) == (30, 3)


@pytest.mark.parametrize(
    ("sweep", "said"),
    [
        ("ramp=1", "ramp_weight"),
        ("ramp_weight", "NAME=A,B,C"),
        ("ramp_weight=1;2", "commas"),
        ("ramp_weight=1,,2", "commas"),
        ("ramp_weight=-1", "ramp_weight=-1: ramp_weight: .* greater than or equal to 0"),
        ("ramp_weight=nan", "finite"),
        ("shift_steps=1.5", "integer"),
        ("shift_steps=300", "at most horizon_steps"),
        ("step_seconds=7", "divides 86,400"),
        ("step_seconds=30", "2,880 steps.*--sweep horizon_steps"),
        ("step_seconds=0", "above zero"),
        ("step_seconds=1e-300", "whole number"),
        ("step_seconds=1e300", "whole number"),
        ("fleet_size=0", "above zero"),
        ("solver==cmd()", "clarabel"),
        ("boats.soc_weight=1", "no class 'boats'"),
        ("ramp_weight=" + ",".join(map(str, range(65))), "more than 64"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_run(sweep, said):
    with pytest.raises(InputError, match=said):
        swept(sweep)
