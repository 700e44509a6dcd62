"""What a run's controller learned, day by day. Each is None for a run that does not learn."""

from typing import get_args

import numpy as np
from matplotlib.figure import Figure

from derdispatch.model.limits import Array
from derdispatch_client.wire.learning import LearnedChange, LearnedFigure
from derdispatch_replay.fleet import usual_delivery
from derdispatch_replay.report.drawing import DEMAND, FLEET, draw, name_panel, time_panels, times
from derdispatch_replay.report.summary import Summary
from derdispatch_replay.report.tables import Table, busiest
from derdispatch_replay.run import Run

_MOST_DRAWN, _MOST_LISTED = 5, 20
_DRAWN = {"retention": "per step", "expected_delivery": "share"}


def estimates_figure(run: Run, summary: Summary) -> Figure | None:
    scenario = run.scenario
    if summary.learned is None:
        return None
    shown = [(column, name) for column in busiest(run, _MOST_DRAWN) for name in _DRAWN]
    title = "Figures in use (green), the fits that moved them ± 2 standard errors, and the truth (orange)"
    figure, panels = time_panels(run, summary, title, [0.7] * len(shown))
    edges = times(run, scenario.steps + 1)
    for axes, (column, name) in zip(panels, shown, strict=True):
        changes = _changes(run, column, name)
        steps = [_step_of(run, each) for each in changes]
        in_use: Array = np.full(scenario.steps, getattr(scenario.area.classes[column], name))
        for step, each in zip(steps, changes, strict=True):
            in_use[step:] = each.after
        draw(axes, run, np.full(scenario.steps, _truth(run, column, name)), DEMAND)
        draw(axes, run, in_use, FLEET, width=1.5)
        fits = np.array([(each.fit.value, 2 * each.fit.standard_error) for each in changes]).reshape(-1, 2)
        axes.errorbar(edges[steps], fits[:, 0], fits[:, 1], fmt="o", color=FLEET, markersize=3, linewidth=1)
        low, high = axes.get_ylim()
        least = 0.002 if name == "retention" else 0.02  # so that rounding does not look like a change
        axes.set_ylim(low - least, high + least)
        name_panel(axes, f"{scenario.fleet.ids[column]}: {name}", _DRAWN[name])
    return figure


def learned_table(run: Run, summary: Summary) -> Table | None:
    if not summary.learned:
        return None
    rows = [
        [
            f"{changes[0].class_id}: {name}",
            *(f"{each:.5g}" for each in (changes[0].before, changes[-1].after, _truth(run, column, name))),
            str(len(changes)),
        ]
        for column in busiest(run, _MOST_LISTED)
        for name in get_args(LearnedFigure)
        if (changes := _changes(run, column, name))
    ]
    return Table(["Figure", "At the start", "At the end", "True", "Changes"], rows)


def _changes(run: Run, column: int, name: str) -> list[LearnedChange]:
    class_id = run.scenario.fleet.ids[column]
    return [each for each in run.learned if (each.class_id, each.figure) == (class_id, name)]


def _step_of(run: Run, change: LearnedChange) -> int:
    return max(int(change.time.timestamp() - run.scenario.start) // run.scenario.area.step_seconds, 0)


def _truth(run: Run, column: int, name: str) -> float:
    true = run.scenario.devices.classes[column]
    if name == "model_error_mwh":
        return run.imperfections.drift * true.capacity_mwh
    if name == "expected_delivery":
        return float(usual_delivery(run.scenario.devices, run.imperfections)[column])
    return float(getattr(true, name))
