"""The figures that only a real portfolio has. Each is None for a run that has nothing to show in it."""

import numpy as np
from matplotlib.figure import Figure

from derdispatch_replay.report.drawing import (
    DEMAND,
    FLEET,
    GENERATION,
    MOST_PANELS,
    PRICE,
    QUIET,
    draw,
    draw_limit,
    limited_panel,
    money_unit,
    name_panel,
    state_limits,
    time_panels,
    times,
    unit_for,
)
from derdispatch_replay.report.steps import savings_by_step
from derdispatch_replay.report.summary import Summary
from derdispatch_replay.report.tables import most_loaded_groups, most_used_contracts, number
from derdispatch_replay.run import Run


def energy_figure(run: Run, summary: Summary) -> Figure | None:
    money, currency = run.scenario.money, run.scenario.area.currency
    if not (money or run.scenario.fleet.losses):
        return None
    title = "Prices, savings and net energy" if money else "The fleet's net energy"
    figure, panels = time_panels(run, summary, title, [1.5, 1.3, 1.3] if money else [1.8])
    if money:
        draw(panels[0], run, money.price_per_mwh, PRICE)
        name_panel(panels[0], "Price", f"{currency} per MWh")
        parts = savings_by_step(run)
        running = np.cumsum(np.r_[0, parts["energy"] + parts["payments"] + parts["discomfort"]])
        scale, unit = money_unit(np.abs(running).max(), currency)
        draw(panels[1], run, running / scale, FLEET, width=1.5)
        name_panel(panels[1], "Savings so far on energy, less wear, strike prices and discomfort", unit)
    supplied = np.cumsum(np.r_[0, run.power_mw.sum(axis=1)]) * run.scenario.step_hours
    name = "Net energy supplied so far (below zero, the fleet has consumed more than normal)"
    limited_panel(panels[-1], run, name, supplied, None, "Wh")
    return figure


def groups_figure(run: Run, summary: Summary) -> Figure | None:
    shared, groups, shown = (
        run.scenario.shared_limits,
        run.scenario.area.groups,
        most_loaded_groups(run, MOST_PANELS),
    )
    if shared is None or not shown:
        return None
    which = "each group" if len(shown) == len(groups) else f"the {len(shown)} most loaded groups"
    title = f"Flow into {which}: green with the fleet, and orange without"
    figure, panels = time_panels(run, summary, title, [1.4] * len(shown))
    flow = shared.flow_mw(run.power_mw)
    for axes, index in zip(panels, shown, strict=True):
        group = groups[index - 1]
        name = group.id + (f" (within {group.parent})" if group.parent else "")
        limits = shared.min_flow_mw[:, index], shared.max_flow_mw[:, index]
        scale = limited_panel(axes, run, name, flow[:, index], limits, "W")
        draw(axes, run, shared.demand_mw[:, index] / scale, DEMAND, width=0.8)
    return figure


def contracts_figure(run: Run, summary: Summary) -> Figure | None:
    scenario, daily, shown = run.scenario, run.scenario.daily_limits, most_used_contracts(run, MOST_PANELS)
    if daily is None:
        return None
    title = "Energy supplied each day, against the daily limit"
    figure, panels = time_panels(run, summary, title, [1.1] * len(shown))
    used = daily.used_mwh(run.power_mw, scenario.step_hours)
    midnights = times(run, scenario.steps + 1)[[*daily.first_steps, -1]]
    for axes, column in zip(panels, shown, strict=True):
        limit = daily.allowance_mwh[0, column]
        scale, unit = unit_for(limit, "Wh")
        axes.stairs(used[:, column] / scale, midnights, fill=True, color=GENERATION, alpha=0.75)
        axes.axhline(0, color=QUIET, linewidth=0.6)
        draw_limit(axes, run, np.full(scenario.steps, limit / scale))
        name_panel(axes, scenario.fleet.ids[column], unit)
        state_limits(axes, f"at most {number(limit / scale)} {unit} a day")
    return figure
