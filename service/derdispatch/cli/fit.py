"""`derdispatch fit`: a class's figures from a table of its readings."""

from pathlib import Path
from typing import Annotated, get_args

from typer import Argument, BadParameter, Option

from derdispatch.cli.inputs import TableFlags, with_table_flags
from derdispatch.cli.terminal import tell
from derdispatch_client.wire.learning import ClassFit, LearnedFigure


def _efficiency(value: float) -> float:
    if not 0 < value <= 1:
        raise BadParameter("give a share above 0 and at most 1, such as 0.93")
    return value


@with_table_flags
def command(
    file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="A table with a time and at least two of power_mw (as measured), setpoint_mw and soc_mwh.",
        ),
    ],
    table_flags: TableFlags,
    step_seconds: Annotated[
        int | None,
        Option(min=1, help="Give the figures for an area with this step.", show_default="the table's"),
    ] = None,
    charge_efficiency: Annotated[float, Option(callback=_efficiency, help="As in the class.")] = 1.0,
    discharge_efficiency: Annotated[float, Option(callback=_efficiency, help="As in the class.")] = 1.0,
    json: Annotated[bool, Option("--json", help="Print the fit as one JSON object.")] = False,
) -> None:
    """Fit a class's retention, delivery and model error to its readings. Positive power supplies the grid."""
    from derdispatch.study.fit_table import FitArguments, fit_table

    arguments = FitArguments(
        file,
        step_seconds=step_seconds,
        charge_efficiency=charge_efficiency,
        discharge_efficiency=discharge_efficiency,
        **table_flags.given(),
    )
    fit = fit_table(arguments, tell)
    print(fit.model_dump_json(indent=2) if json else _in_words(fit))


def _in_words(fit: ClassFit) -> str:
    lines = []
    for name in get_args(LearnedFigure):
        fitted = getattr(fit, name)
        said = f"{fitted.value:.6g} ± {fitted.standard_error:.2g}" if fitted else f"none: {fit.reasons[name]}"
        lines.append(f"{name:<19}{said}")
    lines.append(
        f"For steps of {fit.step_seconds:,} s, ± one standard error. From {fit.soc_readings:,} readings of "
        f"SoC and {fit.power_readings:,} of power; {fit.readings_left_out:,} odd ones were left out."
    )
    return "\n".join(lines)
