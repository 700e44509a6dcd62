"""How much more the fleet could give than its latest plan, by all that is known now."""

from derdispatch.control.context import AreaView
from derdispatch.control.records import plan_record
from derdispatch.control.refusals import Conflict
from derdispatch.control.rest_of_plan import RestOfPlan
from derdispatch.engine.flexibility import as_answer, asked_members
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import iso
from derdispatch.model.flexibility import Planned
from derdispatch.model.headroom import PublishedPlan, flexibility_left, steps_held
from derdispatch.model.limits import Limits
from derdispatch_client.wire.base import MAX_HORIZON_STEPS
from derdispatch_client.wire.regulation import Flexibility

_MOST_WORK = 3e8  # steps held × steps × classes: some seconds


def flexibility(area: AreaView, minutes: float, group: str | None, aggregator: str | None) -> Flexibility:
    step, members = area.step_seconds, asked_members(area.setup.area, group, aggregator)
    record = plan_record(area, area.row.latest_sequence)
    rest, held = RestOfPlan(area, record.header, record.plan), steps_held(minutes, step)
    if not rest.steps:
        raise Conflict("plan_ended", f"the latest plan ended at {iso(rest.end)}; post a forecast first")
    if held > (most := min(MAX_HORIZON_STEPS, int(_MOST_WORK / (rest.steps * len(members))))):
        raise Invalid("too_long", f"ask for at most {most * step / 60:g} in this area", field="minutes")

    delivery, (up, down) = area.setup.fleet.expected_delivery, rest.bands_mw
    solved = {name: rest.of(rows, rest.limits.series[name]) for name, rows in rest.plan.limits.series.items()}
    promised = PublishedPlan(
        power_mw=rest.sent_mw * delivery,
        solved=Limits(**solved, losses=rest.limits.losses).scaled(delivery),
        shortfall_mwh=rest.of(rest.plan.shortfall_mwh),
        up_mw=up * delivery,
        down_mw=down * delivery,
        hours=record.settings.regulation_minutes / 60,
    )
    limits = rest.limits.scaled(delivery)
    expected = Planned(
        step_hours=step / 3600,
        limits=limits,
        power_mw=limits.clip(promised.power_mw),
        soc_mwh=rest.expected.soc_mwh[1:],
        daily=rest.daily,
        shared=rest.shared,
    )
    sides = flexibility_left(promised, expected, held, members)
    return as_answer(rest.start, step, record.header.sequence, held, sides)
