"""What a dispatch says of the limits that it cannot meet."""

from collections.abc import Iterator

import numpy as np

from derdispatch.engine.figures import figure
from derdispatch.engine.situation import Situation
from derdispatch.engine.times import iso
from derdispatch.model.groups import SharedLimits
from derdispatch.model.limits import Array
from derdispatch_client.wire.dispatch import DispatchWarning

# Past this many classes or groups, the rest are counted in one last warning; the plan holds them all.
_MOST_NAMED = 20


def soc_shortfalls(
    situation: Situation, shortfall_mwh: Array, unavoidable_mwh: Array
) -> Iterator[DispatchWarning]:
    """`unavoidable_mwh` is what each class would miss even if it had no daily or shared limit."""
    short = np.flatnonzero(shortfall_mwh.any(axis=0))
    for column in short[:_MOST_NAMED]:
        missed = shortfall_mwh[:, column]
        is_own = missed.sum() <= 1.001 * unavoidable_mwh[:, column].sum()
        cause = "even at full effort" if is_own else "since daily and shared limits come first"
        yield DispatchWarning(
            code="soc_shortfall",
            detail=f"{situation.fleet.ids[column]} misses its SoC limits by up to {figure(missed.max())} MWh "
            f"{when(situation, np.flatnonzero(missed) + 1)}, {cause}",
        )
    if len(short) > _MOST_NAMED:
        detail = f"{len(short) - _MOST_NAMED} more classes miss their SoC limits; see the plan"
        yield DispatchWarning(code="soc_shortfall", detail=detail)


def overloads(
    situation: Situation, shared: SharedLimits | None, power_mw: Array, cause: str
) -> Iterator[DispatchWarning]:
    if shared is None:
        return
    overload_mw = shared.overload_mw(power_mw)
    over = np.flatnonzero(overload_mw.any(axis=0))
    for number in over[:_MOST_NAMED]:
        excess = overload_mw[:, number]
        name = f"the group {situation.area.groups[number - 1].id}" if number else "generation"
        yield DispatchWarning(
            code="group_overload",
            detail=f"{name} is past its limits by up to {figure(excess.max())} MW "
            f"{when(situation, np.flatnonzero(excess))}, {figure(excess.sum() * situation.step_hours)} MWh "
            f"in all, {cause}",
        )
    if len(over) > _MOST_NAMED:
        detail = f"{len(over) - _MOST_NAMED} more groups are past their limits; see the plan"
        yield DispatchWarning(code="group_overload", detail=detail)


def when(situation: Situation, steps: np.ndarray) -> str:
    """The span of some step boundaries, counted from the start."""
    first, last = (iso(situation.start + int(step) * situation.area.step_seconds) for step in steps[[0, -1]])
    return f"at {first}" if first == last else f"from {first} to {last}"
