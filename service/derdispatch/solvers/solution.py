"""From a problem to its solution."""

import time
from dataclasses import dataclass

from derdispatch.model.limits import Array
from derdispatch.model.problem import Problem
from derdispatch.solvers.chain import Chain
from derdispatch.solvers.stages import solve_in_stages


@dataclass(frozen=True)
class Solution:
    power_mw: Array  # [step, class], exactly within the power limits
    # [step]: what one more MW of demand adds to the objective. Under `cost`, that includes its energy.
    price: Array
    solver: str
    seconds: float  # from the problem to the checked answer
    gap: float | None  # how far it may exceed the optimum, as a share of the cost at stake
    rejected: tuple[str, ...]  # a sentence for each solver that was tried before, in vain
    # [step, group]: what one more MW of room to import would take off the objective; below zero for export
    shadow_price: Array | None = None


def solve(problem: Problem, solver: str = "auto") -> Solution:
    """The checked optimum, by the named solver if it can. Raises `Unsolved` if none can."""
    started, chain = time.perf_counter(), Chain(problem, solver)
    answer, certificate, name = solve_in_stages(problem, chain)
    # Adding zero turns −0.0 into 0.0.
    return Solution(
        power_mw=answer.power_mw + 0.0,
        price=answer.price + 0.0,
        solver=name,
        seconds=time.perf_counter() - started,
        gap=certificate.gap,
        rejected=tuple(chain.rejected),
        shadow_price=answer.portfolio.shadow_price + 0.0 if problem.shared and answer.portfolio else None,
    )
