"""Call all the compiled code once, so that numba loads it from the cache or compiles it."""

from contextlib import nullcontext
from typing import Any

import numpy as np
from numba.core import event

from derdispatch.model.limits import Limits
from derdispatch.solvers.check import compiled_tally
from derdispatch.solvers.check.portfolio import ClassTerms
from derdispatch.solvers.core import Core
from derdispatch.solvers.structured import entry


def warm_up(*, may_compile: bool) -> None:
    """Raises LookupError if the machine code is not in the cache and may not be compiled."""
    one = np.ones(1)
    problem = Core(
        step_hours=1.0,
        demand_mw=one,
        reference_mw=0.0,
        previous_generation_mw=None,
        generation_weight=1.0,
        ramp_weight=0.0,
        soc_weight=one,
        power_weight=one,
        initial_soc_mwh=one,
        limits=Limits.over(
            1, retention=one, min_soc_mwh=-one, max_soc_mwh=one, max_supply_mw=one, max_absorb_mw=one
        ),
    )
    with nullcontext() if may_compile else event.install_listener("numba:compile", _RefuseToCompile()):
        answer = entry.solve(problem)
        compiled_tally.tally(problem, answer)
        terms = ClassTerms(one[None], one[None], one[None], np.zeros(1, np.int64), *[one] * 6)
        compiled_tally.tally_classes(problem, answer, terms)


class _RefuseToCompile(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        raise LookupError("the structured solver is not in the cache")

    def on_end(self, _: Any) -> None:
        pass
