"""The solvers, best first, and which problems each one takes.

A solver names the fields of `Problem` and `Limits` that it honours. A field that is None is not in use. So a
new field, None by default, keeps a problem that uses it from every solver that has not been taught it.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import find_spec

from derdispatch.model.problem import Problem
from derdispatch.solvers import compiled
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.check import Certificate, NearMiss, Rejected, check
from derdispatch.solvers.core import Core
from derdispatch.solvers.tidy import tidied

Checked = tuple[Answer, Certificate]

WAITING_CELLS, WAITING_PORTFOLIO_CELLS = 150_000, 10_000  # steps × classes

# A new feature joins these once the statement and the check have it. Until the structured solver has it too,
# that solver gets a set without it.
FIELDS = frozenset(
    {
        *("step_hours", "demand_mw", "reference_mw", "previous_generation_mw", "initial_soc_mwh"),
        *("generation_weight", "ramp_weight", "soc_weight", "power_weight"),
        *("limits", "retention", "min_soc_mwh", "max_soc_mwh", "max_supply_mw", "max_absorb_mw"),
        *("money", "losses", "daily", "shared", "soc_order"),
    }
)


@dataclass(frozen=True)
class Solver:
    name: str
    package: str  # what must be installed
    takes: frozenset[str]
    solve: Callable[[Core], Checked]
    is_compiled: Callable[[Problem], bool] = lambda _: True
    other_answers: Callable[[Core], Iterator[Answer]] = lambda _: iter(())  # if its first is rejected
    most_days: float = math.inf  # in a problem with daily limits

    def insist(self, core: Core, *, may_have_no_answer: bool) -> Checked:
        """The slower ways are wasted on limits that conflict, which a near miss makes unlikely."""
        try:
            return self.solve(core)
        except Rejected as reason:
            if may_have_no_answer and not isinstance(reason, NearMiss):
                raise
            for answer in self.other_answers(core):
                with suppress(Rejected):
                    return _checked(core, answer)
            raise

    def refusal(self, problem: Problem) -> str | None:
        """Why it cannot try this problem, if it cannot."""
        if unknown := _fields_in_use(problem) - self.takes:
            return f"The solver {self.name} does not take a problem with {', '.join(sorted(unknown))}."
        if problem.daily and len(problem.daily.allowance_mwh) > self.most_days:
            return f"The solver {self.name} does not take daily limits over more than {self.most_days} days."
        if not _is_installed(self.package):
            return f"The solver {self.name} is not installed; `pip install {self.package}` adds it."
        if not self.is_compiled(problem):
            return f"The solver {self.name} has not been compiled yet."
        return None


def _fields_in_use(problem: Problem) -> set[str]:
    parts = (problem, problem.limits)
    return {name for part in parts for name in part.__dataclass_fields__ if getattr(part, name) is not None}


@cache
def _is_installed(package: str) -> bool:
    return find_spec(package) is not None


def _is_compiled(problem: Problem) -> bool:
    """A problem that Clarabel would take longer over than the compiler does waits for the compiler."""
    is_paper = not (problem.money or problem.daily or problem.shared or problem.limits.losses)
    if problem.limits.retention.size > (WAITING_CELLS if is_paper else WAITING_PORTFOLIO_CELLS):
        compiled.prepare(wait=True)
    return compiled.ready()


# numba and cvxpy are slow to import, so each waits until it is needed.
def _structured(core: Core) -> Checked:
    from derdispatch.solvers.check import compiled_tally
    from derdispatch.solvers.structured import entry

    return _checked(
        core,
        entry.solve(core),
        partial(check, tally=compiled_tally.tally, tally_classes=compiled_tally.tally_classes),
    )


def _other_structured_answers(core: Core) -> Iterator[Answer]:
    from derdispatch.solvers.structured import entry

    return entry.other_answers(core)


def _through_cvxpy(name: str, core: Core) -> Checked:
    from derdispatch.solvers import statement

    return _checked(core, statement.solve(core, name))


def _checked(core: Core, answer: Answer, check: Callable[[Core, Answer], Certificate] = check) -> Checked:
    try:
        tidy = tidied(core, answer)
        return tidy, check(core, tidy)
    except Rejected:  # Where a limit is tight and dear, even a trace can matter.
        if not answer.portfolio:
            raise
        tidy = tidied(core, answer, clear_traces=False)
        return tidy, check(core, tidy)


CATALOGUE = (
    Solver(
        "structured",
        "numba",
        FIELDS,
        _structured,
        is_compiled=_is_compiled,
        other_answers=_other_structured_answers,
        most_days=100,
    ),
    Solver("clarabel", "clarabel", FIELDS, partial(_through_cvxpy, "clarabel")),
    Solver("ecos", "ecos", FIELDS, partial(_through_cvxpy, "ecos")),
)
