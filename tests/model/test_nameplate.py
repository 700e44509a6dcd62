from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import derdispatch
from derdispatch import InputError

BATTERY = {"id": "b", "energy_mwh": 400, "power_mw": 100, "round_trip_efficiency": 0.81}
DEPOT = {
    "id": "d",
    "count": 100,
    "charger_power_kw": 50,
    "energy_kwh": 250,
    "arrival": "17:00",
    "departure": "07:00",
}


def test_a_batterys_range_cycles_and_leak():
    extras = {"min_soc_fraction": 0.1, "max_soc_fraction": 0.9, "cycles_per_day": 2, "charge_power_mw": 50}
    found = derdispatch.size("battery", **BATTERY, **extras, count=2, self_discharge_per_day=0.01)
    assert (found.capacity_mwh, found.max_supply_mw, found.max_absorb_mw) == (400, 200, 100)
    assert found.calendar[0].model_dump() == {"min_soc_mwh": -320, "max_soc_mwh": 320}
    assert (found.daily_supply_mwh, found.retention**288) == pytest.approx((2 * 640 * 0.9, 0.99))


def test_power_in_kw_is_doubted(caplog):
    derdispatch.size("battery", **BATTERY | {"power_mw": 100_000})
    assert "check that neither figure is in kWh or kW" in caplog.text


@pytest.mark.parametrize(
    ("kind", "figures", "message"),
    [
        ("battery", BATTERY | {"round_trip_efficiency": 86}, "for 86%, give 0.86"),
        ("battery", BATTERY | {"count": 10**9}, "one device's"),
        ("vehicles", DEPOT | {"departure": "18:00"}, "takes 5 hours, and they stay 1"),
        ("vehicles", DEPOT | {"step_seconds": 7200, "timezone": "Europe/Paris"}, "such as 300 or 900"),
        ("boats", {}, "give one of thermostats, battery, vehicles"),
    ],
)
def test_bad_figures_get_a_remedy(kind, figures, message):
    with pytest.raises(InputError, match=message):
        derdispatch.size(kind, **figures)


@pytest.mark.parametrize(
    ("changes", "zone", "step"),
    [
        ({}, "America/Los_Angeles", 30),
        ({"arrival": "17:10", "departure": "06:50", "energy_kwh": 410}, "UTC", 60),
        ({"arrival": "08:20", "departure": "16:45", "energy_kwh": 20, "days": ["fri"]}, "Europe/Paris", 60),
        ({"arrival": "00:10", "departure": "09:00", "days": ["sat"]}, "Asia/Kolkata", 60),
    ],
)
def test_the_vehicles_themselves_can_follow_a_plan_and_leave_charged(changes, zone, step):
    figures, steps = DEPOT | changes, 3 * 1440 // step
    depot = derdispatch.size("vehicles", **figures, timezone=zone, step_seconds=60 * step)
    friday = datetime(2023, 9, 1, tzinfo=ZoneInfo(zone))
    if figures["departure"] < figures["arrival"]:
        friday += timedelta(hours=12)  # Begin while they are away.
    start = friday - timedelta(minutes=friday.timestamp() / 60 % step)
    area = {"goal": "cost", "timezone": zone, "step_seconds": 60 * step, "horizon_steps": steps}
    prices = np.random.default_rng(1).uniform(-100, 100, steps) + np.linspace(300, -300, steps)
    forecast = {"start": start, "net_demand_mw": [100.0] * steps, "price_per_mwh": prices}
    plan = derdispatch.plan(area | {"classes": [depot]}, forecast, force=True).plan
    power_mw = np.array(plan.classes[0].power_mw)
    assert power_mw.max() > 1

    # One vehicle, minute by minute, and its twin that charges on arrival.
    here, stays, owed_kwh, twin_owed_kwh, most_kwh = False, 0, 0.0, 0.0, figures["charger_power_kw"] / 60
    for index, supplied_mw in enumerate(power_mw):
        minutes_here, twin_kwh = 0, 0.0
        for minute in range(index * step, (index + 1) * step):
            now = start + timedelta(minutes=minute)
            clock, day = f"{now:%H:%M}", f"{now:%a}".lower()
            here &= clock != figures["departure"]
            if clock == figures["arrival"] and day in figures.get("days", [day]):
                here, stays = True, stays + 1
                owed_kwh = twin_owed_kwh = figures["energy_kwh"]
            minutes_here += here
            twin_kwh += (drawn := min(most_kwh, twin_owed_kwh))
            twin_owed_kwh -= drawn
        drawn_kwh = twin_kwh - supplied_mw * 1000 / figures["count"] * step / 60
        assert -0.01 <= drawn_kwh <= minutes_here * most_kwh + 0.01
        owed_kwh -= drawn_kwh
        assert -0.01 <= owed_kwh <= (np.inf if here else 0.01)
    assert stays
