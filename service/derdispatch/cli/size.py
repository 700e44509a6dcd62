"""`derdispatch size`: what the routes under `/v1/sizing` answer, without a service."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ValidationError
from typer import Argument, Option

from derdispatch.cli.groups import option_group
from derdispatch.cli.inputs import TableFlags
from derdispatch.cli.terminal import tell
from derdispatch.model.nameplate import KINDS, AnyRequest
from derdispatch_client.errors import InputError, field_and_cause
from derdispatch_client.wire.base import MAX_SERIES
from derdispatch_replay.fleet_file.times import time_of_day, weekdays


def _flag(field: str, text: str | None = None) -> Any:
    """Described as the routes describe it, and listed under the kinds of device that take it."""
    kinds = [kind for kind, model in KINDS.items() if field in model.model_fields]
    described = KINDS[kinds[0]].model_fields[field]
    default = "" if described.is_required() or not described.default else f" By default, {described.default}."
    return Option(
        help=text or f"{described.description}{default}",
        rich_help_panel=f"For {' and '.join(kinds)}" if len(kinds) < len(KINDS) else None,
    )


@dataclass(frozen=True)
class _ForecastFlags(TableFlags):
    timezone: Annotated[
        str | None,
        Option(metavar="ZONE", help="The zone of a depot's times, or of a forecast's that have none."),
    ] = None


@option_group("table_flags", _ForecastFlags)
def command(
    table_flags: _ForecastFlags,
    class_id: Annotated[str, Option("--id", help="The class's id.")],
    kind: Annotated[
        Literal["thermostats", "battery", "vehicles"], Argument(help="What the devices are.")
    ] = "thermostats",
    count: Annotated[int | None, _flag("count", "How many devices there are. A battery needs none.")] = None,
    aggregator: Annotated[str | None, Option(help="The class's owner; by default its id.")] = None,
    step_seconds: Annotated[int, Option(min=1, help="The length of the area's steps.")] = 300,
    reference_capacity_mwh: Annotated[float, _flag("reference_capacity_mwh")] = 8000.0,
    mode: Annotated[Literal["cooling", "heating"] | None, _flag("mode", "What the devices do.")] = None,
    power_kw: Annotated[float | None, _flag("power_kw")] = None,
    cop: Annotated[float | None, _flag("cop")] = None,
    resistance_c_per_kw: Annotated[float | None, _flag("resistance_c_per_kw")] = None,
    capacitance_kwh_per_c: Annotated[float | None, _flag("capacitance_kwh_per_c")] = None,
    setpoint_c: Annotated[float | None, _flag("setpoint_c")] = None,
    deadband_c: Annotated[float | None, _flag("deadband_c")] = None,
    ambient_c: Annotated[float | None, _flag("ambient_c")] = None,
    draw_litres_per_day: Annotated[float | None, _flag("draw_litres_per_day")] = None,
    inlet_c: Annotated[float | None, _flag("inlet_c")] = None,
    forecast: Annotated[
        Path | None,
        _flag("forecast", "A table with the columns time and ambient_c, interpolated to the steps."),
    ] = None,
    energy_mwh: Annotated[float | None, _flag("energy_mwh")] = None,
    power_mw: Annotated[float | None, _flag("power_mw")] = None,
    round_trip_efficiency: Annotated[float | None, _flag("round_trip_efficiency")] = None,
    charge_power_mw: Annotated[float | None, _flag("charge_power_mw")] = None,
    soc_fraction: Annotated[float | None, _flag("soc_fraction")] = None,
    min_soc_fraction: Annotated[float | None, _flag("min_soc_fraction")] = None,
    max_soc_fraction: Annotated[float | None, _flag("max_soc_fraction")] = None,
    self_discharge_per_day: Annotated[float | None, _flag("self_discharge_per_day")] = None,
    cycles_per_day: Annotated[float | None, _flag("cycles_per_day")] = None,
    charger_power_kw: Annotated[float | None, _flag("charger_power_kw")] = None,
    energy_kwh: Annotated[float | None, _flag("energy_kwh")] = None,
    arrival: Annotated[str | None, _flag("arrival")] = None,
    departure: Annotated[str | None, _flag("departure")] = None,
    days: Annotated[str | None, _flag("days", "The days on which they arrive, such as mon-fri.")] = None,
    group: Annotated[str | None, _flag("group")] = None,
    supply_cost_per_mwh: Annotated[float | None, _flag("supply_cost_per_mwh")] = None,
) -> None:
    """Turn the figures of thermostats, a battery or a depot's vehicles into a class, as JSON."""
    figures = {name: value for name, value in locals().items() if value is not None}
    from derdispatch.engine.sizing import size

    figures["id"] = figures.pop("class_id")
    del figures["table_flags"]
    if not forecast:
        figures |= table_flags.given()
    _check_flags(figures.pop("kind"), figures)
    if forecast:
        figures["forecast"] = _on_steps(forecast, step_seconds, table_flags)
    for name, read in (("arrival", time_of_day), ("departure", time_of_day), ("days", weekdays)):
        if name in figures:
            figures[name] = read(figures[name], _as_flag(name))
    sizing = size(_request(kind, figures))
    for warning in sizing.warnings:
        print(f"{warning.code}: {warning.detail}", file=sys.stderr)
    print(sizing.model_dump_json(indent=2))


def _as_flag(field: object) -> str:
    return f"--{field}".replace("_", "-")


def _check_flags(kind: str, figures: dict[str, Any]) -> None:
    fields = KINDS[kind].model_fields
    for name in figures:
        if name not in fields and name != "timezone" and hasattr(TableFlags, name):
            raise InputError(
                f"{_as_flag(name)} applies to the table of --forecast; give one, or leave it out"
            )
        if name not in fields:
            other = next(each for each, model in KINDS.items() if name in model.model_fields)
            raise InputError(
                f"{_as_flag(name)} is not a figure of {kind}; leave it out, or run `derdispatch size {other}`"
            )
    if missing := [name for name, each in fields.items() if each.is_required() and name not in figures]:
        raise InputError(f"to size {kind}, give {', '.join(map(_as_flag, missing))}")
    if kind == "thermostats" and not {"ambient_c", "forecast"} & figures.keys():
        raise InputError("give --ambient-c, --forecast or both")


def _request(kind: str, figures: dict[str, Any]) -> AnyRequest:
    try:
        return KINDS[kind].model_validate(figures)
    except ValidationError as error:
        first = error.errors()[0]
        place = "".join(f"{_as_flag(name)}: " for name in first["loc"][:1])
        raise InputError(place + field_and_cause(first)[1]) from error


def _on_steps(path: Path, step_seconds: int, flags: TableFlags) -> dict[str, object]:
    """The temperature at the middle of each whole step between the first row and the last."""
    import numpy as np

    from derdispatch.engine.times import ceil_to, iso
    from derdispatch_replay.history import read_columns
    from derdispatch_replay.history.options import Flags

    table = read_columns(path, ["ambient_c"], flags=Flags(**flags.given()), tell=tell)
    times, ambient_c = table.times, table.values["ambient_c"]
    start = ceil_to(int(times[0]), step_seconds)
    steps = (int(times[-1]) - start) // step_seconds
    if not 1 <= steps <= MAX_SERIES:
        raise InputError(
            f"{path}: its rows span {max(steps, 0):,} whole steps of {step_seconds} s; "
            f"give from 1 to {MAX_SERIES:,}"
        )
    middles = start + (np.arange(steps) + 0.5) * step_seconds
    return {"start": iso(start), "ambient_c": np.interp(middles, times, ambient_c).tolist()}
