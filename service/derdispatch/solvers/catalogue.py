"""The solvers, best first, and which problems each one takes.

A solver names the fields of `Problem` and `Limits` that it honours. A field that is None is not in use. So a
new field, None by default, keeps a problem that uses it from every solver that has not been taught it.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cache, partial
from importlib.util import find_spec

from derdispatch.model.problem import Problem
from derdispatch.solvers import compiled
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.check import Certificate, check
from derdispatch.solvers.core import Core
from derdispatch.solvers.tidy import tidied

Checked = tuple[Answer, Certificate]

PLAIN_FIELDS = frozenset(
    {
        *("step_hours", "demand_mw", "reference_mw", "previous_generation_mw", "initial_soc_mwh"),
        *("generation_weight", "ramp_weight", "soc_weight", "power_weight"),
        *("limits", "retention", "min_soc_mwh", "max_soc_mwh", "max_supply_mw", "max_absorb_mw"),
    }
)
# A new feature joins these first, once `statement.py` and the check have it.
STATED_FIELDS = PLAIN_FIELDS | {"money", "losses", "daily", "shared", "soc_order"}


@dataclass(frozen=True)
class Solver:
    name: str
    package: str  # what must be installed
    takes: frozenset[str]
    solve: Callable[[Core], Checked]
    is_compiled: Callable[[], bool] = lambda: True

    def refusal(self, problem: Problem) -> str | None:
        """Why it cannot try this problem, if it cannot."""
        if unknown := _fields_in_use(problem) - self.takes:
            return f"The solver {self.name} does not take a problem with {', '.join(sorted(unknown))}."
        if not _is_installed(self.package):
            return f"The solver {self.name} is not installed; `pip install {self.package}` adds it."
        if not self.is_compiled():
            return f"The solver {self.name} has not been compiled yet."
        return None


def _fields_in_use(problem: Problem) -> set[str]:
    parts = (problem, problem.limits)
    return {each.name for part in parts for each in fields(part) if getattr(part, each.name) is not None}


@cache
def _is_installed(package: str) -> bool:
    return find_spec(package) is not None


# numba and cvxpy are slow to import, so each waits until it is needed.
def _structured(core: Core) -> Checked:
    from derdispatch.solvers.check import compiled_tally
    from derdispatch.solvers.structured import entry

    answer = entry.solve(core)
    return answer, check(core, answer, compiled_tally.tally)


def _through_cvxpy(name: str, core: Core) -> Checked:
    from derdispatch.solvers import statement

    answer = tidied(core, statement.solve(core, name))
    return answer, check(core, answer)


CATALOGUE = (
    Solver("structured", "numba", PLAIN_FIELDS, _structured, is_compiled=lambda: compiled.ready()),
    Solver("clarabel", "clarabel", STATED_FIELDS, partial(_through_cvxpy, "clarabel")),
    Solver("ecos", "ecos", STATED_FIELDS, partial(_through_cvxpy, "ecos")),
)
