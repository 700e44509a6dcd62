"""Which declarations of availability can be taken."""

from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import iso, on_grid
from derdispatch.model.attributes import SERIES_NAMES
from derdispatch.model.declarations import crossed_steps, series_of
from derdispatch.model.limits import Array, Declared
from derdispatch_client.wire.telemetry import Availability


def read_declaration(declaration: Availability, step_seconds: int) -> tuple[int, int, dict[str, Array]]:
    """Its first step, its length and its series."""
    first = on_grid(declaration.start, step_seconds, "start") // step_seconds
    if not (series := series_of(declaration)):
        raise Invalid("nothing_declared", f"give at least one of the lists {', '.join(SERIES_NAMES)}")
    return first, max(map(len, series.values())), series


def refuse_crossed(series: Declared, first_step: int, step_seconds: int) -> None:
    """`series` is all that would hold for one class, with what it declared before."""
    for index in crossed_steps(series)[:1]:
        raise Invalid(
            "limits_cross",
            f"the minimum, {series['min_soc_mwh'][index]:,.12g} MWh, is above the maximum, "
            f"{series['max_soc_mwh'][index]:,.12g} MWh, in the step from "
            f"{iso((first_step + index) * step_seconds)}, counting what was declared before; "
            "change both, or clear the old values",
            field=f"min_soc_mwh[{index}]",
        )
