"""Try the solvers in turn until one gives an answer that passes the check."""

import time
from dataclasses import dataclass

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.model.problem import Problem
from derdispatch.solvers.catalogue import CATALOGUE
from derdispatch.solvers.check import Rejected

SOLVERS = tuple(each.name for each in CATALOGUE)


@dataclass(frozen=True)
class Solution:
    power_mw: Array  # [step, class], exactly within the power limits
    price: Array  # [step]: what one more MW of demand adds to the objective
    solver: str
    seconds: float  # from the problem to the checked answer
    gap: float | None  # how far it may exceed the optimum, as a share of the cost at stake
    rejected: tuple[str, ...]  # a sentence for each solver that was tried before, in vain
    # [step, group]: what one more MW of room to import would take off the objective; below zero for export
    shadow_price: Array | None = None


class Unsolved(Exception):
    """No solver gave a checked answer."""


def solve(problem: Problem, solver: str = "auto") -> Solution:
    """The first checked answer. A named solver goes first, and the others follow it.

    One that cannot try the problem is passed over, in silence unless it was named.
    """
    if solver != "auto" and solver not in SOLVERS:
        raise ValueError(f"There is no solver {solver!r}. Choose auto, {', '.join(SOLVERS)}.")
    started = time.perf_counter()
    rejected: list[str] = []
    passed_over: list[str] = []
    for each in sorted(CATALOGUE, key=lambda each: each.name != solver):
        name = each.name
        if refusal := each.refusal(problem):
            (rejected if name == solver else passed_over).append(refusal)
            continue
        try:
            with np.errstate(all="ignore"):  # The check deals with what is not finite.
                answer, gap = each.solve(problem)
        except Rejected as reason:
            rejected.append(f"The answer of {name} was rejected: {reason}.")
        except Exception as error:  # Whatever breaks one solver, the next may still dispatch.
            rejected.append(f"The solver {name} failed: {str(error).rstrip('.') or type(error).__name__}.")
        else:
            seconds = time.perf_counter() - started
            # Adding zero turns −0.0 into 0.0.
            return Solution(answer.power_mw + 0.0, answer.price + 0.0, name, seconds, gap, tuple(rejected))
    raise Unsolved(" ".join(rejected + passed_over))
