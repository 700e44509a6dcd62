"""`derdispatch size`: what `POST /v1/sizing` answers, without a service."""

import csv
import math
import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ValidationError
from typer import Option

from derdispatch_client.errors import InputError
from derdispatch_client.wire.base import MAX_SERIES
from derdispatch_client.wire.sizing import SizingRequest


def _flag(field: str) -> Any:
    return Option(help=SizingRequest.model_fields[field].description)


def command(
    class_id: Annotated[str, Option("--id", help="The class's id.")],
    mode: Annotated[Literal["cooling", "heating"], Option(help="What the devices do.")],
    count: Annotated[int, _flag("count")],
    power_kw: Annotated[float, _flag("power_kw")],
    cop: Annotated[float, _flag("cop")],
    resistance_c_per_kw: Annotated[float, _flag("resistance_c_per_kw")],
    capacitance_kwh_per_c: Annotated[float, _flag("capacitance_kwh_per_c")],
    setpoint_c: Annotated[float, _flag("setpoint_c")],
    deadband_c: Annotated[float, _flag("deadband_c")],
    ambient_c: Annotated[float | None, _flag("ambient_c")] = None,
    forecast: Annotated[
        Path | None, Option(help="A CSV with the columns time and ambient_c, interpolated to the steps.")
    ] = None,
    aggregator: Annotated[str | None, Option(help="The class's owner; by default its id.")] = None,
    step_seconds: Annotated[int, Option(min=1, help="The length of the area's steps.")] = 300,
    reference_capacity_mwh: Annotated[float, _flag("reference_capacity_mwh")] = 8000.0,
) -> None:
    """Turn device figures into a class, and an ambient forecast into its availability, as JSON."""
    flags = dict(locals())
    from derdispatch.engine.sizing import size

    if ambient_c is None and forecast is None:
        raise InputError("give --ambient-c, --forecast or both")
    flags["id"] = flags.pop("class_id")
    flags["forecast"] = _on_steps(forecast, step_seconds) if forecast else None
    try:
        request = SizingRequest.model_validate(flags)
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"--{name}: ".replace("_", "-") for name in first["loc"][:1])
        raise InputError(place + first["msg"].removeprefix("Value error, ")) from error
    sizing = size(request)
    for warning in sizing.warnings:
        print(f"{warning.code}: {warning.detail}", file=sys.stderr)
    print(sizing.model_dump_json(indent=2))


def _on_steps(path: Path, step_seconds: int) -> dict[str, object]:
    """The temperature at the middle of each whole step between the first row and the last."""
    import numpy as np

    from derdispatch.engine.times import ceil_to, iso

    times, ambient_c = _read(path)
    start = ceil_to(times[0], step_seconds) if times else 0
    steps = int((times[-1] - start) // step_seconds) if times else 0
    if not 1 <= steps <= MAX_SERIES:
        raise InputError(
            f"{path}: its rows span {max(steps, 0):,} whole steps of {step_seconds} s; "
            f"give from 1 to {MAX_SERIES:,}"
        )
    middles = start + (np.arange(steps) + 0.5) * step_seconds
    return {"start": iso(start), "ambient_c": np.interp(middles, times, ambient_c).tolist()}


def _read(path: Path) -> tuple[list[float], list[float]]:
    times: list[float] = []
    ambient_c: list[float] = []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = csv.DictReader(file, restval="", skipinitialspace=True)
        try:
            if not {"time", "ambient_c"} <= set(rows.fieldnames or ()):
                raise InputError(f"{path}: the first line must name the columns time and ambient_c")
            for row in rows:
                time, value = datetime.fromisoformat(row["time"].strip()), float(row["ambient_c"])
                if None in row:
                    raise ValueError("there are more cells than columns")
                if time.utcoffset() is None or not math.isfinite(value):
                    raise ValueError("the time needs an offset, and the temperature must be finite")
                if times and time.timestamp() <= times[-1]:
                    raise ValueError("the time is not later than the one before")
                times.append(time.timestamp())
                ambient_c.append(value)
        except (ValueError, csv.Error) as error:
            raise InputError(
                f"{path}, line {rows.line_num}: {error}; write rows like 2023-09-01T14:00:00-07:00,31.5"
            ) from error
    return times, ambient_c
