"""The steps that a report's `from` and `to` stand for."""

from derdispatch.control.context import AreaView
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import ceil_to, floor_to, iso
from derdispatch.model.dispatch import FOREVER
from derdispatch.store import dispatches

MOST_SUMMED_STEPS = 110_000  # in a report that gives only sums: a year at five minutes


def refuse_backwards(since: float | None, until: float | None) -> None:
    if since is not None and until is not None and until < since:
        raise Invalid("empty_span", f"{iso(until)} is before `from`, {iso(since)}", field="to")


def span(
    area: AreaView, since: float | None, until: float | None, usual_steps: int, most_steps: int
) -> tuple[int, int] | None:
    """The steps that `from` and `to` touch, from the first dispatch on; None if there are none."""
    step = area.step_seconds
    refuse_backwards(since, until)
    until = area.present if until is None else until
    first = dispatches.next_in_force(area.db, area.row.key, -FOREVER)
    if until is None or first is None:
        return None
    end = ceil_to(until, step)
    start = max(first.start, end - usual_steps * step if since is None else floor_to(since, step))
    if end - start > most_steps * step:
        raise Invalid("span_too_long", f"ask for at most {most_steps:,} steps at a time", field="from")
    return (start, end) if start < end else None
