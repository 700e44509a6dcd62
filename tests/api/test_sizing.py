import numpy as np
import pytest

from derdispatch_client import SizingRequest
from tests.harness import battery, classes_of, ok, past, refused

DEVICES = SizingRequest.model_config["json_schema_extra"]["examples"][0] | {"count": 200_000}


def sized(api, headers=None, **changes):
    return ok(api.post("/v1/sizing", json=DEVICES | changes, headers=headers), 200)


def test_splitting_a_class_in_two_changes_nothing(api):
    other = battery("other", soc_weight=20)
    api.area(sized(api, id="whole")["device_class"], other, id="one")
    parts = (sized(api, id=name, count=count) for name, count in (("small", 50_000), ("large", 150_000)))
    api.area(*(each["device_class"] for each in parts), other, id="two")
    one, two = (classes_of(api.dispatch(id=area)) for area in ("one", "two"))
    whole = np.array(one["whole"]["power_mw"])
    assert abs(whole).min() > 10
    assert two["small"]["power_mw"] == pytest.approx(0.25 * whole, abs=0.05)
    assert two["large"]["power_mw"] == pytest.approx(0.75 * whole, abs=0.05)
    assert two["other"]["power_mw"] == pytest.approx(one["other"]["power_mw"], abs=0.05)


def test_an_aggregator_posts_the_availability_as_it_is_and_the_plan_keeps_to_it(api):
    api.area()
    aggregator = api.token("aggregator", "x", "a")
    forecast = {"start": past(), "ambient_c": np.linspace(22, 36, 24).tolist()}
    answer = sized(api, aggregator, id="a", ambient_c=None, forecast=forecast)
    api.area(answer["device_class"])
    ok(api.post("/v1/areas/x/classes/a/availability", json=answer["availability"], headers=aggregator), 200)
    api.dispatch()
    plan = api.plan(1)["a"]
    for limit in ("max_supply_mw", "max_absorb_mw"):
        assert plan[limit] == pytest.approx(answer["availability"][limit])
    assert plan["power_mw"][:3] == pytest.approx([0, 0, 0], abs=1e-6)
    assert abs(plan["power_mw"][3]) > 1


def test_bad_figures_are_named(api):
    for changes, message in (
        ({"cop": 0}, "cop: "),
        ({"ambient_c": None}, "give ambient_c"),
        ({"step_seconds": 7}, "divide 86,400"),
        ({"power_kw": 1e6}, "one device's"),
    ):
        assert message in refused(api.post("/v1/sizing", json=DEVICES | changes), 422)
