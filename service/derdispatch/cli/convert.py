"""`derdispatch convert`: shows what the readers understood."""

import sys
from typing import Annotated

import typer

from derdispatch.cli.inputs import Inputs, with_inputs
from derdispatch.cli.terminal import tell
from derdispatch_client.errors import InputError

_ROWS_AT_ONCE = 50_000


@with_inputs
def command(
    inputs: Inputs,
    step_seconds: Annotated[
        int, typer.Option(min=1, help="The length of a step: a divisor of 86,400.")
    ] = 300,
) -> None:
    """Print the tidy CSV that a replay would use: time in UTC, then MW, and any price per MWh."""
    import numpy as np

    from derdispatch.study.arguments import InputArguments, values_of
    from derdispatch.study.data import Input, check_step

    check_step(step_seconds)
    if not (inputs.files or inputs.disturbance or inputs.prices):
        raise InputError("INPUT is missing; name a file or folder of net demand")
    arguments = values_of(InputArguments, InputArguments(**inputs.arguments()))
    history = Input.of(arguments, tell, found=tell).history(step_seconds, 0, tell)
    columns = history.columns
    print(",".join(["time", *columns]))
    for first in range(0, history.steps, _ROWS_AT_ONCE):
        steps = np.arange(first, min(first + _ROWS_AT_ONCE, history.steps))
        times = (int(history.start.timestamp()) + steps * step_seconds).astype("datetime64[s]")
        cells = [np.datetime_as_string(times, timezone="UTC").tolist()]
        cells += [[f"{value:.15g}" for value in series[steps].tolist()] for series in columns.values()]
        sys.stdout.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))
