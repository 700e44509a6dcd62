"""`derdispatch backtest`: the same run as `replay`, in process; and sweeps of such runs."""

import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from derdispatch.cli.inputs import Inputs, with_inputs
from derdispatch.cli.study import Study, Synthetic, with_study
from derdispatch.cli.terminal import conclude, progress, show, tell
from derdispatch_client.errors import DerdispatchError
from derdispatch_client.wire.area import Area

if TYPE_CHECKING:
    from derdispatch_replay.fleet import Imperfections
    from derdispatch_replay.report.summary import Summary
    from derdispatch_replay.run import Run
    from derdispatch_replay.scenario import Scenario

_BOUND_DAYS = 14
_BOUND_CLASS_STEPS = 100_000


@with_inputs
@with_study
def command(
    inputs: Inputs,
    study: Study,
    sweep: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=A,B,C",
            help="Compare values of a setting of the area, of all classes, of one (ID.NAME), or of "
            "fleet_size. Repeat it for every combination.",
        ),
    ] = None,
    bound: Annotated[
        bool | None,
        Option(
            "--bound/--no-bound",
            help=f"Solve for the clairvoyant bound. By default, up to {_BOUND_DAYS} days of a small fleet.",
        ),
    ] = None,
    synthetic: Synthetic = False,
) -> None:
    """Run history through the service's decision path, in this process, and write the report."""
    area, weights = study.areas(inputs)
    if sweep:
        _sweep(inputs, study, area, weights, sweep, bound=bound, synthetic=synthetic)
        return
    scenario = study.scenario(inputs, area, synthetic=synthetic)
    bound = _is_small(scenario) if bound is None else bound
    with progress("Dispatches", len(scenario.periods)) as advance:
        result, summary = _backtest(scenario, study.imperfections(), weights, bound, advance)
    conclude(result, summary, study.out, json=study.json)


def _is_small(scenario: "Scenario") -> bool:
    days = scenario.steps * scenario.area.step_seconds / 86_400
    if days <= _BOUND_DAYS and scenario.steps * len(scenario.area.classes) <= _BOUND_CLASS_STEPS:
        return True
    tell("The clairvoyant bound is left out, since its one solve would be large; --bound asks for it.")
    return False


def _backtest(
    scenario: "Scenario",
    imperfections: "Imperfections",
    weights: Area,
    bound: bool,
    advance: Callable[[], None] = lambda: None,
) -> tuple["Run", "Summary"]:
    from derdispatch.solvers import Unsolved
    from derdispatch.study.area import MemoryArea
    from derdispatch.study.bound import clairvoyant_cost
    from derdispatch_replay.report.summary import summarize
    from derdispatch_replay.run import run

    result, least = run(scenario, MemoryArea(scenario.area), imperfections, advance), None
    try:
        least = clairvoyant_cost(scenario, weights) if bound else None
    except Unsolved as cause:
        tell(f"The clairvoyant bound was not found. {cause}")
    return result, summarize(result, weights, least)


def _sweep(
    inputs: Inputs,
    study: Study,
    area: Area,
    weights: Area,
    sweeps: list[str],
    *,
    bound: bool | None,
    synthetic: bool,
) -> None:
    from derdispatch.study.sweep import variants
    from derdispatch_replay.report.files import write_sweep
    from derdispatch_replay.report.tables import sweep_table

    names, every = variants(area, weights, sweeps)
    # The data is read once for each length of step, and all runs cover the days that each of them can.
    read = {}
    for each in sorted((each.area for each in every), key=lambda area: -area.horizon_steps):
        if each.step_seconds not in read:
            read[each.step_seconds] = study.scenario(inputs, each, synthetic=synthetic)
    seconds = min(step * each.steps for step, each in read.items())
    bound = all(map(_is_small, read.values())) if bound is None else bound
    jobs = [
        (
            replace(read[each.area.step_seconds], area=each.area, steps=seconds // each.area.step_seconds),
            study.imperfections(),
            each.weights,
            bound,
            study.out / ",".join(f"{name}={value}" for name, value in zip(names, each.values, strict=True)),
        )
        for each in every
    ]
    pool = ProcessPoolExecutor(
        min(len(jobs), _cores()), multiprocessing.get_context("spawn"), _end_with_parent
    )
    try:
        with progress("Runs", len(jobs)) as advance:
            futures = [pool.submit(_reported, *job) for job in jobs]
            for future in as_completed(futures):
                future.result()
                advance()
    except BrokenExecutor:
        raise DerdispatchError(
            "a run's process was killed, perhaps for want of memory; try fewer --days, or --no-bound"
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)
    runs = {each.values: future.result() for each, future in zip(every, futures, strict=True)}
    if study.json:
        listed = [{"settings": each.settings} | runs[each.values].model_dump(mode="json") for each in every]
        print(json.dumps({"runs": listed}))
    else:
        show(futures[0].result(), sweep_table(names, runs))
    tell(f"The comparison is {write_sweep(study.out, names, runs)}")


def _reported(
    scenario: "Scenario", imperfections: "Imperfections", weights: Area, bound: bool, folder: Path
) -> "Summary":
    from derdispatch_replay.report.files import write_report

    result, summary = _backtest(scenario, imperfections, weights, bound)
    write_report(folder, result, summary)
    return summary


def _end_with_parent() -> None:
    """A worker ends at Ctrl-C without a traceback, and does not outlive a command that is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
