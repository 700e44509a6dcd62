"""A sweep's jobs, and running them on any executor."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import replace
from typing import TypeVar

from derdispatch.study.job import Job, wants_bound
from derdispatch.study.setup import Setup
from derdispatch.study.variants import Variant
from derdispatch_replay.scenario import Scenario

R = TypeVar("R")


def jobs_for(setup: Setup, variants: Sequence[Variant]) -> list[Job]:
    """All runs cover the same span: the longest that each of them can."""
    by_step: dict[int, Scenario] = {}
    for area in sorted((each.area for each in variants), key=lambda area: -area.horizon_steps):
        if area.step_seconds not in by_step:
            by_step[area.step_seconds] = setup.scenario(area)
    seconds = min(step * each.steps for step, each in by_step.items())
    bound, jobs = wants_bound(setup, by_step.values()), []
    for each in variants:
        step = each.area.step_seconds
        scenario = replace(
            by_step[step],
            area=each.area,
            true_area=setup.true_fleet.behind(each.area, each.size) if setup.true_fleet else None,
            steps=seconds // step,
            availability=each.availability(setup.availability, setup.area),
        )
        imperfections = each.imperfections(setup.arguments.imperfections, setup.area)
        jobs.append(Job(scenario, imperfections, each.weights, bound, setup.arguments.controller))
    return jobs


def run_all(
    tasks: Sequence[Callable[[], R]], executor: Executor, finished: Callable[[], object] = lambda: None
) -> list[R]:
    """The results, in order. If one task fails, those that have not begun are cancelled."""
    futures = []
    try:
        for task in tasks:
            futures.append(executor.submit(task))
        for future in as_completed(futures):
            future.result()
            finished()
    finally:
        for future in futures:
            future.cancel()
    return [future.result() for future in futures]
