"""Ready-made areas. Copy one before changing it."""

from typing import Any

from derdispatch.model.nameplate import KINDS, size_any
from derdispatch_client.wire.area import Area, DeviceClass
from derdispatch_client.wire.portfolio import Group

# Table I of the paper. Its 103 GW for buildings looks like a misprint, and is kept as printed.
_COLUMNS = ("id", "retention", "capacity_mwh", "max_supply_mw", "max_absorb_mw", "soc_weight")
_PAPER = (
    ("air-conditioners", 0.98, 8_000, 20_000, 30_000, 1),
    ("water-heaters", 0.99, 5_000, 4_000, 50_000, 2),
    ("buildings", 0.97, 2_300, 103_000, 3_000, 5),
    ("refrigerators", 0.96, 5_000, 2_000, 3_000, 5),
    ("electric-vehicles", 0.99, 50_000, 3_600, 3_600, 2),
)
_CLASSES = [DeviceClass.model_validate(dict(zip(_COLUMNS, row, strict=True))) for row in _PAPER]


def _for_real_meters(rated: DeviceClass) -> DeviceClass:
    changes = {
        "max_supply_mw": 3_000.0 if rated.id == "buildings" else rated.max_supply_mw,
        "power_weight": 0.5 * rated.soc_weight,
        "model_error_mwh": round(0.002 * rated.capacity_mwh, 6),
    }
    return rated.model_copy(update=changes)


def _offering_a_band(rated: DeviceClass) -> DeviceClass:
    return rated.model_copy(update={"max_regulation_mw": min(rated.max_supply_mw, rated.max_absorb_mw)})


_FIELD = Area(
    ramp_weight=500,
    disturbance_persistence=0.99,
    soc_margin=3,
    classes=[_for_real_meters(each) for each in _CLASSES],
)
_REGULATION = _FIELD.model_copy(
    update={
        "regulation_mw": 1_000.0,
        "regulation_minutes": 30.0,
        "classes": [_offering_a_band(each) for each in _FIELD.classes],
    }
)

# An invented utility that peaks near 900 MW. None of its figures is a real one's.
_UTILITY_STEP_SECONDS = 900


def _sized(kind: str, figures: dict[str, Any], **contract: Any) -> DeviceClass:
    request = KINDS[kind](**figures, step_seconds=_UTILITY_STEP_SECONDS, reference_capacity_mwh=240)
    return DeviceClass.model_validate(size_any(request).device_class.model_dump() | contract)


_BATTERY = {"aggregator": "storage", "round_trip_efficiency": 0.865, "supply_cost_per_mwh": 15}
_AIR_CONDITIONERS = {
    "id": "thermostats",
    "mode": "cooling",
    "count": 40_000,
    "power_kw": 5.6,
    "cop": 2.5,
    "resistance_c_per_kw": 2,
    "capacitance_kwh_per_c": 2,
    "setpoint_c": 22.5,
    "deadband_c": 2,
    "ambient_c": 32,
}
_WATER_HEATERS = {
    "id": "water-heaters",
    "mode": "heating",
    "count": 15_000,
    "power_kw": 4.4,
    "cop": 1,
    "resistance_c_per_kw": 500,
    "capacitance_kwh_per_c": 0.25,
    "setpoint_c": 52,
    "deadband_c": 4,
    "ambient_c": 20,
    "draw_litres_per_day": 190,
}
_BUSES = {"count": 120, "charger_power_kw": 50, "energy_kwh": 250, "arrival": "17:00", "departure": "07:00"}
_UTILITY = Area(
    goal="cost",
    timezone="America/Los_Angeles",
    step_seconds=_UTILITY_STEP_SECONDS,
    horizon_steps=96,
    shift_steps=2,
    peak_charge_per_mw=12_000,
    groups=[
        Group(id="north", demand_share=0.2, max_import_mw=190),
        Group(id="harbour", parent="north", max_import_mw=22, max_export_mw=15),
    ],
    classes=[
        _sized("battery", _BATTERY | {"id": "big-battery", "energy_mwh": 400, "power_mw": 100}),
        _sized(
            "battery", _BATTERY | {"id": "small-battery", "energy_mwh": 40, "power_mw": 20}, group="harbour"
        ),
        _sized(
            "thermostats",
            _AIR_CONDITIONERS,
            group="north",
            discomfort_cost_per_hour=1500,
            daily_supply_mwh=70,
            calendar=[
                {"from": "20:00", "to": "14:00", "max_supply_mw": 0},
                {"days": ["sat", "sun"], "max_supply_mw": 0},
            ],
        ),
        _sized("thermostats", _WATER_HEATERS, discomfort_cost_per_hour=100),
        _sized("vehicles", {"id": "depot", **_BUSES}, group="harbour"),
        # A factory that stops work at its strike price, and does not make the work up.
        DeviceClass(
            id="plant",
            retention=0,
            capacity_mwh=15,
            max_supply_mw=15,
            max_absorb_mw=0,
            supply_cost_per_mwh=300,
            daily_supply_mwh=60,
        ),
    ],
)

PRESETS: dict[str, Area] = {
    "california": Area(classes=_CLASSES),
    "california-field": _FIELD,
    "california-regulation": _REGULATION,
    "utility": _UTILITY,
}
