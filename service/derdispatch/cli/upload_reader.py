"""The process that reads one upload: the request on standard input, and the answer on standard output."""

import json
import os
import sys
from contextlib import suppress
from datetime import timedelta

from pydantic import ValidationError

from derdispatch.cli.uploads import REFUSED
from derdispatch_client.errors import InputError, field_and_cause
from derdispatch_client.wire.base import MAX_SERIES
from derdispatch_client.wire.dispatch import Forecast
from derdispatch_client.wire.files import File, FleetUpload, ForecastUpload, UploadedFleet, UploadedForecast
from derdispatch_replay.fleet_file import read_fleet
from derdispatch_replay.history import FileInMemory, Options, history_of, parse
from derdispatch_replay.history.cells import clean
from derdispatch_replay.history.zones import local

_MOST_BYTES = 2**30
_MOST_CPU_SECONDS = 30
_MOST_NOTICES = 50


def fleet_of(upload: FleetUpload) -> UploadedFleet:
    notices: list[str] = []
    area = read_fleet(_in_memory(upload.file), upload.decimal, notices.append)
    return UploadedFleet(area=area, notices=_few(notices))


def forecast_of(upload: ForecastUpload, step_seconds: int, next_step: int) -> UploadedForecast:
    notices: list[str] = []
    options = Options(
        files=[_in_memory(upload.file)],
        prices=[_in_memory(upload.prices)] if upload.prices else [],
        **upload.model_dump(exclude={"file", "prices"}),
    )
    parsed = parse(options, notices.append)
    history = history_of(parsed, options, step_seconds, 0, notices.append)
    past = (next_step - int(history.start.timestamp())) // step_seconds
    first = past if not upload.start and 0 < past < history.steps else 0
    if first:
        notices.append(f"What lies before the next step, {local(next_step, history.timezone)}, is left out.")
    if history.steps > first + MAX_SERIES:
        notices.append(f"A forecast holds {MAX_SERIES:,} steps, and the rest is left out.")
    series = {name: values[first : first + MAX_SERIES] for name, values in history.columns.items()}
    try:
        forecast = Forecast.model_validate(
            {"start": history.start + timedelta(seconds=first * step_seconds), **series}
        )
    except ValidationError as error:
        field, cause = field_and_cause(error.errors()[0])
        raise InputError(f"{field}: {cause}; check the file's units and dates") from None
    return UploadedForecast(
        forecast=forecast, step_seconds=step_seconds, found=_few(parsed.found), notices=_few(notices)
    )


def _in_memory(file: File) -> FileInMemory:
    try:
        return FileInMemory(clean(file.name), file.content())
    except ValueError:
        raise InputError(f"{clean(file.name)} is not in base64; encode it, or send it as text") from None


def _few(lines: list[str]) -> list[str]:
    rest = len(lines) - _MOST_NOTICES
    return lines if rest <= 0 else [*lines[:_MOST_NOTICES], f"... and {rest:,} more"]


def _bound_this_process() -> None:
    """The service has the processor first. Windows has only the parent's limit on time."""
    if sys.platform != "win32":
        import resource

        os.nice(10)
        limits = {
            resource.RLIMIT_CORE: 0,
            resource.RLIMIT_CPU: _MOST_CPU_SECONDS,
            resource.RLIMIT_AS: _MOST_BYTES,
        }
        for kind, most in limits.items():
            with suppress(ValueError, OSError):  # A tighter one holds already, or the system has none.
                resource.setrlimit(kind, (most, most))


def _answer(kind: str, *numbers: str) -> UploadedFleet | UploadedForecast:
    request = sys.stdin.buffer.read()
    if kind == "fleet":
        return fleet_of(FleetUpload.model_validate_json(request))
    return forecast_of(ForecastUpload.model_validate_json(request), *map(int, numbers))


if __name__ == "__main__":
    _bound_this_process()
    try:
        sys.stdout.buffer.write(_answer(*sys.argv[1:]).model_dump_json().encode())
    except InputError as refusal:
        print(json.dumps(str(refusal).encode(errors="replace").decode()))
        sys.exit(REFUSED)
