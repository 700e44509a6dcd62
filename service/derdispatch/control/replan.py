"""Whether the latest plan still fits what has arrived since."""

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory
from derdispatch.control.setup import Setup, setup_of
from derdispatch.control.state import timeline_over
from derdispatch.control.totals import Totals
from derdispatch.model.contracts import DailyLimits
from derdispatch.model.groups import Tree, shared_limits
from derdispatch.model.limits import Array
from derdispatch.model.local_time import day_numbers, start_of_day
from derdispatch.model.plan import BAND_DOWN, BAND_UP, Plan
from derdispatch.store import areas, backlog, plans

# A plan that rides a limit leaves it by rounding alone. This share of a rating does not count.
_TOLERANCE = 1e-5


def replan_needed(area: AreaView) -> bool:
    """Whether anything newer than the latest dispatch puts its plan outside a limit."""
    latest, setup, step = area.latest, area.setup, area.step_seconds
    if latest is None or area.open_from is None or latest.status == "stopped":
        return False
    if latest.revision_key == setup.key and not backlog.has_news(area.db, area.row.key):
        return False
    start, end = max(latest.start, area.open_from), latest.start + latest.horizon_steps * step
    then = setup_of(area.db, latest.revision_key)
    plan = plans.get(area.db, area.row.key, latest.sequence, then.fleet)
    if plan is None or start >= end:
        return False
    history, steps, fleet = AreaHistory(area), (end - start) // step, setup.fleet
    power = setup.carried(then, plan.steps.power_mw[-steps:], 0.0)
    limits = fleet.limits(start, steps, step, history.declared(start, steps, setup))
    most = least = power
    if bands := plan.steps.bands_mw:
        up, down = (setup.carried(then, bands[name][-steps:], 0.0) for name in (BAND_UP, BAND_DOWN))
        most, least = power + up, power - down
    power_excess = np.maximum(most - limits.max_supply_mw, -least - limits.max_absorb_mw)
    if (power_excess > _TOLERANCE * np.maximum(fleet.max_supply_mw, fleet.max_absorb_mw)).any():
        return True
    known_shortfall = setup.carried(then, plan.shortfall_mwh[-steps:], 0.0)
    expected = timeline_over(area, start, end)
    soc_excess = limits.soc_excess(expected.soc_mwh[1:]) - known_shortfall
    return (
        bool((soc_excess > _TOLERANCE * fleet.capacity_mwh + 1e-9).any())
        or _passes_a_daily_limit(area, start, expected.power_mw)
        or _overloads_more(area, start, expected.power_mw, then, plan)
    )


def _passes_a_daily_limit(area: AreaView, start: int, power_mw: Array) -> bool:
    """Only supply that is still to come counts, since a new plan cannot undo the rest."""
    fleet, step, zone = area.setup.fleet, area.step_seconds, area.setup.area.timezone
    if not fleet.has_daily_limits:
        return False
    supplied = Totals(area, AreaHistory(area)).supplied_mwh(start_of_day(start, step, zone), start)
    daily = DailyLimits.of(fleet.daily_supply_mwh, day_numbers(start, len(power_mw), step, zone), supplied)
    excess = daily.used_mwh(power_mw, step / 3600) - daily.allowance_mwh
    return bool((excess > _TOLERANCE * fleet.daily_supply_mwh + 1e-9).any())


def _overloads_more(area: AreaView, start: int, power_mw: Array, then: Setup, plan: Plan) -> bool:
    """Than the plan knew that it would."""
    steps, first = len(power_mw), start // area.step_seconds
    posted = areas.outlook(area.db, area.row.key).series_window(first, first + steps)
    shared = shared_limits(area.setup.area, plan.steps.demand_mw[-steps:], posted)
    if shared is None:
        return False
    known: dict[str | None, Array] = {}
    if planned := plan.portfolio.shared(Tree.of(then.area)):
        overload_mw = planned.overload_mw(plan.steps.power_mw * then.fleet.expected_delivery)
        known = dict(zip(_group_ids(then), overload_mw[-steps:].T, strict=True))
    now = zip(_group_ids(area.setup), shared.overload_mw(power_mw).T, strict=True)
    return any((overload > (1 + _TOLERANCE) * known.get(name, 0.0)).any() for name, overload in now)


def _group_ids(setup: Setup) -> list[str | None]:
    """None is the area."""
    return [None, *(each.id for each in setup.area.groups)]
