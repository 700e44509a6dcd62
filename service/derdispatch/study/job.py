"""One backtest, ready to run in this process or to be sent to another."""

import functools
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from derdispatch.solvers import Unsolved, prepare
from derdispatch.study.area import MemoryArea
from derdispatch.study.bound import at_best, clairvoyant_cost, clairvoyant_savings, is_small
from derdispatch.study.rule import Rule, RuleController
from derdispatch.study.setup import Setup
from derdispatch_client.wire.area import Area
from derdispatch_replay.fleet import Imperfections
from derdispatch_replay.report.summary import Summary, summarize
from derdispatch_replay.run import Run, run
from derdispatch_replay.scenario import Scenario

# Runs in threads wait for the structured solver together. Else Clarabel would answer for some of them.
_preparing = threading.Lock()
_prepare_once = functools.cache(lambda: prepare(wait=True))


class JobResult(NamedTuple):
    run: Run
    summary: Summary
    troubles: list[str]  # those of the summary's notes that the user could not have expected


@dataclass(frozen=True, eq=False)
class Job:
    scenario: Scenario
    imperfections: Imperfections
    weights: Area
    bound: bool
    rule: Rule | None

    @classmethod
    def of(cls, setup: Setup) -> "Job":
        scenario, arguments = setup.scenario(), setup.arguments
        bound = wants_bound(setup, [scenario])
        return cls(scenario, arguments.imperfections, setup.weights, bound, arguments.controller)

    def run(self, dispatched: Callable[[], object] = lambda: None) -> JobResult:
        scenario, bound, savings_bound, troubles = self.scenario, None, None, []
        if scenario.area.solver in ("auto", "structured") and (self.bound or self.rule is None):
            with _preparing:
                _prepare_once()
        controller = MemoryArea(scenario.area) if self.rule is None else RuleController(self.rule, scenario)
        result = run(scenario, controller, self.imperfections, dispatched)
        try:
            if self.bound:
                best = at_best(scenario, self.imperfections)
                bound, savings_bound = clairvoyant_cost(best, self.weights), clairvoyant_savings(best)
        except Unsolved as cause:
            troubles.append(f"The clairvoyant bound was not found. {cause}")
        summary = summarize(result, self.weights, bound, savings_bound)
        if self.rule is not None and summary.limit_violations:
            troubles.append(
                f"The controller broke a limit {summary.limit_violations:,} times. Its setpoints were not "
                "cut back, so its results cannot be compared with those of one that keeps the limits."
            )
        summary.notes += troubles
        return JobResult(result, summary, troubles)


def wants_bound(setup: Setup, scenarios: Iterable[Scenario]) -> bool:
    if setup.arguments.bound is not None:
        return setup.arguments.bound
    if all(map(is_small, scenarios)):
        return True
    setup.tell("The clairvoyant bound is left out, since its one solve would be large; --bound asks for it.")
    return False
