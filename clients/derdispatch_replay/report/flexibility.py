"""How much more the fleet could have given than it did. It is measured with hindsight, from true SoC."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derdispatch.model.flexibility import Planned
from derdispatch.model.headroom import PublishedPlan, flexibility_left, members_of, steps_held
from derdispatch.model.limits import Array
from derdispatch_replay.fleet import usual_delivery
from derdispatch_replay.report.tables import Table, most_loaded_groups, number
from derdispatch_replay.run import Run

_USUAL_MINUTES = 60
_MOST_UNASKED_CLASS_STEPS = 200_000
_MOST_OF_A_KIND = 5


class Shown(NamedTuple):
    """What a report shows."""

    minutes: float
    parts: dict[str, tuple[Array, Array]]  # more supply and more absorption; the whole fleet's come first


def flexibility_in(run: Run, held_steps: int, members: NDArray[np.bool_]) -> tuple[Array, Array]:
    """More supply and more absorption from each step, on top of what was delivered, with the bands kept."""
    scenario, delivery = run.scenario, usual_delivery(run.scenario.devices, run.imperfections)
    limits, nothing = scenario.limits.scaled(delivery), np.broadcast_to(0.0, run.power_mw.shape)
    up = down = nothing
    if run.regulated:
        up, down = run.regulated.up_mw * delivery, run.regulated.down_mw * delivery
    promised = PublishedPlan(run.power_mw, limits, nothing, up, down, scenario.area.regulation_minutes / 60)
    happened = Planned(
        scenario.step_hours,
        limits,
        run.power_mw,
        run.soc_mwh[1:],
        scenario.daily_limits,
        scenario.shared_limits,
    )
    return flexibility_left(promised, happened, held_steps, members)


def shown_for(run: Run) -> Shown | None:
    """None unless it was asked for, or the run has bands and is small enough for it to cost little."""
    area, minutes = run.scenario.area, run.scenario.flexibility_minutes
    if minutes is None and not (run.regulated and run.power_mw.size <= _MOST_UNASKED_CLASS_STEPS):
        return None
    groups = [area.groups[each - 1].id for each in most_loaded_groups(run, _MOST_OF_A_KIND)]
    moved: Counter[str] = Counter()
    for each, power in zip(area.classes, np.abs(run.power_mw).sum(axis=0), strict=True):
        moved[each.owner] += round(power)
    owners = [name for name, _ in moved.most_common(_MOST_OF_A_KIND)]
    parts = {"The fleet": members_of(area, None, None)}
    parts |= {f"Group {name}": members_of(area, name, None) for name in groups}
    if len(owners) > 1:
        parts |= {f"Aggregator {name}": members_of(area, None, name) for name in owners}
    held = steps_held(minutes or _USUAL_MINUTES, area.step_seconds)
    found = {name: flexibility_in(run, held, members) for name, members in parts.items()}
    return Shown(held * area.step_seconds / 60, found)


def flexibility_table(shown: Shown | None) -> Table | None:
    if shown is None:
        return None
    measures = {"least": 0.0, "median": 0.5, "most": 1.0}
    header = [f"{side}, {name}" for side in ("More supply", "More absorption") for name in measures]
    rows = [
        [
            name,
            *(
                number(round(float(np.quantile(side, rank)), 3))
                for side in sides
                for rank in measures.values()
            ),
        ]
        for name, sides in shown.parts.items()
    ]
    return Table([f"MW for {shown.minutes:g} minutes", *header], rows)
