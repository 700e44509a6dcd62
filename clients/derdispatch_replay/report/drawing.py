"""What all figures share: colours, units, the layout, and series drawn against local time.

The layout is fixed in inches. Matplotlib's own measures every label several times over, which took twice as
long as the drawing itself.
"""

import textwrap
from typing import Any

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator

from derdispatch.model.limits import Array
from derdispatch_replay.report.summary import Summary
from derdispatch_replay.report.tables import number, provenance
from derdispatch_replay.run import Run

# From the Okabe-Ito palette, which colour-blind readers can tell apart.
DEMAND, GENERATION, FLEET, LIMIT, PRICE, QUIET = (
    "#E69F00",
    "#0072B2",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#555555",
)
MOST_PANELS = 8
_MOST_DAYS_AS_LINES = 35
_GRID: dict[str, Any] = {"color": "#e8e8e8", "linewidth": 0.7}

# In inches
_WIDTH, _LEFT, _ABOVE, _BELOW = 11.0, 0.85, 0.68, 0.78
_RIGHT, _BETWEEN, _EDGE = 0.35, 0.36, 0.1


def titled(summary: Summary, title: str, height: float) -> Figure:
    """An empty figure that says where its data came from."""
    figure = Figure(figsize=(_WIDTH, height))
    title += " (synthetic data)" if summary.synthetic else ""
    at_left = {"x": _EDGE / _WIDTH, "ha": "left", "parse_math": False}
    figure.suptitle(title, y=1 - _EDGE / height, fontsize=13, fontweight="bold", **at_left)
    source = textwrap.shorten(provenance(summary), 170, placeholder=" …")
    figure.supxlabel(source, y=_EDGE / height, fontsize=8, color=QUIET, **at_left)
    return figure


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(**_GRID)
    axes.set_axisbelow(True)


def name_panel(axes: Axes, title: str, unit: str) -> None:
    axes.set_title(title, loc="left", fontsize=10, pad=4, y=1, parse_math=False)
    axes.set_ylabel(unit, parse_math=False)


def legend_above(axes: Axes) -> None:
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, borderpad=0, borderaxespad=0.3
    )


def time_panels(run: Run, summary: Summary, title: str, inches: list[float]) -> tuple[Figure, list[Axes]]:
    """Panels of these heights, one above the other."""
    height = _ABOVE + sum(inches) + _BETWEEN * (len(inches) - 1) + _BELOW
    figure = titled(summary, title + (": each day's range" if is_long(run) else ""), height)
    start, end = times(run, summary.steps + 1)[[0, -1]]
    start -= (end - start) / 200  # The first step would hide behind the axis.
    ticks, labels = _time_ticks(run, start, end)
    panels: list[Axes] = []
    top, wide = height - _ABOVE, _WIDTH - _LEFT - _RIGHT
    for tall in inches:
        axes = figure.add_axes((_LEFT / _WIDTH, (top - tall) / height, wide / _WIDTH, tall / height))
        tidy(axes)
        axes.xaxis.set_label_coords(0.5, -0.28 / tall)
        axes.yaxis.set_label_coords(-0.56 / wide, 0.5)
        # Ticks are slow to make, so the panels get plain lines, and only the last one ticks.
        axes.xaxis.set_major_locator(NullLocator())
        lines = LineCollection([[(tick, 0), (tick, 1)] for tick in ticks], zorder=0.5, **_GRID)
        lines.set_transform(axes.get_xaxis_transform())
        axes.add_collection(lines, autolim=False)
        axes.set_xlim(start, end)
        axes.margins(y=0.08)
        panels.append(axes)
        top -= tall + _BETWEEN
    panels[-1].xaxis.set(major_locator=FixedLocator(ticks), major_formatter=FixedFormatter(labels))
    history = run.scenario.history
    panels[-1].set_xlabel(
        f"Time in {history.timezone}, from {summary.start.astimezone(history.tzinfo):%d %b %Y}",
        parse_math=False,
    )
    return figure, panels


def _time_ticks(run: Run, start: float, end: float) -> tuple[list[float], list[str]]:
    zone = run.scenario.history.tzinfo
    locator = matplotlib.dates.AutoDateLocator(zone, minticks=4)  # type: ignore[no-untyped-call]
    formatter = matplotlib.dates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator,
        zone,
        formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S"],
        zero_formats=["", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
    )
    ends = matplotlib.dates.num2date([start, end], zone)  # type: ignore[no-untyped-call]
    ticks = list(locator.tick_values(*ends))  # type: ignore[no-untyped-call]
    return ticks, formatter.format_ticks(ticks)  # type: ignore[no-untyped-call]


def limited_panel(
    axes: Axes, run: Run, name: str, values: Array, limits: tuple[Array, Array] | None, base: str
) -> float:
    """A series in MW or MWh, with its lower and upper limit at each step. Returns the divisor of its unit."""
    reach = np.abs(values).max()
    scale, unit = unit_for(reach, base)
    draw(axes, run, values / scale, GENERATION if base == "Wh" else FLEET)
    axes.axhline(0, color=QUIET, linewidth=0.6)
    name_panel(axes, name, unit)
    if limits:
        state_limits(axes, _in_words(limits[0] / scale, limits[1] / scale, unit))
        for limit in limits:
            # One far beyond what was used would flatten the curve.
            draw_limit(axes, run, limit / scale, 2.5 * reach / scale, at_ends=len(values) > len(limit))
    return scale


def state_limits(axes: Axes, words: str) -> None:
    axes.set_title(words, loc="right", fontsize=9, color=LIMIT, pad=4, y=1)


def _in_words(low: Array, high: Array, unit: str) -> str:
    least, most = (number(each + 0.0).replace("-", "−") for each in (low.min(), high.max()))
    if np.isinf(low).all():
        return "" if np.isinf(high).all() else f"at most {most} {unit}"
    if np.isinf(high).all():
        return f"at least {least} {unit}"
    return f"limits {least} to {most} {unit}" + (
        ", and tighter at times" if np.ptp(low) or np.ptp(high) else ""
    )


def draw_limit(
    axes: Axes,
    run: Run,
    limit: Array,
    within: float = np.inf,
    *,
    at_ends: bool = False,
    label: str | None = None,
) -> None:
    """A limit for each step, over the step or at its end. Values larger than `within` are left out."""
    shown = np.isfinite(limit) & (np.abs(limit) <= within)
    if not shown.any():
        return
    edges = times(run, len(limit) + 1)
    style = {"color": LIMIT, "linewidth": 0.9, "linestyle": "--", "zorder": 1.9, "label": label}
    held = np.where(shown, limit, np.nan)
    if not np.ptp(limit):
        axes.plot(edges[[0, -1]], limit[[0, -1]], **style)  # type: ignore[arg-type]
    elif is_long(run):
        band(axes, run, held, held, LIMIT, 0.15)
    else:
        when = edges[1:] if at_ends else np.repeat(edges, 2)[1:-1]
        axes.plot(when, held if at_ends else np.repeat(held, 2), **style)  # type: ignore[arg-type]


def draw(
    axes: Axes, run: Run, values: Array, colour: str, label: str | None = None, width: float = 1.0
) -> None:
    if is_long(run):
        band(axes, run, values, values, colour, 0.75, label)
    else:
        axes.plot(times(run, len(values)), values, color=colour, linewidth=width, label=label)


def band(
    axes: Axes, run: Run, below: Array, above: Array, colour: str, alpha: float, label: str | None = None
) -> None:
    each = 86_400 // run.scenario.area.step_seconds if is_long(run) else 1
    firsts = np.arange(0, len(below), each)
    edges = np.fmin.reduceat(below, firsts), np.fmax.reduceat(above, firsts)
    axes.fill_between(
        times(run, len(below))[firsts], *edges, color=colour, alpha=alpha, linewidth=0.3, label=label
    )


def is_long(run: Run) -> bool:
    return run.scenario.steps * run.scenario.area.step_seconds > _MOST_DAYS_AS_LINES * 86_400


def times(run: Run, count: int) -> Array:
    """Matplotlib's times for the steps' middles, or for their edges if there is one value more."""
    scenario = run.scenario
    steps = np.arange(count) + (0.5 if count == scenario.steps else 0.0)
    first = matplotlib.dates.date2num(scenario.time(0))  # type: ignore[no-untyped-call]
    days: Array = first + steps * scenario.area.step_seconds / 86_400
    return days


def unit_for(size: float, base: str) -> tuple[float, str]:
    """The divisor of MW or MWh, and its unit, that suit values up to this size."""
    scale, prefix = (1e3, "G") if size >= 1e3 else (1e-3, "k") if 1e-6 < size < 1 else (1.0, "M")
    return scale, prefix + base


def money_unit(size: float, currency: str) -> tuple[float, str]:
    scale, word = (1e6, "million ") if size >= 1e6 else (1e3, "thousand ") if size >= 1e4 else (1.0, "")
    return scale, word + currency
