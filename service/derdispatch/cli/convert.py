"""`derdispatch convert`: shows what the readers understood."""

import sys
from typing import Annotated

import typer

from derdispatch.cli.inputs import Inputs, with_inputs
from derdispatch_client.errors import InputError

_ROWS_AT_ONCE = 50_000


@with_inputs
def command(
    inputs: Inputs,
    step_seconds: Annotated[
        int, typer.Option(min=1, help="The length of a step: a divisor of 86,400.")
    ] = 300,
) -> None:
    """Print the tidy CSV that a replay would use: time in UTC, then MW."""
    import numpy as np

    if 86_400 % step_seconds:
        raise InputError(f"--step-seconds must divide 86,400, as 300 does; {step_seconds} does not")
    history = inputs.read(step_seconds)
    both = {"net_demand_mw": history.net_demand_mw, "disturbance_mw": history.disturbance_mw}
    columns = {name: series for name, series in both.items() if series is not None}
    print(",".join(["time", *columns]))
    for first in range(0, history.steps, _ROWS_AT_ONCE):
        steps = np.arange(first, min(first + _ROWS_AT_ONCE, history.steps))
        times = (int(history.start.timestamp()) + steps * step_seconds).astype("datetime64[s]")
        cells = [np.datetime_as_string(times, timezone="UTC").tolist()]
        cells += [[f"{value:.15g}" for value in series[steps].tolist()] for series in columns.values()]
        sys.stdout.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))
