"""From a problem to the compiled code, and back."""

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.cache import compile_cached
from derdispatch.solvers.core import Core
from derdispatch.solvers.sizes import swing_mw
from derdispatch.solvers.structured import layout, method, prices, transfer
from derdispatch.solvers.structured.generation import Generation, generation_of


def solve(problem: Core) -> Answer:
    """The answer has yet to be checked."""
    answer, _ = solve_by(problem, dense=prices.prefers_dense(*problem.limits.shape))
    return answer


def solve_by(problem: Core, *, dense: bool) -> tuple[Answer, int]:
    """The answer by the chosen factorisation, and the iterations that it took."""
    steps, count = shape = problem.limits.shape
    fleet, generation = transfer.fleet_of(problem), generation_of(problem)
    work = layout.allocate(steps, count, varying=transfer.limits_vary(fleet))
    system = prices.allocate(steps, count, dense)
    price = np.zeros(steps)
    paths = transfer.Paths(power_mw=np.empty(shape), soc_mwh=np.empty(shape), soc_price=np.empty(shape))
    iterations = _solve(fleet, generation, work, system, swing_mw(problem), price, paths)
    answer = Answer(
        generation_mw=generation.output + problem.reference_mw,
        price=price * problem.generation_weight,
        **paths._asdict(),
    )
    return answer, iterations


@compile_cached
def _solve(
    fleet: transfer.Fleet,
    generation: Generation,
    raw_work: layout.Work,
    raw_system: prices.System,
    swing: float,
    price: Array,
    paths: transfer.Paths,
) -> int:
    work, system = layout.in_lanes(raw_work), prices.in_lanes(raw_system)
    for tile in range(len(work.classes)):
        transfer.load(work, tile, fleet)
    iterations = method.optimise(work, system, generation, swing, price)
    for tile in range(len(work.classes)):
        transfer.unload(work, tile, fleet, price, paths)
    return iterations
