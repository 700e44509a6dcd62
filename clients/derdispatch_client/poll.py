"""The `poll` command, for both `derdispatch` and `python -m derdispatch_client`."""

import math
from itertools import islice

from derdispatch_client.aggregator_client import AggregatorClient
from derdispatch_client.connection import log
from derdispatch_client.errors import ApiError, InputError
from derdispatch_client.wire.dispatch import Setpoints

SUMMARY = "Print an aggregator's setpoints as they are issued. The token comes from DERDISPATCH_TOKEN."
HELP = {
    "url": "The service, such as http://127.0.0.1:8000.",
    "area": "The area's id.",
    "aggregator": "The aggregator's id.",
    "acknowledge": "Confirm each dispatch once it is printed.",
    "after": "Print every dispatch after this sequence. By default, begin with the one in force.",
    "count": "Exit after this many dispatches.",
    "json": "Print each dispatch whole, as one line of JSON.",
}


def poll(
    url: str,
    area: str,
    aggregator: str,
    *,
    acknowledge: bool,
    after: int | None,
    count: int | None,
    json: bool,
) -> None:
    """Outlasts any outage of the service, and says so on standard error."""
    if count is not None and count < 1:
        raise InputError(f"--count must be 1 or more, not {count}")
    with AggregatorClient(url, area, aggregator, patience=math.inf) as client:
        for setpoints in islice(client.follow(after), count):
            print(setpoints.model_dump_json() if json else _line(setpoints), flush=True)
            if acknowledge:
                _acknowledge(client, setpoints.sequence)


def _acknowledge(client: AggregatorClient, sequence: int) -> None:
    try:
        client.acknowledge(sequence)
    except ApiError as error:
        if error.status in (401, 403):
            raise
        log.warning("dispatch %d was not acknowledged: %s", sequence, error)


def _line(setpoints: Setpoints) -> str:
    powers = " ".join(f"{power:+z.3f}" for power in setpoints.power_mw)
    return (
        f"{setpoints.aggregator} #{setpoints.sequence} {setpoints.status} "
        f"from {setpoints.start:%Y-%m-%dT%H:%M:%SZ} every {setpoints.step_seconds} s, "
        f"MW (+ consumes less): {powers}"
    )
