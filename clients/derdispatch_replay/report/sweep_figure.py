"""The trade-off that a sweep shows."""

from itertools import cycle

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from derdispatch.model.limits import Array
from derdispatch_replay.report.drawing import money_unit, name_panel, tidy, titled, unit_for
from derdispatch_replay.report.summary import Summary
from derdispatch_replay.report.sweep_tables import Sweep, in_order


def sweep_figure(names: list[str], runs: Sweep) -> Figure:
    """With one setting, the points are joined in the order of its values."""
    runs = in_order(runs)
    summaries = list(runs.values())
    figure = titled(summaries[0], f"The trade-off over {', '.join(names)}", 4.6)
    figure.set_layout_engine(ConstrainedLayoutEngine(rect=(0, 0.06, 1, 0.86)))  # The legend's size varies.
    across, label = _across(names, runs)
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.9, len(runs)))
    for axes, (name, values, unit) in zip(figure.subplots(1, 3), _measures(summaries), strict=True):
        points = np.column_stack([across, values])
        if len(names) == 1:
            axes.plot(*points.T, color="#bbbbbb", linewidth=1)
        for swept, point, colour, marker in zip(runs, points, colours, cycle("osD^vP"), strict=False):
            axes.plot(
                *point, marker, color=colour, markersize=8, markeredgecolor="white", label=", ".join(swept)
            )
        tidy(axes)
        name_panel(axes, name, unit)
        axes.set_xlabel(label)
        axes.ticklabel_format(useOffset=False)
        axes.margins(0.1)
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside right center",
        frameon=False,
        ncols=1 + len(runs) // 17,
    )
    return figure


def _across(names: list[str], runs: Sweep) -> tuple[Array, str]:
    """A weight buys smoothness with mileage, so mileage goes across. A size or a price does so itself."""
    if names == ["fleet_size"]:
        return np.array([float(size) for (size,) in runs]), "Size, in copies of the fleet"
    is_one_number = len(names) == 1 and not any(values[0].isalpha() for values in runs)
    if is_one_number and all(each.goal == "cost" for each in runs.values()):
        return np.array([float(value) for (value,) in runs]), names[0]
    mileage, unit = _power([each.class_mileage_mw for each in runs.values()])
    return mileage, f"Classes' mileage, {unit}"


def _measures(summaries: list[Summary]) -> list[tuple[str, Array, str]]:
    """Each panel's name, values and unit."""
    swings = [each.generation for each in summaries]
    slow = "Largest 3-hour ramp of generation", *_power([each.max_ramp_3h_mw for each in swings])
    if any(each.goal == "cost" for each in summaries):
        saved = np.array([each.savings and each.savings.total for each in summaries], dtype=float)
        scale, unit = money_unit(np.abs(saved).max(), summaries[0].currency or "")
        peak = "Peak of generation", *_power([each.peak_mw for each in swings])
        return [("Savings", saved / scale, unit), peak, slow]
    fast = "Largest 5-minute ramp of generation", *_power([each.max_ramp_5min_mw for each in swings])
    score = np.array([(each.cost or 0) / (each.cost_without_fleet or np.nan) for each in summaries])
    return [fast, slow, ("Flattening score, against no fleet", 100 * score, "%")]


def _power(listed: list[float | None]) -> tuple[Array, str]:
    values = np.array(listed, dtype=float)
    scale, unit = unit_for(np.nan_to_num(values).max(), "W")
    return values / scale, unit
