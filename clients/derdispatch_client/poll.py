"""The `poll` command, for both `derdispatch` and `python -m derdispatch_client`."""

import math
import sys
from contextlib import suppress
from itertools import islice
from json import dumps

from derdispatch_client.aggregator_client import AggregatorClient
from derdispatch_client.connection import log
from derdispatch_client.errors import ApiError, InputError
from derdispatch_client.schedule import Schedule
from derdispatch_client.wire.dispatch import Setpoints
from derdispatch_client.wire.regulation import Call

SUMMARY = "Print an aggregator's setpoints as they are issued. The token comes from DERDISPATCH_TOKEN."
HELP = {
    "url": "The service, such as http://127.0.0.1:8000.",
    "area": "The area's id.",
    "aggregator": "The aggregator's id.",
    "acknowledge": "Confirm each dispatch once it is printed.",
    "after": "Print every dispatch after this sequence. By default, begin with the one in force.",
    "count": "Exit after this many dispatches.",
    "json": "Print each dispatch and signal whole, as one line of JSON.",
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

        def on_call(call: Call | None) -> None:
            with suppress(BrokenPipeError):  # The next dispatch ends the command.
                _show_call(aggregator, client.schedule, call, json=json)

        for setpoints in islice(client.follow(after, on_call=on_call), count):
            _print(setpoints.model_dump_json() if json else _line(setpoints))
            if acknowledge:
                _acknowledge(client, setpoints.sequence)


def _print(line: str) -> None:
    """In one write, since two threads print."""
    sys.stdout.write(f"{line}\n")
    sys.stdout.flush()


def _show_call(aggregator: str, schedule: Schedule, call: Call | None, *, json: bool) -> None:
    """There is no total for a signal that has come before its dispatch."""
    if call is None:
        setpoint = schedule.power_mw()
        ended = dumps({"power_mw": 0.0, "total_mw": setpoint})
        _print(ended if json else f"{aggregator} call ended, MW: {setpoint:+z.3f} in all")
        return
    dispatch = next((each for each in schedule if each.sequence == call.sequence), None)
    total = schedule.power_mw(max(call.time, dispatch.start)) if dispatch else None
    if json:
        _print(dumps(call.model_dump(mode="json") | {"total_mw": total}))
    else:
        _print(
            f"{aggregator} signal {call.number} on #{call.sequence} "
            f"until {call.valid_until:%Y-%m-%dT%H:%M:%SZ}, MW: {call.power_mw:+z.3f} called"
            + ("" if total is None else f", {total:+z.3f} in all")
        )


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
