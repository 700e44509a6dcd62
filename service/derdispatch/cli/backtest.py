"""`derdispatch backtest`: the same run as `replay`, in process; and sweeps of such runs."""

import gc
import json
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from derdispatch.cli.inputs import Inputs, with_inputs
from derdispatch.cli.study import Study, Synthetic, with_study
from derdispatch.cli.terminal import conclude, progress, show, tell
from derdispatch_client.errors import DerdispatchError

if TYPE_CHECKING:
    from derdispatch.study.job import Job
    from derdispatch.study.setup import Setup
    from derdispatch_replay.report.summary import Summary


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Loading numba and matplotlib makes many objects and no garbage. Python would keep searching them."""
    usual = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        yield
    finally:
        gc.freeze()  # With the next line, this counts them all as old, so that no search is due.
        gc.unfreeze()
        gc.set_threshold(*usual)


@with_inputs
@with_study
@_collecting_rarely()
def command(
    inputs: Inputs,
    study: Study,
    sweep: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=A,B,C",
            help="Compare values of a setting of the area, of all classes, of one class or group "
            "(ID.NAME), or of fleet_size. Repeat it for every combination.",
        ),
    ] = None,
    bound: Annotated[
        bool | None,
        Option(
            "--bound/--no-bound",
            help="Solve for the clairvoyant bound. By default, up to two weeks of a small fleet, "
            "or a month under the goal cost.",
        ),
    ] = None,
    regulation: Annotated[
        Path | None,
        Option(metavar="FILE", help="Follow this second-scale signal, from -1 to 1, as a share of the band."),
    ] = None,
    synthetic: Synthetic = False,
) -> None:
    """Run history through the service's decision path, in this process, and write the report."""
    from derdispatch.study.job import Job

    setup = study.setup(inputs, bound=bound, regulation=regulation, synthetic=synthetic)
    if sweep:
        _sweep(setup, sweep, study)
        return
    job = Job.of(setup)
    with progress("Dispatches", len(job.scenario.periods)) as advance:
        outcome = job.run(advance)
    conclude(outcome.run, outcome.summary, study.out, json=study.json)


def _sweep(setup: "Setup", flags: list[str], study: Study) -> None:
    from derdispatch.study.sweep import jobs_for, run_all
    from derdispatch.study.variants import comparison, settings_in, summary_of_sweep, variants
    from derdispatch_replay.report.files import write_sweep
    from derdispatch_replay.report.sweep_tables import sweep_table

    every = variants(setup.area, setup.weights, settings_in(flags))
    jobs = jobs_for(setup, every)
    tasks = [partial(_reported, job, study.out / each.name) for job, each in zip(jobs, every, strict=True)]
    spawn = multiprocessing.get_context("spawn")
    try:
        with (
            ProcessPoolExecutor(min(len(jobs), _cores()), spawn, _end_with_parent) as pool,
            progress("Runs", len(jobs)) as advance,
        ):
            summaries = run_all(tasks, pool, advance)
    except BrokenExecutor:
        raise DerdispatchError(
            "a run's process was killed, perhaps for want of memory; try fewer --days, or --no-bound"
        ) from None
    names, runs = comparison(every, summaries)
    if study.json:
        print(json.dumps(summary_of_sweep(every, summaries)))
    else:
        show(summaries[0], sweep_table(names, runs))
    tell(f"The comparison is {write_sweep(study.out, names, runs, jobs[0].scenario.history.tzinfo)}")


def _reported(job: "Job", folder: Path) -> "Summary":
    """The worker draws the report, which takes longer than the run, and sends back only the summary."""
    from derdispatch_replay.report.files import write_report

    outcome = job.run()
    for trouble in outcome.troubles:
        tell(trouble)
    write_report(folder, outcome.run, outcome.summary)
    return outcome.summary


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
