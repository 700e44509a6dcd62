"""A stop: every class goes to zero power, and nothing is solved."""

import numpy as np

from derdispatch.engine.decision import Decision
from derdispatch.engine.situation import Situation
from derdispatch.model.dynamics import Dynamics
from derdispatch.model.limits import Array
from derdispatch.model.plan import Plan, Steps
from derdispatch_client.wire.dispatch import SolverReport


def wind_down(situation: Situation, power_mw: Array, ramp_steps: int) -> Decision:
    """Take every class from its present power to zero in equal steps.

    A class gets there sooner if a limit requires it. It is never pushed the other way, not even to meet one.
    """
    area, steps = situation.area, situation.area.horizon_steps
    initial = situation.estimate.begun(situation.fleet.initial_soc_mwh).soc_mwh
    limits = situation.fleet.ratings(steps).within(situation.declared)
    dynamics, power, soc = Dynamics(situation.step_hours, limits.retention), np.zeros(limits.shape), initial
    for t in range(ramp_steps):
        most = np.clip(dynamics.power_between(t, soc, limits.min_soc_mwh[t]), 0, limits.max_supply_mw[t])
        least = np.clip(dynamics.power_between(t, soc, limits.max_soc_mwh[t]), -limits.max_absorb_mw[t], 0)
        power[t] = np.clip(power_mw * (ramp_steps - t) / (ramp_steps + 1), least, most) + 0.0
        soc = dynamics.after(t, soc, power[t])
    path, first = dynamics.path(initial, power), situation.first_step
    plan = Plan(
        steps=Steps.balanced(situation.outlook.window(first, first + steps), power),
        limits=limits,
        shortfall_mwh=limits.soc_excess(path[1:]),
        estimate=situation.estimate,
        initial_soc_mwh=initial,
        previous_generation_mw=situation.previous_generation_mw,
        price=None,
    )
    report = SolverReport(name="none", seconds=0.0, gap=None)
    binding_soc = path[: area.shift_steps + 1]
    return Decision(situation.start, "stopped", plan, binding_soc, situation.previous_reference_mw, report)
