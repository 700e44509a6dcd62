"""What is asked about flexibility, and the answer for a plan that has only just been made."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from derdispatch.engine.decision import Decision
from derdispatch.engine.limits import asked_limits, daily_limits
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.situation import Situation
from derdispatch.engine.times import iso
from derdispatch.model.flexibility import Planned
from derdispatch.model.groups import Tree
from derdispatch.model.headroom import PublishedPlan, flexibility_left, members_of, steps_held
from derdispatch.model.limits import Array
from derdispatch.model.plan import BAND_DOWN, BAND_UP
from derdispatch_client.wire.area import Area
from derdispatch_client.wire.regulation import Flexibility


def asked_members(area: Area, group: str | None, aggregator: str | None) -> NDArray[np.bool_]:
    if aggregator is not None and all(each.owner != aggregator for each in area.classes):
        raise Invalid("unknown_aggregator", f"no class here belongs to {aggregator}", field="aggregator")
    if group is not None and all(each.id != group for each in area.groups):
        raise Invalid("unknown_group", f"the area has no group {group}; see its groups", field="group")
    return members_of(area, group, aggregator)


def flexibility_of(
    situation: Situation, decision: Decision, minutes: float, members: NDArray[np.bool_]
) -> Flexibility:
    area, plan, delivery = situation.area, decision.plan, situation.fleet.expected_delivery
    steps, power = len(plan.steps), plan.steps.power_mw * delivery
    limits = asked_limits(situation, steps)
    up, down = (plan.steps.more.get(name, 0 * power) * delivery for name in (BAND_UP, BAND_DOWN))
    solved = replace(plan.limits.scaled(delivery), losses=limits.losses)
    promised = PublishedPlan(power, solved, plan.shortfall_mwh, up, down, area.regulation_minutes / 60)
    expected = Planned(
        step_hours=situation.step_hours,
        limits=limits,
        power_mw=power,
        soc_mwh=limits.dynamics(situation.step_hours).path(plan.initial_soc_mwh, power)[-steps:],
        daily=daily_limits(situation, steps),
        shared=plan.portfolio.shared(Tree.of(area)),
    )
    held = steps_held(minutes, area.step_seconds)
    sides = flexibility_left(promised, expected, held, members)
    return as_answer(decision.start, area.step_seconds, 0, held, sides)


def as_answer(
    start: int, step_seconds: int, sequence: int, held_steps: int, sides: tuple[Array, Array]
) -> Flexibility:
    return Flexibility.model_validate(
        {
            "start": iso(start),
            "step_seconds": step_seconds,
            "sequence": sequence,
            "minutes": held_steps * step_seconds / 60,
            "supply_mw": sides[0].tolist(),
            "absorb_mw": sides[1].tolist(),
        }
    )
