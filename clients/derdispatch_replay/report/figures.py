"""The paper's three figures."""

import io
import warnings

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from derdispatch.model.limits import Array
from derdispatch_replay.report.drawing import (
    DEMAND,
    FLEET,
    GENERATION,
    MOST_PANELS,
    QUIET,
    band,
    draw,
    draw_limit,
    is_long,
    legend_above,
    limited_panel,
    name_panel,
    time_panels,
    times,
    unit_for,
)
from derdispatch_replay.report.summary import Summary
from derdispatch_replay.report.tables import busiest
from derdispatch_replay.run import Run

_PANELS_BESIDE_TOTAL = 4
_SIGN = "positive supplies the grid"


def generation_figure(run: Run, summary: Summary) -> Figure:
    title = "Net demand, and the generation left after the fleet"
    figure, (grid, fleet) = time_panels(run, summary, title, [2.7, 1.3])
    scenario, demand = run.scenario, run.scenario.demand_mw
    scale, unit = unit_for(np.abs(demand).max(), "W")
    thin = summary.steps * scenario.step_hours > 14 * 24
    draw(grid, run, demand / scale, DEMAND, "Net demand", width=0.9 if thin else 1.3)
    draw(grid, run, run.generation_mw / scale, GENERATION, "Generation", width=1.1 if thin else 2.0)
    middles = times(run, summary.steps)
    if not is_long(run):
        between = middles, demand / scale, run.generation_mw / scale
        grid.fill_between(*between, color=FLEET, alpha=0.13, linewidth=0, label="Met by the fleet")
    if scenario.reference_mw is not None:
        grid.plot(middles, scenario.reference_mw / scale, ":", color=QUIET, linewidth=0.8, label="Reference")
    if shared := scenario.shared_limits:
        limits = [each[:, 0] for each in (shared.min_flow_mw, shared.max_flow_mw) if np.isfinite(each[0, 0])]
        for limit, label in zip(limits, ["Limit", None], strict=False):
            draw_limit(grid, run, limit / scale, label=label)
    name_panel(grid, "", unit)
    legend_above(grid)
    limited_panel(fleet, run, f"Fleet power ({_SIGN})", run.power_mw.sum(axis=1), None, "W")
    return figure


def soc_figure(run: Run, summary: Summary) -> Figure:
    limits, title = run.scenario.limits, "State of charge of each class (0 is normal operation)"
    return _class_figure(run, summary, title, run.soc_mwh, limits.min_soc_mwh, limits.max_soc_mwh, "Wh")


def power_figure(run: Run, summary: Summary) -> Figure:
    limits, title = run.scenario.limits, f"Power of each class ({_SIGN})"
    return _class_figure(run, summary, title, run.power_mw, -limits.max_absorb_mw, limits.max_supply_mw, "W")


def png(figure: Figure, dpi: int = 130) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A file's name may be in a script that the font lacks.
        # Harder compression takes half as long again, to save a twentieth.
        figure.savefig(
            file, format="png", dpi=dpi, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
        )
    return file.getvalue()


def _class_figure(
    run: Run, summary: Summary, title: str, values: Array, low: Array, high: Array, base: str
) -> Figure:
    """A panel for each class. Of many: their total, their spread, and the busiest."""
    many = summary.classes > MOST_PANELS
    columns = busiest(run, _PANELS_BESIDE_TOTAL if many else MOST_PANELS)
    overview_heights = [1.4, 1.4] if many else []
    figure, panels = time_panels(run, summary, title, overview_heights + [1.0] * len(columns))
    if many:
        name, limits = f"All {summary.classes:,} classes together", (low.sum(axis=1), high.sum(axis=1))
        limited_panel(panels[0], run, name, values.sum(axis=1), limits, base)
        _spread(panels[1], run, values, low.min(axis=0), high.max(axis=0))
    for rank, (axes, column) in enumerate(zip(panels[len(overview_heights) :], columns, strict=True), 1):
        name = run.scenario.area.classes[column].id + (f" (number {rank} by energy moved)" if many else "")
        limited_panel(axes, run, name, values[:, column], (low[:, column], high[:, column]), base)
    return figure


def _spread(axes: Axes, run: Run, values: Array, low: Array, high: Array) -> None:
    limit = np.where(values < 0, -low, high)
    share = 100 * np.divide(values, limit, out=np.zeros(values.shape), where=limit > 0)
    least, tenth, median, ninetieth, most = np.percentile(share, [0, 10, 50, 90, 100], axis=1)
    for below, above, alpha in ((least, most, 0.2), (tenth, ninetieth, 0.35)):
        band(axes, run, below, above, "#777777", alpha)
    draw(axes, run, median, "black", width=0.8)
    for edge in (-100.0, 100.0):
        draw_limit(axes, run, np.full(run.scenario.steps, edge))
    name_panel(
        axes, "Each against its own widest limit: the median class, the middle 80%, and all", "% of limit"
    )
