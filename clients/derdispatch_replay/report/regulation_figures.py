"""The figures of bands, calls and flexibility. Each is None for a run that has nothing to show in it."""

import numpy as np
from matplotlib.figure import Figure

from derdispatch_replay.report.drawing import (
    DEMAND,
    FLEET,
    GENERATION,
    LIMIT,
    MOST_PANELS,
    QUIET,
    band,
    draw,
    legend_above,
    name_panel,
    time_panels,
    times,
    unit_for,
)
from derdispatch_replay.report.flexibility import Shown
from derdispatch_replay.report.summary import Summary
from derdispatch_replay.run import Run


def regulation_figure(run: Run, summary: Summary) -> Figure | None:
    if (record := run.regulated) is None:
        return None
    title = "The band, and each step's mean call on it (positive supplies the grid)"
    figure, (calls, misses) = time_panels(run, summary, title, [2.4, 1.1])
    up, down = record.up_mw.sum(axis=1), record.down_mw.sum(axis=1)
    scale, unit = unit_for(max(up.max(), down.max(), np.abs(record.wanted_mw).max()), "W")
    band(calls, run, -down / scale, up / scale, GENERATION, 0.13, "Band")
    draw(calls, run, record.wanted_mw / scale, DEMAND, "Wanted, where it differs", width=0.7)
    draw(calls, run, record.called_mw / scale, FLEET, "Delivered", width=0.9)
    name_panel(calls, "", unit)
    legend_above(calls)
    start, end = times(run, summary.steps + 1)[[0, -1]]
    hours = np.minimum(start + np.arange(len(record.wanted_mwh) + 1) / 24, end)
    missed = 100 * record.missed_mwh / np.where(record.wanted_mwh > 0, record.wanted_mwh, np.inf)
    misses.stairs(missed, hours, fill=True, color=LIMIT)
    misses.set_ylim(0, max(1.1 * missed.max(), 1))
    name_panel(misses, "Not met, of what was wanted in each hour", "%")
    return figure


def flexibility_figure(run: Run, summary: Summary, shown: Shown | None) -> Figure | None:
    if shown is None:
        return None
    parts = [*shown.parts.items()][:MOST_PANELS]
    title = f"Flexibility for {shown.minutes:g} minutes: more supply above zero, and more absorption below"
    figure, panels = time_panels(run, summary, title, [1.8] + [0.9] * (len(parts) - 1))
    nothing = np.zeros(summary.steps)
    for axes, (name, (supply, absorb)) in zip(panels, parts, strict=True):
        scale, unit = unit_for(max(supply.max(), absorb.max()), "W")
        band(axes, run, nothing, supply / scale, FLEET, 0.6)
        band(axes, run, -absorb / scale, nothing, GENERATION, 0.6)
        axes.axhline(0, color=QUIET, linewidth=0.6)
        name_panel(axes, name, unit)
    return figure
