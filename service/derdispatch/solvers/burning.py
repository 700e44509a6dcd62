"""Keep a class from charging and discharging at once.

A class is sent one net power. A core lets it do both, and where it has losses that burns energy, which pays
at negative prices and whenever absorbing is worth more than storing. So where an answer burns, the class is
held to the direction in which its SoC moved at that step, and the core is solved again.
"""

from dataclasses import replace
from itertools import count

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.limits import Array
from derdispatch.model.reach import reachable
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.chain import Chain, Checked, Unsolved
from derdispatch.solvers.core import Core
from derdispatch.solvers.sizes import sizes
from derdispatch.solvers.tidy import without_overlap_mw

Mask = NDArray[np.bool_]  # [step, class]

# Burning that is ruled out at one step tends to move to the next. After so many rounds, every step is held.
PATIENT_ROUNDS = 3
# Less than this share of a class's power is no direction. It then goes on absorbing, as it did by burning.
STILL = 1e-6


def solve_without_burning(
    core: Core, chain: Chain, *, may_have_no_answer: bool, feasible_mw: Array | None = None
) -> Checked:
    """The gap is against the first solve's bound. `feasible_mw` is known to keep every limit."""
    first = chain.solve(core, may_have_no_answer=may_have_no_answer)
    if not _burns(first.answer).any():
        return first
    try:
        last = _hold_directions(core, chain, first)
    except Unsolved:
        if feasible_mw is None:
            raise
        # Those directions conflict with a shared limit. The directions of the known power cannot.
        last = _hold_directions(core, chain, first, feasible_mw)
    return last._replace(certificate=last.certificate.against(first.certificate))


def _hold_directions(core: Core, chain: Chain, checked: Checked, feasible_mw: Array | None = None) -> Checked:
    """To those of the feasible power, if that is given, and else to those in which each SoC moved."""
    for rounds in count():
        burns = _burns(checked.answer)
        if not burns.any():
            break
        guide, may_conflict = _guide_mw(core, checked.answer), False
        if feasible_mw is not None:
            guide = np.where(feasible_mw == 0, guide, feasible_mw)
        elif core.shared and not core.overload:
            # A class can keep its SoC's path by itself, but it then absorbs less, which may pass a limit.
            may_conflict = bool(core.shared.overload_mw(guide).any())
        core = _held(core, burns if rounds < PATIENT_ROUNDS else _has_losses(core), guide)
        checked = chain.solve(core, may_have_no_answer=may_conflict)
    return checked


def _burns(answer: Answer) -> Mask:
    return answer.portfolio.overlap_mw > 0 if answer.portfolio else np.zeros((0, 0), bool)


def _has_losses(core: Core) -> Mask:
    charge, discharge = core.efficiencies
    return np.broadcast_to(charge * discharge < 1, core.limits.shape)


def _guide_mw(core: Core, answer: Answer) -> Array:
    """The power that moves each SoC as the answer does."""
    assert answer.portfolio
    power = without_overlap_mw(core, answer.power_mw, answer.portfolio.overlap_mw)
    return np.where(np.abs(power) > STILL * sizes(core).power_mw, power, 0.0)


def _held(core: Core, where: Mask, guide_mw: Array) -> Core:
    """With the direction opposite to the guide's ruled out."""
    supply, absorb = core.limits.max_supply_mw, core.limits.max_absorb_mw
    where = where & (supply > 0) & (absorb > 0)
    limits = replace(
        core.limits,
        max_supply_mw=np.where(where & (guide_mw <= 0), 0.0, supply),
        max_absorb_mw=np.where(where & (guide_mw > 0), 0.0, absorb),
    )
    # The answer kept its SoC limits only to within rounding.
    return replace(core, limits=reachable(limits, core.initial_soc_mwh, core.step_hours))
