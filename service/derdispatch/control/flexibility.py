"""How much more the fleet could give than its latest plan, by all that is known now."""

from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory
from derdispatch.control.records import plan_record
from derdispatch.control.refusals import Conflict
from derdispatch.control.setup import setup_of
from derdispatch.control.state import timeline_over
from derdispatch.control.totals import Totals
from derdispatch.engine.flexibility import as_answer, asked_members
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import iso
from derdispatch.model.contracts import DailyLimits
from derdispatch.model.flexibility import Planned
from derdispatch.model.groups import shared_limits
from derdispatch.model.headroom import Promised, flexibility_left, steps_held
from derdispatch.model.limits import Array, Limits
from derdispatch.model.local_time import day_numbers, start_of_day
from derdispatch.model.plan import BAND_DOWN, BAND_UP
from derdispatch.store import areas
from derdispatch_client.wire.base import MAX_HORIZON_STEPS
from derdispatch_client.wire.regulation import Flexibility

_MOST_WORK = 3e8  # steps held × steps × classes: some seconds


def flexibility(area: AreaView, minutes: float, group: str | None, aggregator: str | None) -> Flexibility:
    setup, fleet, step = area.setup, area.setup.fleet, area.step_seconds
    members = asked_members(setup.area, group, aggregator)
    _, settings, _, latest, plan = plan_record(area, area.row.latest_sequence)
    start, end = max(latest.start, area.open_from or 0), latest.start + latest.horizon_steps * step
    if start >= end:
        raise Conflict("plan_ended", f"the latest plan ended at {iso(end)}; post a forecast first")
    steps, held = (end - start) // step, steps_held(minutes, step)
    if held > (most := min(MAX_HORIZON_STEPS, int(_MOST_WORK / (steps * len(fleet.ids))))):
        raise Invalid("too_long", f"ask for at most {most * step / 60:g} in this area", field="minutes")

    then, delivery, history = (
        setup_of(area.db, latest.revision_key),
        fleet.expected_delivery,
        AreaHistory(area),
    )

    def own(values: Array, otherwise: Array | float = 0.0) -> Array:
        return setup.carried(then, values[-steps:], otherwise)

    limits = fleet.limits(start, steps, step, history.declared(start, steps, setup))
    solved = {name: own(rows, limits.series[name]) for name, rows in plan.limits.series.items()}
    up, down = (own(plan.steps.more.get(name, 0 * plan.steps.power_mw)) for name in (BAND_UP, BAND_DOWN))
    promised = Promised(
        power_mw=own(plan.steps.power_mw) * delivery,
        solved=Limits(**solved, losses=limits.losses).scaled(delivery),
        shortfall_mwh=own(plan.shortfall_mwh),
        up_mw=up * delivery,
        down_mw=down * delivery,
        hours=settings.regulation_minutes / 60,
    )
    daily, zone = None, setup.area.timezone
    if fleet.has_daily_limits:
        supplied = Totals(area, history).supplied_mwh(start_of_day(start, step, zone), start)
        daily = DailyLimits.of(fleet.daily_supply_mwh, day_numbers(start, steps, step, zone), supplied)
    posted = areas.outlook(area.db, area.row.key).series_window(start // step, end // step)
    expected = Planned(
        step_hours=step / 3600,
        limits=limits.scaled(delivery),
        power_mw=limits.scaled(delivery).clip(promised.power_mw),
        soc_mwh=timeline_over(area, start, end).soc_mwh[1:],
        daily=daily,
        shared=shared_limits(setup.area, plan.steps.demand_mw[-steps:], posted),
    )
    return as_answer(start, step, latest.sequence, held, flexibility_left(promised, expected, held, members))
