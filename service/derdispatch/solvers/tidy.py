"""Clear an answer of the traces that an interior-point method leaves. The check comes after this."""

import numpy as np

from derdispatch.model.limits import Array
from derdispatch.solvers.answer import Answer
from derdispatch.solvers.core import Core
from derdispatch.solvers.sizes import sizes

# As shares of a class's power
SLIGHT_BURNING = 1e-6
ALL_TRACES = 2e-8  # summed over the steps; it keeps well within the check's tolerance


def tidied(core: Core, answer: Answer, *, clear_traces: bool = True) -> Answer:
    """Any overlap that is left burns energy. Without its traces, a class that idles has a power of zero."""
    if not answer.portfolio:
        return answer
    # Nothing is slight beside a size of zero.
    size, power = sizes(core).power_mw if clear_traces else 0.0, answer.power_mw
    overlap = np.zeros(power.shape)
    if losses := core.limits.losses:
        loss = 1 / losses.discharge_efficiency - losses.charge_efficiency
        burnt = answer.portfolio.overlap_mw * loss
        burns = burnt > SLIGHT_BURNING * size
        if burns.any():
            overlap, burnt = answer.portfolio.overlap_mw * burns, burnt * ~burns
        dynamics = core.dynamics
        power = core.limits.clip(dynamics.power_to_draw(dynamics.drawn_mwh(power) + core.step_hours * burnt))
    slight = np.abs(power)
    is_slight = slight < ALL_TRACES * size
    slight *= is_slight
    power = np.where(is_slight & (slight.sum(axis=0) < ALL_TRACES * size), 0.0, power)
    return answer._replace(
        generation_mw=answer.generation_mw + (answer.power_mw - power).sum(axis=1),
        power_mw=power,
        portfolio=answer.portfolio._replace(overlap_mw=overlap),
    )


def without_overlap_mw(core: Core, power_mw: Array, overlap_mw: Array) -> Array:
    """The power that has the same effect on SoC. With a negative overlap, this works the other way."""
    (charge, discharge), dynamics = core.efficiencies, core.dynamics
    burnt_mwh = core.step_hours * overlap_mw * (1 / discharge - charge)
    return dynamics.power_to_draw(dynamics.drawn_mwh(power_mw) + burnt_mwh)
