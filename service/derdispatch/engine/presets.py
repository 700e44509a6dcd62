"""Ready-made areas. Copy one before changing it."""

from derdispatch_client.wire.area import Area, DeviceClass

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


PRESETS: dict[str, Area] = {
    "california": Area(classes=_CLASSES),
    "california-field": Area(
        ramp_weight=500,
        disturbance_persistence=0.99,
        soc_margin=3,
        classes=[_for_real_meters(each) for each in _CLASSES],
    ),
}
