"""The small synthetic fleet of the fault run, in a replay area, a live one, and a live one with bands."""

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
# Signals take the place of readings here. Every step is binding, so that a dispatch shows all its bands.
BANDED = "banded"
AREAS[BANDED] = AREAS["live"] | {
    "shift_steps": HORIZON,
    "regulation_mw": 120,
    "regulation_minutes": 0.1,
    "classes": [*(each | {"max_regulation_mw": 50} for each in CLASSES), ARCHIVE],
}


def is_live(area):
    return AREAS[area]["clock"] == "live"


def time_of(area, step):
    return datetime.fromtimestamp(step * AREAS[area]["step_seconds"], UTC).isoformat()
