"""The tables of attributes and series agree with all that cannot be derived from them."""

from dataclasses import fields

import pytest

from derdispatch.model.attributes import ATTRIBUTES, PREFERENCES, SERIES, SERIES_NAMES, resized, restepped
from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Limits
from derdispatch_client.wire.dispatch import ClassPlan, ClassWhatIf, Trajectory
from tests.harness import battery


def test_each_row_has_its_field():
    assert {each.name for each in ATTRIBUTES} <= {each.name for each in fields(Fleet)}
    assert set(SERIES_NAMES) <= {each.name for each in fields(Limits)}


def test_plans_show_each_preference_and_series_and_a_what_if_can_change_each_preference():
    assert {*PREFERENCES, *SERIES_NAMES} <= ClassPlan.model_fields.keys()
    assert {each.name for each in SERIES if each.kind != "value"} <= Trajectory.model_fields.keys()
    assert set(PREFERENCES) == ClassWhatIf.model_fields.keys() - {"id", "out"}


@pytest.mark.parametrize("attribute", ATTRIBUTES, ids=lambda each: each.name)
def test_power_and_energy_say_their_unit_and_scale_with_size(attribute):
    if attribute.unit in ("MW", "MWh"):
        assert attribute.name.endswith(f"_{attribute.unit.lower()}")
        assert attribute.size_exponent == 1


def test_a_class_at_another_size_and_step():
    one = battery(soc_weight=3, model_error_mwh=2)
    larger = {"capacity_mwh": 800, "max_supply_mw": 600, "max_absorb_mw": 600, "model_error_mwh": 4}
    assert resized(one, 2) == one | larger | {"soc_weight": 1.5}
    assert restepped(one, 4) == one | {"retention": 0.98**4, "model_error_mwh": 4}
