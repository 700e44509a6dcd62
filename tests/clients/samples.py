from datetime import UTC, datetime, timedelta

from derdispatch_client import Setpoints

START = datetime(2023, 9, 1, tzinfo=UTC)


def at(steps):
    return START + timedelta(minutes=5 * steps)


def setpoints(sequence, first_step, binding, advisory=(), class_id="a"):
    return Setpoints(
        area="grid",
        aggregator="acme",
        sequence=sequence,
        start=at(first_step),
        step_seconds=300,
        status="optimal",
        power_mw=binding,
        classes=[{"id": class_id, "power_mw": binding, "soc_mwh": [0] * (len(binding) + 1)}],
        advisory=None
        if advisory is None
        else {"power_mw": advisory, "classes": [{"id": class_id, "power_mw": advisory}]},
    )
