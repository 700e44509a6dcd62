"""A stop: every class goes to zero power, and nothing is solved."""

from collections.abc import Iterator

import numpy as np

from derdispatch.engine.decision import Decision
from derdispatch.engine.figures import figure
from derdispatch.engine.limits import asked_limits, daily_limits, sent_limits
from derdispatch.engine.situation import Situation
from derdispatch.engine.times import iso
from derdispatch.engine.warnings import overloads
from derdispatch.model.groups import shared_limits
from derdispatch.model.limits import Array
from derdispatch.model.outlook import Outlook
from derdispatch.model.plan import Plan, Portfolio, Steps
from derdispatch_client.wire.dispatch import DispatchWarning, SolverReport

_LARGE_STEP = 0.05  # of generation


def wind_down(
    situation: Situation, power_mw: Array, ramp_steps: int, at_most_mw: Array | None, called_mw: float
) -> Decision:
    """Take every class from its present power to zero in equal steps.

    A class gets there sooner if a limit requires it. It is never pushed the other way, not even to meet one.
    `at_most_mw` is what an earlier stop still asks for over the ramp, if there is one. `called_mw` is the
    standing regulation call, as delivered, which ends at once.
    """
    area, steps = situation.area, situation.area.horizon_steps
    initial = situation.estimate.begun(situation.fleet.initial_soc_mwh).soc_mwh
    delivery, limits = situation.fleet.expected_delivery, asked_limits(situation, steps)
    power_mw, at_most_mw = delivery * power_mw, None if at_most_mw is None else delivery * at_most_mw
    dynamics, power, soc = limits.dynamics(situation.step_hours), np.zeros(limits.shape), initial
    daily = daily_limits(situation, steps)
    used_mwh = np.zeros(daily.allowance_mwh.shape if daily else 0)
    for t in range(ramp_steps):
        most = np.clip(dynamics.power_between(t, soc, limits.min_soc_mwh[t]), 0, limits.max_supply_mw[t])
        least = np.clip(dynamics.power_between(t, soc, limits.max_soc_mwh[t]), -limits.max_absorb_mw[t], 0)
        if at_most_mw is not None:
            most = np.minimum(most, np.maximum(at_most_mw[t], 0.0))
            least = np.maximum(least, np.minimum(at_most_mw[t], 0.0))
        if daily:
            most = np.minimum(most, daily.most_supply_mw(t, used_mwh, situation.step_hours))
        power[t] = np.clip(power_mw * (ramp_steps - t) / (ramp_steps + 1), least, most) + 0.0
        if daily:
            used_mwh[daily.day[t]] += situation.step_hours * np.maximum(power[t], 0.0)
        soc = dynamics.after(t, soc, power[t])
    path, first = dynamics.path(initial, power), situation.first_step
    outlook = situation.outlook
    ahead = Outlook(first, outlook.window(first, first + steps), outlook.series_window(first, first + steps))
    shared = shared_limits(area, ahead.values_mw.sum(axis=1), ahead.series)
    plan = Plan(
        steps=Steps.of(ahead, power),
        limits=limits,
        shortfall_mwh=limits.soc_excess(path[1:]),
        estimate=situation.estimate,
        initial_soc_mwh=initial,
        previous_generation_mw=situation.previous_generation_mw,
        price=None,
        portfolio=Portfolio.of(shared, None, daily, situation.peak_so_far_mw),
    )
    report = SolverReport(name="none", seconds=0.0, gap=None)
    binding_soc = path[: area.shift_steps + 1]
    warnings = list(overloads(situation, shared, power, "since a stop goes to zero power whatever it needs"))
    warnings += _large_steps(situation, power_mw.sum() + called_mw, plan.steps[: ramp_steps + 1])
    sent = plan.as_sent(delivery, sent_limits(situation, steps))
    return Decision(
        situation.start, "stopped", sent, binding_soc, situation.previous_reference_mw, report, warnings
    )


def ramp_steps_of(power_mw: Array) -> int:
    """How many of a stop's steps pass before every class is at zero."""
    return int(np.flatnonzero(power_mw.any(axis=1)).max(initial=-1)) + 1


def _large_steps(situation: Situation, before_mw: float, ramp: Steps) -> Iterator[DispatchWarning]:
    """Only what the stop itself moves counts, against what generation would be without that move."""
    moved = -np.diff(ramp.power_mw.sum(axis=1), prepend=before_mw)
    unmoved = np.abs(ramp.generation_mw - moved)
    if situation.previous_generation_mw is not None:  # where no forecast reaches
        unmoved = np.where(np.isnan(unmoved), abs(situation.previous_generation_mw), unmoved)
    large = np.flatnonzero(np.abs(moved) > _LARGE_STEP * unmoved)
    if len(large):
        t = int(large[np.abs(moved[large]).argmax()])
        when = iso(situation.start + t * situation.area.step_seconds)
        yield DispatchWarning(
            code="large_step",
            detail=f"generation must {'rise' if moved[t] > 0 else 'fall'} by {figure(abs(moved[t]))} MW, "
            f"from {figure(unmoved[t])} MW, in the step from {when}; "
            "a stop with more ramp_steps moves it in smaller steps",
        )
