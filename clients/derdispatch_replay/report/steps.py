"""A run as a table with a row for each step. SoC is that at the step's start."""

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
    if run.imperfections.any:
        per_class["setpoint_mw"] = run.setpoints_mw
    names = [*grid, *(f"{each.id}_{name}" for name in per_class for each in scenario.area.classes)]
    return names, [each[: scenario.steps] for each in (*grid.values(), *per_class.values())]
