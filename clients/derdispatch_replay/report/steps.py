"""A run as a table with a row for each step. SoC is that at the step's start."""

import numpy as np

from derdispatch.model.limits import Array
from derdispatch_replay.run import Run


def step_table(run: Run) -> tuple[list[str], list[Array]]:
    """The names of the columns, and the arrays that hold those columns side by side."""
    scenario = run.scenario
    grid = {
        "net_demand_mw": scenario.net_demand_mw,
        "disturbance_mw": scenario.disturbance_mw,
        "generation_mw": run.generation_mw,
    }
    per_class = {"power_mw": run.power_mw, "soc_mwh": run.soc_mwh}
    if run.power_mw is not run.setpoints_mw:
        per_class["setpoint_mw"] = run.setpoints_mw
    names = [*grid, *(f"{each.id}_{name}" for name in per_class for each in scenario.area.classes)]
    more = _portfolio_columns(run) | _regulation_columns(run)
    arrays = [*grid.values(), *per_class.values(), *more.values()]
    return [*names, *more], [each[: scenario.steps] for each in arrays]


def savings_by_step(run: Run) -> dict[str, Array]:
    """The five parts of the savings, or none without prices. Each adds up to the run's."""
    scenario = run.scenario
    if scenario.money is None:
        return {}
    dynamics = scenario.limits.dynamics(scenario.step_hours)
    return scenario.money.savings_by_step(scenario.demand_mw, run.power_mw, run.soc_mwh, dynamics)


def _regulation_columns(run: Run) -> dict[str, Array]:
    if (record := run.regulated) is None:
        return {}
    return {
        "regulation_up_mw": record.up_mw.sum(axis=1),
        "regulation_down_mw": record.down_mw.sum(axis=1),
        "regulation_wanted_mw": record.wanted_mw,
        "call_mw": record.called_mw,
    }


def _portfolio_columns(run: Run) -> dict[str, Array]:
    scenario, columns = run.scenario, {}
    if scenario.money:
        parts = savings_by_step(run)
        columns["price_per_mwh"] = scenario.money.price_per_mwh
        columns["savings_total"] = np.sum([*parts.values()], axis=0)
        columns |= {f"savings_{part}": values for part, values in parts.items()}
    if scenario.money or scenario.fleet.losses:
        columns["net_energy_mwh"] = run.power_mw.sum(axis=1) * scenario.step_hours
    if scenario.shared_limits:
        flows = scenario.shared_limits.flow_mw(run.power_mw).T[1:]
        columns |= {
            f"{each.id}_flow_mw": flow for each, flow in zip(scenario.area.groups, flows, strict=True)
        }
    return columns
