"""What `demo`, `replay` and `backtest` share: their options, and the way from those to a scenario."""

import math
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from derdispatch.cli.groups import option_group
from derdispatch.cli.inputs import Inputs
from derdispatch.cli.terminal import tell
from derdispatch_client.errors import InputError
from derdispatch_client.wire.area import Area, SolverName

if TYPE_CHECKING:
    from derdispatch_replay.fleet import Imperfections
    from derdispatch_replay.history import History
    from derdispatch_replay.scenario import Scenario

_WEEK = 7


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
            metavar="FLEET", help="A file of an area or of classes, or california or california-field."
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
    rolling_reference: Annotated[
        bool,
        typer.Option(
            "--rolling-reference", help="Level generation toward the day ahead's mean, not the whole run's."
        ),
    ] = False
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the report.")] = Path("out")
    json: Annotated[bool, typer.Option("--json", help="Print the summary as one JSON object.")] = False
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

    def imperfections(self) -> "Imperfections":
        from derdispatch_replay.fleet import Imperfections

        return Imperfections(self.meter_noise, self.drift, self.delivery, self.dropouts, self.seed)

    def areas(self, inputs: Inputs) -> tuple[Area, Area]:
        """The area to run, and one with the same classes in the same order whose weights give the cost."""
        area = _fleet(self.fleet, "--fleet", inputs)
        area = area.model_copy(update={"solver": self.solver or area.solver})
        if self.cost_weights is None:
            return area, area
        weights = _fleet(self.cost_weights, "--cost-weights", inputs)
        by_id = {each.id: each for each in weights.classes}
        if lacking := [each.id for each in area.classes if each.id not in by_id]:
            raise InputError(
                f"--cost-weights: {self.cost_weights} has no class {lacking[0]!r}; "
                "name a fleet that has every class of --fleet"
            )
        return area, weights.model_copy(update={"classes": [by_id[each.id] for each in area.classes]})

    def scenario(
        self, inputs: Inputs, area: Area, *, synthetic: bool, most_days: int | None = None
    ) -> "Scenario":
        """With `synthetic`, the synthetic week stands in when INPUT holds no file."""
        from derdispatch_replay.scenario import Scenario, steps_to_dispatch

        if not (synthetic or inputs.files or inputs.disturbance):
            raise InputError("INPUT is missing; name a file or folder of net demand, or try --synthetic")
        self._check_out()
        if synthetic and _holds_no_file(inputs):
            history = _synthetic(inputs, area)
        else:
            history = replace(inputs, days=inputs.days or most_days).read(
                area.step_seconds, area.horizon_steps
            )
        steps = steps_to_dispatch(history, area.horizon_steps, inputs.days)
        return Scenario(history, area, steps, self.causal, self.rolling_reference)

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


def _fleet(name: str, flag: str, inputs: Inputs) -> Area:
    from derdispatch.engine.presets import PRESETS
    from derdispatch_replay.fleet_file import read_fleet

    if name in PRESETS:
        return PRESETS[name]
    if not Path(name).exists():
        raise InputError(
            f"{flag}: {name} is neither a file nor a preset; the presets are {', '.join(PRESETS)}"
        )
    return read_fleet(Path(name), inputs.decimal)


def _holds_no_file(inputs: Inputs) -> bool:
    def is_empty(folder: Path) -> bool:
        shown = (each for each in folder.iterdir() if not each.name.startswith("."))
        return all(each.is_dir() and is_empty(each) for each in shown)

    return all(path.is_dir() and is_empty(path) for path in inputs.files or ())


def _synthetic(inputs: Inputs, area: Area) -> "History":
    from derdispatch_replay.synthetic import MAX_DAYS, synthetic_history

    for name, unset in vars(Inputs()).items():
        if name not in ("files", "days") and (getattr(inputs, name) or unset) != unset:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} does not apply to the synthetic week; name INPUT, or leave {flag} out")
    days = inputs.days or _WEEK
    if days > MAX_DAYS:
        raise InputError(f"--days: the synthetic week repeats for at most {MAX_DAYS:,} days")
    tell("No file was given, so the data is the synthetic week: made from a seed, and not measured.")
    return synthetic_history(area.step_seconds, days * 86_400 // area.step_seconds + area.horizon_steps)
