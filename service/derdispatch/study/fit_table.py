"""A class's figures from a table of time, power and SoC."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from datetime import UTC, datetime
from typing import Annotated

import numpy as np
from pydantic import PositiveInt

from derdispatch.model.attributes import restepped
from derdispatch.model.dynamics import Dynamics, Losses
from derdispatch.model.fitting import fit_class
from derdispatch.model.limits import Array
from derdispatch.model.record import ClassRecord, with_energies
from derdispatch.study.arguments import LOOSE, values_of
from derdispatch.study.data import Source, check_step, sources_of
from derdispatch_client.errors import InputError
from derdispatch_client.wire.learning import ClassFit, Fitted
from derdispatch_client.wire.portfolio import Efficiency
from derdispatch_replay.history.columns import TimedColumns, read_columns
from derdispatch_replay.history.options import Flags

_POWER, _SETPOINT, _SOC, _ERROR = "power_mw", "setpoint_mw", "soc_mwh", "soc_error_mwh"
_MOST_STEPS = 550_000  # a year at one minute


@dataclass(frozen=True, eq=False)
class FitArguments(Flags):
    data: Annotated[Source, LOOSE]
    _: KW_ONLY
    step_seconds: PositiveInt | None = None
    charge_efficiency: Efficiency = 1.0
    discharge_efficiency: Efficiency = 1.0


def fit_table(arguments: FitArguments, tell: Callable[[str], None]) -> ClassFit:
    if arguments.step_seconds:
        check_step(arguments.step_seconds)
    if arguments.start or arguments.days:
        raise InputError(
            "a fit takes the whole table; leave out `start` and `days`, and cut the table instead"
        )
    sources = sources_of("data", arguments.data)
    if len(sources) != 1:
        raise InputError(f"`data` holds {len(sources)} tables; give one, or a folder")
    flags = Flags(**values_of(Flags, arguments))
    table = read_columns(sources[0], [], optional=[_POWER, _SETPOINT, _SOC, _ERROR], flags=flags, tell=tell)
    names = table.values.keys() - {_ERROR}
    if len(names) < 2 or not table.interval_seconds:
        raise InputError(
            f"a fit needs rows of at least two of {_POWER}, {_SETPOINT} and {_SOC}, and the table has "
            f"{', '.join(sorted(names)) or 'none'}; rename them, or choose one with --column {_SOC}=NAME"
        )
    end = "ends" if table.at_end else "starts"
    tell(f"Power is taken as the mean over the {table.interval_seconds:,} s that {end} at a row's time.")
    losses = Losses(np.array(arguments.charge_efficiency), np.array(arguments.discharge_efficiency))
    fit = fit_class(_record(table, table.interval_seconds, losses))
    first, last = (datetime.fromtimestamp(int(each), UTC) for each in table.times[[0, -1]])
    return _at_step(fit, arguments.step_seconds or fit.step_seconds).model_copy(
        update={"start": first, "end": last}
    )


def _record(table: TimedColumns, step_seconds: int, losses: Losses) -> ClassRecord:
    """The steps follow the rows that have power. A SoC may be timed between them."""
    nothing = np.full(len(table.times), np.nan)
    power, setpoint, soc, error = (
        table.values.get(name, nothing) for name in (_POWER, _SETPOINT, _SOC, _ERROR)
    )
    has_power = ~(np.isnan(power) & np.isnan(setpoint))
    if not has_power.any():
        raise InputError(f"the table's {_POWER} is blank throughout; fill it in")
    position = (table.times - table.times[has_power][0]) / step_seconds
    position += 1 - np.floor(position[0])
    steps, rest = np.divmod(position[has_power] - table.at_end, 1)
    if rest.any():
        odd = datetime.fromtimestamp(int(table.times[has_power][rest.argmax()]), UTC)
        raise InputError(
            f"the power of {odd:%Y-%m-%d %H:%M:%S} UTC is off the table's grid of {step_seconds:,} s; "
            "average it to even steps"
        )
    if (count := int(position[-1]) + 1) > _MOST_STEPS:
        raise InputError(
            f"the table spans {count:,} steps, and a fit takes {_MOST_STEPS:,}; give a part of it"
        )

    def on_steps(values: Array) -> Array:
        placed = np.full(count, np.nan)
        placed[steps.astype(np.intp)] = values[has_power]
        return placed

    has_soc, undeclared = ~np.isnan(soc), np.full(count, np.nan)
    dynamics = Dynamics(step_seconds / 3600, undeclared, losses)
    return ClassRecord(
        step_seconds,
        *with_energies(dynamics, on_steps(setpoint), on_steps(power)),
        undeclared,
        position[has_soc],
        soc[has_soc],
        np.nan_to_num(error[has_soc]),
    )


def _at_step(fit: ClassFit, step_seconds: int) -> ClassFit:
    """The same figures for an area with steps of another length."""

    def rescaled(name: str, value: float) -> float:
        return float(restepped({name: value}, step_seconds / fit.step_seconds)[name])

    changed: dict[str, object] = {"step_seconds": step_seconds}
    for name in ("retention", "model_error_mwh"):
        if fitted := getattr(fit, name):
            value = rescaled(name, fitted.value)
            changed[name] = Fitted(
                value=value, standard_error=rescaled(name, fitted.value + fitted.standard_error) - value
            )
    return fit.model_copy(update=changed)
