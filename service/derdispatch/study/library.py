"""The public functions. `derdispatch/__init__.py` exports them, and `arguments.py` declares their options."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from derdispatch.engine import sizing
from derdispatch.engine.flexibility import asked_members, flexibility_of
from derdispatch.study.arguments import (
    BacktestArguments,
    InputArguments,
    ReadArguments,
    SweepArguments,
    checked_minutes,
    taking,
    values_of,
)
from derdispatch.study.data import Data, Input, check_step
from derdispatch.study.dry_run import dry_run, first_decision
from derdispatch.study.fit_table import FitArguments, fit_table
from derdispatch.study.job import Job, JobResult
from derdispatch.study.requests import FleetLike, area_from, availability_from, nameplate_from, timed_from
from derdispatch.study.results import Backtest, Sweep
from derdispatch.study.setup import Setup
from derdispatch.study.sweep import jobs_for, run_all
from derdispatch.study.variants import variants
from derdispatch.study.wording import library_errors, log, notifier, reworded
from derdispatch_client.wire.area import DeviceClass
from derdispatch_client.wire.dispatch import Dispatch, Forecast
from derdispatch_client.wire.learning import ClassFit
from derdispatch_client.wire.regulation import Flexibility
from derdispatch_client.wire.telemetry import Availability

__all__ = ["Backtest", "Data", "Sweep", "backtest", "fit", "flexibility", "plan", "read", "size", "sweep"]


def size(kind: Literal["battery", "vehicles", "thermostats"], **figures: Any) -> DeviceClass:
    """A class from nameplate figures, ready for an area's `classes`.

    The figures are the flags of `derdispatch size`: `--energy-mwh 400` is `energy_mwh=400`. Give the area's
    `step_seconds` unless it is 300. Each doubt about them is a warning of the logger "derdispatch".

    Raises:
        InputError: The message gives the figure, the cause and the remedy.
    """
    sized = sizing.size(nameplate_from(kind, figures))
    for warning in sized.warnings:
        log.warning("%s: %s", sized.device_class.id, warning.detail)
    return sized.device_class


def plan(
    area: FleetLike,
    forecast: Forecast | Mapping[str, Any],
    *,
    availability: Mapping[str, Availability | Mapping[str, Any]] | None = None,
    force: bool = False,
) -> Dispatch:
    """A dry run's dispatch, with its `plan` over the whole horizon. It needs no server and stores nothing.

    Args:
        area: An `Area` or its dict, a preset's name, or a fleet file. Classes start at `initial_soc_mwh`.
        forecast: A `Forecast` or its dict, whose lists may be numpy arrays or pandas Series.
        availability: Limits for each step, by class id.
        force: Take a forecast that looks implausible.

    Raises:
        InputError: The message gives the field, the cause and the remedy.
    """
    with library_errors():
        checked = area_from(area, "`area`", notifier([]))
        request = timed_from(Forecast, forecast, "`forecast`", checked.step_seconds)
        return dry_run(checked, request, availability=availability_from(availability, checked), force=force)


def flexibility(
    area: FleetLike,
    forecast: Forecast | Mapping[str, Any],
    minutes: float = 60,
    *,
    group: str | None = None,
    aggregator: str | None = None,
    availability: Mapping[str, Availability | Mapping[str, Any]] | None = None,
    force: bool = False,
) -> Flexibility:
    """The constant power that can be added to `plan`'s plan, or taken from it, from each of its steps.

    Args:
        minutes: For how long it is held, with every limit and band kept and later targets reachable.
        group: Only this group's classes, and its subgroups'.
        aggregator: Only this aggregator's classes.

    The other arguments are those of `plan`.

    Raises:
        InputError: The message gives the field, the cause and the remedy.
    """
    with library_errors():
        checked, minutes = area_from(area, "`area`", notifier([])), checked_minutes(minutes)
        members = asked_members(checked, group, aggregator)
        request = timed_from(Forecast, forecast, "`forecast`", checked.step_seconds)
        decided = first_decision(checked, request, availability_from(availability, checked), force=force)
        return flexibility_of(*decided, minutes, members)


@taking(FitArguments)
def fit(arguments: FitArguments) -> ClassFit:
    """A class's `retention`, `expected_delivery` and `model_error_mwh`, from a table of its readings.

    Each has a `value` and a `standard_error`, or is None with its entry in `reasons`.

    Args:
        data: A file or a pandas DataFrame, with times and at least two of `power_mw` (as measured, and
            positive to supply the grid), `setpoint_mw` and `soc_mwh`. It may have `soc_error_mwh`.
        step_seconds: Give the figures for an area with this step. By default, for the table's.

    The other arguments are the flags of `derdispatch fit`.

    Raises:
        InputError: The message gives the place, the cause and the remedy.
    """
    with library_errors():
        return fit_table(arguments, notifier([]))


@taking(ReadArguments)
def read(arguments: ReadArguments) -> Data:
    """Reads net demand, and any disturbance and prices, onto a grid of `step_seconds`.

    Args:
        data: A file, a folder, a pandas Series or DataFrame, or a list of those.
        disturbance: The same, of MW that add to net demand.
        actual: The same, of actual net demand. The disturbance is then this less `data`.
        prices: The same, of prices. A `price_per_mwh` column of `data` serves too.
        where: The rows to keep, as "zone=SCE" or {"zone": ["SCE", "VEA"]}.
        synthetic: Use the synthetic week if `data` holds no file.

    The other arguments are the flags of `derdispatch convert`: `--fill-gaps` is `fill_gaps=True`.
    Each guess, and each change to the data, is a warning of the logger "derdispatch".

    Raises:
        InputError: The message gives the place, the cause and the remedy.
    """
    told: list[str] = []
    tell = notifier(told)
    with library_errors():
        check_step(arguments.step_seconds)
        source = Input.of(
            values_of(InputArguments, arguments), tell, lambda line: told.append(reworded(line))
        )
        return Data._of(source, source.history(arguments.step_seconds, 0, tell), told)


@taking(BacktestArguments)
def backtest(arguments: BacktestArguments) -> Backtest:
    """Runs history through the controller and a simulated fleet, in this process.

    Args:
        data: What `read` returns, or anything that it takes. Its other arguments are taken here too.
        fleet: An `Area` or its dict, a preset's name, or a fleet file.
        days: How many to dispatch. By default, as many whole days as leave a full horizon of data.
        availability: Limits for each step, by class id: an `Availability` or its dict.
        controller: Your own, in place of ours. `controller(forecast, soc_mwh)` returns MW for each
            [binding step, class], positive to supply the grid. Power past a limit is delivered as it is,
            and counted in `limit_violations`.
        bound: Whether to solve for the clairvoyant bound. By default, only for a small run.
        regulation: A file or pandas Series of a second-scale signal from -1 to 1, as a share of the band.
        flexibility: Have the report show flexibility for this many minutes.

    The other arguments are the flags of `derdispatch backtest`: `--meter-noise 0.02` is `meter_noise=0.02`.

    Raises:
        InputError: The message gives the argument, the cause and the remedy.
    """
    with library_errors():
        setup = _setup(arguments)
        job = Job.of(setup)
    return _concluded(setup, job.run())


@taking(SweepArguments)
def sweep(arguments: SweepArguments) -> Sweep:
    """A backtest for each combination of settings, all costed with the unswept weights.

    Args:
        data: As for `backtest`, whose other arguments are taken here too.
        settings: A list of values for each name: a setting of the area ("ramp_weight"), of all classes
            ("power_weight"), of one class ("buildings.soc_weight"), or "fleet_size".
        executor: Any `concurrent.futures.Executor`, which is left open. Its workers need derdispatch, but
            not the files. Without one, the runs are made in turn in this process.

    Raises:
        InputError: A bad setting is refused before any run begins.
    """
    with library_errors():
        setup = _setup(arguments)
        every = variants(setup.area, setup.weights, arguments.settings)
        jobs = jobs_for(setup, every)
    tasks = [job.run for job in jobs]
    results = run_all(tasks, arguments.executor) if arguments.executor else [task() for task in tasks]
    return Sweep._of(every, [_concluded(setup, each) for each in results])


def _setup(arguments: BacktestArguments) -> Setup:
    told: Sequence[str] = arguments.data.notes if isinstance(arguments.data, Data) else []
    return Setup.of(arguments, notifier(list(told)), lambda line: log.info(reworded(line)))


def _concluded(setup: Setup, outcome: JobResult) -> Backtest:
    for trouble in outcome.troubles:
        setup.tell(trouble)
    return Backtest._of(outcome.run, outcome.summary)
