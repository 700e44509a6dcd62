"""The paper's three figures, and the trade-off of a sweep."""

import io
import textwrap
import warnings
from itertools import cycle

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from derdispatch.model.limits import Array
from derdispatch_replay.fleet import ratings
from derdispatch_replay.report.summary import Summary
from derdispatch_replay.report.tables import Sweep, busiest, number, provenance
from derdispatch_replay.run import Run

# From the Okabe-Ito palette, which colour-blind readers can tell apart.
_DEMAND, _GENERATION, _FLEET, _LIMIT, _QUIET = "#E69F00", "#0072B2", "#009E73", "#D55E00", "#555555"
_MOST_PANELS = 8
_PANELS_BESIDE_TOTAL = 4
_MOST_DAYS_AS_LINES = 35
_SIGN = "positive supplies the grid"


def generation_figure(run: Run, summary: Summary) -> Figure:
    figure, (grid, fleet) = _panels(
        run, summary, "Net demand, and the generation left after the fleet", [3.1, 1.5]
    )
    demand = run.scenario.demand_mw
    scale, unit = _unit(np.abs(demand).max(), "W")
    _draw(grid, run, demand / scale, _DEMAND, "Net demand", width=1.3)
    _draw(grid, run, run.generation_mw / scale, _GENERATION, "Generation", width=2.0)
    if not _is_long(run):
        between = _days(run, summary.steps), demand / scale, run.generation_mw / scale
        grid.fill_between(*between, color=_FLEET, alpha=0.13, linewidth=0, label="Met by the fleet")
    reference = _days(run, summary.steps), run.scenario.reference_mw / scale
    grid.plot(*reference, color=_QUIET, linewidth=0.8, linestyle=":", label="Reference")
    grid.set_ylabel(unit)
    grid.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=4, frameon=False, borderpad=0, borderaxespad=0.3
    )
    _panel(fleet, run, f"Fleet power ({_SIGN})", run.power_mw.sum(axis=1), None, "W")
    return figure


def soc_figure(run: Run, summary: Summary) -> Figure:
    capacity = ratings(run.scenario.area, "capacity_mwh")
    title = "State of charge of each class (0 is normal operation)"
    return _class_figure(run, summary, title, run.soc_mwh, -capacity, capacity, "Wh")


def power_figure(run: Run, summary: Summary) -> Figure:
    supply, absorb = (ratings(run.scenario.area, name) for name in ("max_supply_mw", "max_absorb_mw"))
    return _class_figure(run, summary, f"Power of each class ({_SIGN})", run.power_mw, -absorb, supply, "W")


def sweep_figure(names: list[str], runs: Sweep) -> Figure:
    summaries = list(runs.values())
    figure = _figure(summaries[0], f"The trade-off over {', '.join(names)}", 4.6)
    if names == ["fleet_size"]:
        across, label = np.array([float(size) for (size,) in runs]), "Size, in copies of the fleet"
    else:
        mileage = np.array([each.class_mileage_mw for each in summaries])
        scale, unit = _unit(mileage.max(), "W")
        across, label = mileage / scale, f"Classes' mileage, {unit}"
    measures = {
        "Largest 5-minute ramp of generation": [each.generation.max_ramp_5min_mw for each in summaries],
        "Largest 3-hour ramp of generation": [each.generation.max_ramp_3h_mw for each in summaries],
        "Cost, against no fleet": [each.cost / (each.cost_without_fleet or np.nan) for each in summaries],
    }
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(runs)))
    for axes, (name, listed) in zip(figure.subplots(1, 3), measures.items(), strict=True):
        values = np.array(listed, dtype=float)
        scale, unit = (0.01, "%") if name.startswith("Cost") else _unit(np.nan_to_num(values).max(), "W")
        points = np.column_stack([across, values / scale])
        if len(names) == 1:
            axes.plot(*points.T, color="#bbbbbb", linewidth=1)
        for values_swept, point, colour, marker in zip(runs, points, colours, cycle("osD^vP"), strict=False):
            axes.plot(
                *point,
                marker,
                color=colour,
                markersize=8,
                markeredgecolor="white",
                label=", ".join(values_swept),
            )
        _tidy(axes, name)
        axes.set(xlabel=label, ylabel=unit)
        axes.ticklabel_format(useOffset=False)
        axes.margins(0.1)
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside right center",
        frameon=False,
        ncols=1 + len(runs) // 17,
    )
    return figure


def png(figure: Figure, dpi: int = 130) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A file's name may be in a script that the font lacks.
        figure.savefig(file, format="png", dpi=dpi, metadata={"Software": None})
    return file.getvalue()


def _class_figure(
    run: Run, summary: Summary, title: str, values: Array, low: Array, high: Array, base: str
) -> Figure:
    """A panel for each class. Of many: their total, their spread, and the busiest."""
    many = summary.classes > _MOST_PANELS
    columns = busiest(run, _PANELS_BESIDE_TOTAL if many else _MOST_PANELS)
    overview_heights = [1.7, 1.7] if many else []
    figure, panels = _panels(run, summary, title, overview_heights + [1.3] * len(columns))
    if many:
        total = values.sum(axis=1)
        _panel(
            panels[0], run, f"All {summary.classes:,} classes together", total, (low.sum(), high.sum()), base
        )
        _spread(panels[1], run, values, low, high)
    for rank, (axes, column) in enumerate(zip(panels[len(overview_heights) :], columns, strict=True), 1):
        name = run.scenario.area.classes[column].id + (f" (number {rank} by energy moved)" if many else "")
        _panel(axes, run, name, values[:, column], (low[column], high[column]), base)
    return figure


def _panel(
    axes: Axes, run: Run, name: str, values: Array, limits: tuple[float, float] | None, base: str
) -> None:
    reach = np.abs(values).max()
    scale, unit = _unit(reach, base)
    _draw(axes, run, values / scale, _GENERATION if base == "Wh" else _FLEET)
    axes.axhline(0, color=_QUIET, linewidth=0.6)
    axes.set_ylabel(unit)
    _tidy(axes, name)
    axes.margins(y=0.08)
    if limits:
        stated = " to ".join(number(each / scale + 0.0).replace("-", "−") for each in limits)
        axes.set_title(f"limits {stated} {unit}", loc="right", fontsize=9, color=_LIMIT, pad=4)
        for limit in limits:
            # One far beyond what the class used would flatten its curve.
            if abs(limit) <= 2.5 * reach:
                _limit(axes, run, limit / scale)


def _limit(axes: Axes, run: Run, value: float) -> None:
    ends = _days(run, run.scenario.steps + 1)[[0, -1]]
    axes.plot(ends, [value, value], color=_LIMIT, linewidth=0.9, linestyle="--", zorder=1.9)


def _spread(axes: Axes, run: Run, values: Array, low: Array, high: Array) -> None:
    limit = np.where(values < 0, -low, high)
    share = 100 * np.divide(values, limit, out=np.zeros(values.shape), where=limit > 0)
    least, tenth, median, ninetieth, most = np.percentile(share, [0, 10, 50, 90, 100], axis=1)
    colour = "#777777"
    for below, above, alpha in ((least, most, 0.2), (tenth, ninetieth, 0.35)):
        _band(axes, run, below, above, colour, alpha)
    _draw(axes, run, median, "black", width=0.8)
    for edge in (-100, 100):
        _limit(axes, run, edge)
    axes.set_ylabel("% of limit")
    _tidy(axes, "Each against its own limit: the median class, the middle 80%, and all")


def _draw(
    axes: Axes, run: Run, values: Array, colour: str, label: str | None = None, width: float = 1.0
) -> None:
    if _is_long(run):
        _band(axes, run, values, values, colour, 0.75, label)
    else:
        axes.plot(_days(run, len(values)), values, color=colour, linewidth=width, label=label)


def _band(
    axes: Axes, run: Run, below: Array, above: Array, colour: str, alpha: float, label: str | None = None
) -> None:
    each = 86_400 // run.scenario.area.step_seconds if _is_long(run) else 1
    firsts = np.arange(0, len(below), each)
    edges = np.minimum.reduceat(below, firsts), np.maximum.reduceat(above, firsts)
    axes.fill_between(
        _days(run, len(below))[firsts], *edges, color=colour, alpha=alpha, linewidth=0.3, label=label
    )


def _is_long(run: Run) -> bool:
    return run.scenario.steps * run.scenario.area.step_seconds > _MOST_DAYS_AS_LINES * 86_400


def _days(run: Run, count: int) -> Array:
    """Matplotlib's times for the steps' middles, or for their edges if there is one value more."""
    scenario = run.scenario
    steps = np.arange(count) + (0.5 if count == scenario.steps else 0.0)
    first = matplotlib.dates.date2num(scenario.time(0))  # type: ignore[no-untyped-call]
    days: Array = first + steps * scenario.area.step_seconds / 86_400
    return days


def _panels(run: Run, summary: Summary, title: str, inches: list[float]) -> tuple[Figure, list[Axes]]:
    figure = _figure(summary, title + (": each day's range" if _is_long(run) else ""), sum(inches) + 1.1)
    panels = list(figure.subplots(len(inches), sharex=True, squeeze=False, height_ratios=inches)[:, 0])
    for axes in panels:
        _tidy(axes, "")
    history, last = run.scenario.history, panels[-1]
    locator = matplotlib.dates.AutoDateLocator(history.tzinfo, minticks=4)  # type: ignore[no-untyped-call]
    formatter = matplotlib.dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator,
        history.tzinfo,
        formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"],
        zero_formats=["", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
        show_offset=False,
    )
    last.xaxis.set(major_locator=locator, major_formatter=formatter)
    start, end = _days(run, summary.steps + 1)[[0, -1]]
    last.set_xlim(start - (end - start) / 200, end)  # The first step would hide behind the axis.
    last.set_xlabel(
        f"Time in {history.timezone}, from {summary.start.astimezone(history.tzinfo):%d %b %Y}",
        parse_math=False,
    )
    figure.align_ylabels()
    return figure, panels


def _figure(summary: Summary, title: str, height: float) -> Figure:
    figure = Figure(figsize=(11, height), layout=ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.06))
    title += " (synthetic data)" if summary.synthetic else ""
    figure.suptitle(title, x=0.009, ha="left", fontsize=13, fontweight="bold", parse_math=False)
    source = textwrap.shorten(provenance(summary), 170, placeholder=" …")
    figure.supxlabel(source, x=0.009, ha="left", fontsize=8, color=_QUIET, parse_math=False)
    return figure


def _tidy(axes: Axes, title: str) -> None:
    axes.set_title(title, loc="left", fontsize=10, pad=4)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e8e8e8", linewidth=0.7)
    axes.set_axisbelow(True)


def _unit(size: float, base: str) -> tuple[float, str]:
    """The divisor of MW or MWh, and its unit, that suit values up to this size."""
    scale, prefix = (1e3, "G") if size >= 1e3 else (1e-3, "k") if 0 < size < 1 else (1.0, "M")
    return scale, prefix + base
