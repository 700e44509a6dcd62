"""The small synthetic fleet of the fault run, in a replay area and in a live one."""

from datetime import UTC, datetime

# Each of these polls and reports. One more, the archive, only has old history uploaded for it.
AGGREGATORS = {"north": ("cooling", "water"), "south": ("vehicles",)}
CLASSES = [
    {
        "id": name,
        "aggregator": aggregator,
        "retention": {"cooling": 0.97, "water": 0.995, "vehicles": 1.0}[name],
        "capacity_mwh": 400,
        "max_supply_mw": 300,
        "max_absorb_mw": 200,
        "initial_soc_mwh": 25,
        "model_error_mwh": 2,
    }
    for aggregator, names in AGGREGATORS.items()
    for name in names
]
ARCHIVE = CLASSES[0] | {"id": "archive", "aggregator": "archive"}
HORIZON, SHIFT = 12, 3
AREAS = {
    clock: {"clock": clock, "step_seconds": step, "horizon_steps": HORIZON, "shift_steps": SHIFT}
    | {"classes": [*CLASSES, ARCHIVE]}
    for clock, step in (("replay", 300), ("live", 1))
}


def time_of(area, step):
    return datetime.fromtimestamp(step * AREAS[area]["step_seconds"], UTC).isoformat()
