import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from derdispatch.engine.refusals import Invalid
from derdispatch.engine.sizing import size
from derdispatch_client import SizingRequest

COOLING = SizingRequest.model_config["json_schema_extra"]["examples"][0]
HEATING = {
    "id": "water-heaters",
    "mode": "heating",
    "count": 3000,
    "power_kw": 4.5,
    "cop": 1,
    "resistance_c_per_kw": 120,
    "capacitance_kwh_per_c": 0.4,
    "setpoint_c": 48.5,
    "deadband_c": 3,
    "ambient_c": 20,
}


def sized(figures=COOLING, **changes):
    return size(SizingRequest(**figures | changes))


def forecast(*ambient_c):
    return {"start": "2023-09-01T00:00:00-07:00", "ambient_c": list(ambient_c)}


def test_ten_million_air_conditioners():
    result = sized()
    found = result.device_class
    assert round(found.retention, 4) == 0.9794
    assert found.capacity_mwh == pytest.approx(8000)
    assert (round(found.max_supply_mw), round(found.max_absorb_mw)) == (18_966, 37_034)
    assert result.warnings == []


def simulate(figures, hours, tick_seconds, seed=1):
    """Single thermostats, each stepped by its heat balance. Gives mean MW, on seconds and off seconds."""
    d, random = SizingRequest(**figures), np.random.default_rng(seed)
    warms = 1 if d.mode == "heating" else -1
    celsius = d.setpoint_c + d.deadband_c * random.uniform(-0.5, 0.5, d.count)
    on, switched = random.random(d.count) < 0.5, np.full(d.count, np.nan)
    spells, ticks_on, ticks = {True: [], False: []}, 0, round(hours * 3600 / tick_seconds)
    for tick in range(ticks):
        heat_kw = (d.ambient_c - celsius) / d.resistance_c_per_kw + warms * d.cop * d.power_kw * on
        heat_kw += (d.draw_litres_per_day or 0) / 86_400 * 4.186 * (d.inlet_c - celsius)
        celsius += heat_kw / d.capacitance_kwh_per_c * tick_seconds / 3600
        ticks_on += np.count_nonzero(on)
        stored = warms * (celsius - d.setpoint_c)
        flips = np.flatnonzero(np.where(on, stored, -stored) >= d.deadband_c / 2)
        for each in flips:
            spells[bool(on[each])].append((tick - switched[each]) * tick_seconds)
        on[flips], switched[flips] = ~on[flips], tick
    return ticks_on / ticks * d.power_kw / 1000, np.nanmean(spells[True]), np.nanmean(spells[False])


@pytest.mark.parametrize(
    ("figures", "hours"),
    [
        (COOLING, 12),
        (COOLING | {"mode": "heating", "ambient_c": 0}, 12),
        (HEATING | {"resistance_c_per_kw": 30}, 24),
        (HEATING | {"draw_litres_per_day": 500, "inlet_c": 10}, 24),
    ],
    ids=["air conditioners", "heat pumps", "water heaters", "with a draw"],
)
def test_three_thousand_single_thermostats_agree(figures, hours):
    figures = figures | {"count": 3000}
    cycle = sized(figures).cycle
    expected = (cycle.baseline_mw, cycle.on_seconds, cycle.off_seconds)
    assert simulate(figures, hours, tick_seconds=3) == pytest.approx(expected, rel=0.015)


def test_heating_mirrors_cooling():
    assert sized(mode="heating", ambient_c=22.5 - 9.5) == sized()


@pytest.mark.parametrize(
    ("changes", "baseline_mw", "cause"),
    [
        ({"ambient_c": 10}, 0, "never switch on"),
        ({"ambient_c": 23.5}, 0, "never switch on"),
        ({"ambient_c": 49.5}, 56_000, "never switch off"),
        ({"mode": "heating"}, 0, "never switch on"),
        ({"mode": "heating", "ambient_c": -20}, 56_000, "never switch off"),
    ],
)
def test_devices_that_do_not_cycle_offer_nothing(changes, baseline_mw, cause):
    result = sized(**changes)
    assert (result.device_class.max_supply_mw, result.device_class.max_absorb_mw) == (0, 0)
    assert result.cycle.model_dump() == {"baseline_mw": baseline_mw, "on_seconds": None, "off_seconds": None}
    assert [(each.code, cause in each.detail) for each in result.warnings] == [("not_cycling", True)]


@pytest.mark.parametrize(
    ("changes", "code"),
    [({"setpoint_c": 72, "ambient_c": 90}, "odd_temperature"), ({"power_kw": 5600}, "odd_power")],
    ids=["°F", "W"],
)
def test_figures_that_seem_to_be_in_another_unit_get_a_warning(changes, code):
    assert [each.code for each in sized(**changes).warnings] == [code]


def test_each_step_of_a_forecast_is_sized_at_its_own_ambient():
    ambient_c = (20, 26, 32, 40)
    result = sized(ambient_c=None, forecast=forecast(*ambient_c))
    singles = [sized(ambient_c=each).device_class for each in ambient_c]
    assert result.availability.max_supply_mw == pytest.approx([each.max_supply_mw for each in singles])
    assert result.availability.max_absorb_mw == pytest.approx([each.max_absorb_mw for each in singles])
    assert result.device_class.max_supply_mw == pytest.approx(singles[3].max_supply_mw)
    assert result.device_class.max_absorb_mw == pytest.approx(singles[1].max_absorb_mw)
    assert ["1 of the forecast's 4 steps" in each.detail for each in result.warnings] == [True]


def test_a_rating_that_would_cut_the_forecast_is_pointed_out():
    assert [each.code for each in sized(forecast=forecast(32, 40)).warnings] == ["above_rating"]
    assert sized(forecast=forecast(32, 32)).warnings == []


def test_a_forecast_off_the_grid_is_refused():
    with pytest.raises(Invalid, match=r"forecast\.start"):
        sized(forecast={"start": "2023-09-01T12:02:31Z", "ambient_c": [30]})


figure = st.floats(1e-6, 1e6)


@given(st.integers(1, 10**10), st.tuples(*[figure] * 5), st.floats(-273, 2000))
def test_any_figures_give_a_finite_class_or_a_clear_refusal(count, figures, ambient_c):
    names = ("power_kw", "cop", "resistance_c_per_kw", "capacitance_kwh_per_c", "deadband_c")
    try:
        result = sized(count=count, ambient_c=ambient_c, **dict(zip(names, figures, strict=True)))
    except Invalid as refusal:
        assert refusal.code == "out_of_range"  # noqa: PT017
    else:
        json.dumps(result.model_dump(), allow_nan=False)
        span_mw = result.device_class.max_supply_mw + result.device_class.max_absorb_mw
        is_idle = "not_cycling" in [each.code for each in result.warnings]
        assert span_mw == pytest.approx(0 if is_idle else count * figures[0] / 1000)
