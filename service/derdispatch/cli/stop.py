"""`derdispatch stop`: takes an area's fleet back to its normal consumption."""

import sys
from typing import Annotated

from typer import Option

from derdispatch_client import OperatorClient
from derdispatch_client.poll import HELP
from derdispatch_client.wire.base import MAX_HORIZON_STEPS


def command(
    url: Annotated[str, Option(help=HELP["url"])],
    area: Annotated[str, Option(help=HELP["area"])],
    ramp_steps: Annotated[
        int, Option(min=0, max=MAX_HORIZON_STEPS, help="Steps over which power falls to zero.")
    ] = 0,
) -> None:
    """Take every class to zero power, and refuse forecasts until `resume`.

    An operator's token comes from DERDISPATCH_TOKEN.
    """
    with OperatorClient(url) as client:
        dispatch = client.stop(area, ramp_steps)
    ramp = f" over {ramp_steps} × {dispatch.step_seconds} s" if ramp_steps else ""
    print(
        f"{area} is stopped: dispatch {dispatch.sequence} takes every class to zero power{ramp} "
        f"from {dispatch.start:%Y-%m-%dT%H:%M:%SZ}"
    )
    for warning in dispatch.warnings:
        print(f"{warning.code}: {warning.detail}", file=sys.stderr)
