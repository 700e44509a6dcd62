"""Whether the latest plan still fits what has arrived since."""

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.rest_of_plan import RestOfPlan
from derdispatch.control.setup import Setup, setup_of
from derdispatch.model.groups import Tree
from derdispatch.model.limits import Array
from derdispatch.store import backlog, plans

# A plan that rides a limit leaves it by rounding alone. This share of a rating does not count.
_TOLERANCE = 1e-5


def replan_needed(area: AreaView) -> bool:
    """Whether anything newer than the latest dispatch puts its plan outside a limit."""
    latest = area.latest
    if latest is None or latest.status == "stopped":
        return False
    if latest.revision_key == area.setup.key and not backlog.has_news(area.db, area.row.key):
        return False
    plan = plans.get(area.db, area.row.key, latest.sequence, setup_of(area.db, latest.revision_key).fleet)
    if plan is None or not (rest := RestOfPlan(area, latest, plan)).steps:
        return False
    return any(
        breaks(rest)
        for breaks in (_passes_a_power_limit, _passes_a_soc_limit, _passes_a_daily_limit, _overloads_more)
    )


def _passes_a_power_limit(rest: RestOfPlan) -> bool:
    """Whether a setpoint, with a full call either way, passes a power limit."""
    fleet, limits, power, (up, down) = rest.area.setup.fleet, rest.limits, rest.sent_mw, rest.bands_mw
    excess = np.maximum(power + up - limits.max_supply_mw, down - power - limits.max_absorb_mw)
    return bool((excess > _TOLERANCE * np.maximum(fleet.max_supply_mw, fleet.max_absorb_mw)).any())


def _passes_a_soc_limit(rest: RestOfPlan) -> bool:
    """Whether SoC will pass a limit by more than the plan knew."""
    excess = rest.limits.soc_excess(rest.expected.soc_mwh[1:]) - rest.of(rest.plan.shortfall_mwh)
    return bool((excess > _TOLERANCE * rest.area.setup.fleet.capacity_mwh + 1e-9).any())


def _passes_a_daily_limit(rest: RestOfPlan) -> bool:
    """Only supply that is still to come counts, since a new plan cannot undo the rest."""
    if (daily := rest.daily) is None:
        return False
    excess = daily.used_mwh(rest.expected.power_mw, rest.area.step_seconds / 3600) - daily.allowance_mwh
    return bool((excess > _TOLERANCE * rest.area.setup.fleet.daily_supply_mwh + 1e-9).any())


def _overloads_more(rest: RestOfPlan) -> bool:
    """Whether a group will be overloaded by more than the plan knew."""
    if (shared := rest.shared) is None:
        return False
    plan, then = rest.plan, rest.made_for
    known: dict[str | None, Array] = {}
    if planned := plan.portfolio.shared(Tree.of(then.area)):
        overload_mw = planned.overload_mw(plan.steps.power_mw * then.fleet.expected_delivery)
        known = dict(zip(_group_ids(then), overload_mw[-rest.steps :].T, strict=True))
    now = zip(_group_ids(rest.area.setup), shared.overload_mw(rest.expected.power_mw).T, strict=True)
    return any((overload > (1 + _TOLERANCE) * known.get(name, 0.0)).any() for name, overload in now)


def _group_ids(setup: Setup) -> list[str | None]:
    """None is the area."""
    return [None, *(each.id for each in setup.area.groups)]
