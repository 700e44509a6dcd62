"""Working late facts into an area's checkpoints and totals, a little at a time and under no lock."""

from derdispatch.control.context import SERVICE, AreaView, Context
from derdispatch.control.history import CHECKPOINT_STEPS
from derdispatch.control.past import BudgetedPast
from derdispatch.engine.times import EARLIEST, floor_to
from derdispatch.model.local_time import start_of_day, start_of_month
from derdispatch.store import checkpoints
from derdispatch.store.areas import RETIRED

_STEP_WORK = 60


def step(context: Context, area_id: str) -> bool:
    """Returns whether more is left."""
    if area_id.startswith(RETIRED):
        return False
    with context.reading(area_id) as seen:
        past = BudgetedPast(context, seen, _STEP_WORK)
        settings, seconds = seen.setup.area, seen.step_seconds
        present = floor_to(EARLIEST if seen.present is None else seen.present, seconds)
        past.catch_up(_last_checkpoint(seen, present))
        if seen.latest and seen.setup.fleet.has_daily_limits:
            past.supplied_mwh(start_of_day(present, seconds, settings.timezone), present)
        if seen.latest and settings.peak_charge_per_mw:
            past.peak_mw(start_of_month(present, seconds, settings.timezone), present)
    with context.writing(area_id, SERVICE) as area:
        return area.row != seen.row or past.save(area, is_dispatch=False)


def _last_checkpoint(area: AreaView, present: int) -> int:
    """The last that there should be. A dispatch that was posted ahead leaves some beyond the present."""
    due = floor_to(present, CHECKPOINT_STEPS * area.step_seconds)
    saved = checkpoints.last_time(area.db, area.row.key)
    return due if saved is None else max(due, saved)
