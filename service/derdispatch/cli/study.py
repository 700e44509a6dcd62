"""What `demo`, `replay` and `backtest` share: their options, which they hand to the library."""

import functools
import math
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from derdispatch.cli.groups import option_group
from derdispatch.cli.inputs import Inputs
from derdispatch.cli.terminal import tell
from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import SolverName
from derdispatch_client.wire.regulation import MAX_FLEXIBILITY_MINUTES

if TYPE_CHECKING:
    from derdispatch.study.setup import Setup


def _share(text: str, most: float = 1.0) -> Any:
    def checked(given: str) -> float:
        with suppress(ValueError):
            if 0 <= float(given) <= most:
                return float(given)
        raise typer.BadParameter(f"give a share from 0 to {most:g}, such as 0.02 for 2%")

    return typer.Option(help=text, metavar="SHARE", parser=checked, rich_help_panel="Simulated fleet")


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("give a number above 0, such as 900 for half an hour in two seconds")
    return value


def _hours(value: float | None) -> float | None:
    if value is not None and not 0 < value <= 10**6:
        raise typer.BadParameter("give a number of hours above 0, such as 1")
    return value


def _minutes(value: float | None) -> float | None:
    if value is not None and not 0 < value <= MAX_FLEXIBILITY_MINUTES:
        raise typer.BadParameter(f"give minutes above 0 and up to {MAX_FLEXIBILITY_MINUTES}, such as 60")
    return value


Speed = Annotated[
    float | None,
    typer.Option(metavar="X", callback=_positive, help="Go X times as fast as real time, and no faster."),
]
Synthetic = Annotated[
    bool,
    typer.Option(
        "--synthetic", help="Use the synthetic week if INPUT holds no file.", rich_help_panel="Input"
    ),
]


@dataclass(frozen=True)
class Study:
    fleet: Annotated[
        str,
        typer.Option(
            metavar="FLEET",
            help="A file of an area or of classes, or a preset: california, california-field, "
            "california-regulation or utility.",
        ),
    ] = "california"
    solver: Annotated[
        SolverName | None,
        typer.Option(help="The solver to use in place of the fleet's own."),
    ] = None
    cost_weights: Annotated[
        str | None,
        typer.Option(metavar="FLEET", help="Cost the run with this fleet's weights, not its own."),
    ] = None
    causal: Annotated[
        bool, typer.Option("--causal", help="Tell the controller only the past of the disturbance.")
    ] = False
    known_hours: Annotated[
        float | None,
        typer.Option(
            metavar="H", callback=_hours, help="Tell the controller only this much of the forecast."
        ),
    ] = None
    rolling_reference: Annotated[
        bool,
        typer.Option(
            "--rolling-reference", help="Level generation toward the day ahead's mean, not the whole run's."
        ),
    ] = False
    flexibility: Annotated[
        float | None,
        typer.Option(
            metavar="MINUTES",
            callback=_minutes,
            help="Show in the report how much more the fleet could have given for this long.",
            show_default="60 with bands",
        ),
    ] = None
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")] = Path("out")
    json: Annotated[bool, typer.Option("--json", help="Print the summary as one JSON object.")] = False
    true_fleet: Annotated[
        str | None,
        typer.Option(
            metavar="FLEET",
            help="The devices follow this fleet's physics, and the controller does not know.",
            rich_help_panel="Simulated fleet",
        ),
    ] = None
    meter_noise: Annotated[float, _share("A SoC reading's standard deviation, over capacity.", 0.5)] = 0.0
    drift: Annotated[
        float, _share("The standard deviation of a step's drift in SoC, over capacity.", 0.1)
    ] = 0.0
    delivery: Annotated[float, _share("How much of a setpoint is delivered, on average.")] = 1.0
    dropouts: Annotated[float, _share("The chance that an aggregator misses a dispatch.")] = 0.0
    seed: Annotated[
        int,
        typer.Option(metavar="N", min=0, help="Chooses the random draws.", rich_help_panel="Simulated fleet"),
    ] = 0

    def setup(self, inputs: Inputs, **more: Any) -> "Setup":
        """Every flag but --out and --json is the library's argument of the same name, as are `more`."""
        from derdispatch.study.arguments import BacktestArguments
        from derdispatch.study.setup import Setup

        flags = {name: value for name, value in vars(self).items() if name not in ("out", "json")}
        tell_once = functools.cache(tell)  # A sweep's scenarios would each give the same notices.
        setup = Setup.of(BacktestArguments(**inputs.arguments(), **flags, **more), tell_once)
        self._check_out()
        return setup

    def _check_out(self) -> None:
        """Before the run, so that none is lost to a folder that cannot take its report."""
        try:
            self.out.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.out).close()
        except OSError as error:
            raise InputError(
                f"--out: cannot write in {self.out} ({error.strerror}); name another folder"
            ) from None


with_study = option_group("study", Study)
