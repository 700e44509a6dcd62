"""Try the solvers in turn until one gives an answer to a core that passes the check."""

from typing import NamedTuple

import numpy as np

from derdispatch.model.problem import Problem
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.catalogue import CATALOGUE
from derdispatch.solvers.check import Certificate, Rejected
from derdispatch.solvers.core import Core

SOLVERS = tuple(each.name for each in CATALOGUE)


class Unsolved(Exception):
    """No solver gave a checked answer."""


class Checked(NamedTuple):
    answer: Answer
    certificate: Certificate
    solver: str


class Chain:
    """The solvers that can try a problem's cores. A named one goes first, and the others follow it.

    One that cannot try the problem is passed over, in silence unless it was named.
    """

    def __init__(self, problem: Problem, named: str) -> None:
        if named != "auto" and named not in SOLVERS:
            raise ValueError(f"There is no solver {named!r}. Choose auto, {', '.join(SOLVERS)}.")
        self._problem, self._named = problem, named
        self.rejected: list[str] = []  # a sentence for each solver that was tried in vain

    def solve(self, core: Core, *, may_have_no_answer: bool = False) -> Checked:
        """Where a core's limits may conflict, only one solver is asked, and a failure is no fault of its."""
        failures: list[str] = []
        passed_over: list[str] = []
        for each in sorted(CATALOGUE, key=lambda each: each.name != self._named):
            name = each.name
            if refusal := each.refusal(self._problem):
                (failures if name == self._named else passed_over).append(refusal)
                continue
            try:
                with np.errstate(all="ignore"):  # The check deals with what is not finite.
                    answer, certificate = each.insist(core, may_have_no_answer=may_have_no_answer)
            except Rejected as reason:
                failures.append(f"The answer of {name} was rejected: {reason}.")
            except Exception as error:  # Whatever breaks one solver, the next may still dispatch.
                failures.append(
                    f"The solver {name} failed: {str(error).rstrip('.') or type(error).__name__}."
                )
            else:
                self.rejected += [failure for failure in failures if failure not in self.rejected]
                return Checked(answer, certificate, name)
            if may_have_no_answer:
                break
        raise Unsolved(" ".join(failures + passed_over))
