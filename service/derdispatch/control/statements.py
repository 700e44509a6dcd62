"""An aggregator's statement. Each step counts for whoever owned a class under the dispatch then in force."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory, Segment
from derdispatch.control.setup import setup_of
from derdispatch.control.spans import MOST_SUMMED_STEPS, refuse_backwards, span
from derdispatch.engine.refusals import Invalid
from derdispatch.engine.times import ceil_to, floor_to, iso, iso_or_none
from derdispatch.model.accounts import StepEnergies, energies
from derdispatch.model.dispatch import FOREVER
from derdispatch.model.limits import Array
from derdispatch.model.local_time import DAY, wall_clock
from derdispatch.model.plan import BAND_DOWN, BAND_UP
from derdispatch.store import closings
from derdispatch_client.wire.base import MAX_SERIES
from derdispatch_client.wire.records import Statement

FIGURES = (
    *StepEnergies._fields,
    *(f"absorbed_{name}" for name in StepEnergies._fields),
    "regulation_up_mw_hours",
    "regulation_down_mw_hours",
)
_MOST_ROWS = 200_000


@dataclass
class Ledger:
    bounds: tuple[int, int] | None
    currency: str
    rows: dict[tuple[date, str], Array] = field(default_factory=dict)  # the FIGURES of a day and a class


def ledger(area: AreaView, aggregator: str, since: float | None, until: float | None) -> Ledger:
    """The steps that start in [since, until) and have ended, so that two spans that meet share none."""
    refuse_backwards(since, until)
    step, bounds = area.step_seconds, None
    if area.present is not None:
        start = None if since is None else ceil_to(since, step)
        end = min(floor_to(area.present, step), FOREVER if until is None else ceil_to(until, step))
        bounds = (
            None
            if start is not None and start >= end
            else span(area, start, end, MAX_SERIES, MOST_SUMMED_STEPS)
        )
    rows: defaultdict[tuple[date, str], Array] = defaultdict(lambda: np.zeros(len(FIGURES)))
    currencies = set()
    for segment in AreaHistory(area).segments(*(bounds or (0, 0)), None):
        if segment.dispatch and (columns := segment.setup.fleet.owned.get(aggregator)):
            currencies.add(segment.setup.area.currency)
            for day, by_class in _by_day(segment, columns):
                for column, figures in zip(columns, by_class, strict=True):
                    rows[day, segment.setup.fleet.ids[column]] += figures
        if len(rows) > _MOST_ROWS:
            raise Invalid("span_too_long", f"ask for at most {_MOST_ROWS:,} classes × days at a time", "from")
    if len(currencies) > 1:
        named = " and ".join(sorted(currencies))
        detail = f"the area's currency was {named} in this span; ask for each part alone"
        raise Invalid("mixed_currencies", detail, "from")
    return Ledger(
        bounds, currencies.pop() if currencies else area.setup.area.currency, dict(sorted(rows.items()))
    )


def statement(area: AreaView, aggregator: str, book: Ledger) -> Statement:
    by_day, by_class = defaultdict(list), defaultdict(list)
    for (day, class_id), figures in book.rows.items():
        by_day[day].append(figures)
        by_class[class_id].append(figures)
    start, end = book.bounds or (None, None)
    return Statement.model_validate(
        {
            "area": area.row.id,
            "aggregator": aggregator,
            "start": iso_or_none(start),
            "end": iso_or_none(end),
            "currency": book.currency,
            "closed_until": iso_or_none(closings.closed_until(area.db, area.row.key)),
            "total": _account(book.rows.values()),
            "classes": [{"id": name} | _account(rows) for name, rows in sorted(by_class.items())],
            "days": [{"day": day} | _account(rows) for day, rows in by_day.items()],
            "corrections": list(_corrections(area, aggregator, *book.bounds)) if book.bounds else [],
        }
    )


def _by_day(segment: Segment, columns: list[int]) -> Iterator[tuple[date, Array]]:
    """Each local day of a segment, with [class, figure]."""
    schedule, fleet = segment.schedule, segment.setup.fleet
    sent, measured = segment.dispatched_mw[:, columns], schedule.measured_mw(segment.readings)[:, columns]
    hours, nothing = schedule.step_seconds / 3600, np.zeros(segment.planned.power_mw.shape)
    figures = np.array(
        [
            *energies(sent, measured, fleet.supply_cost_per_mwh[columns], hours),
            *energies(-sent, -measured, fleet.absorb_cost_per_mwh[columns], hours),
            *(hours * segment.planned.more.get(band, nothing)[:, columns] for band in (BAND_UP, BAND_DOWN)),
        ]
    )
    days = wall_clock(schedule.start, len(sent), schedule.step_seconds, segment.setup.area.timezone) // DAY
    for day in np.unique(days).tolist():
        yield date(1970, 1, 1) + timedelta(days=day), figures[:, days == day].sum(axis=1).T


def _account(rows: Iterable[Array]) -> dict[str, Any]:
    named = dict(zip(FIGURES, sum(rows, np.zeros(len(FIGURES))).tolist(), strict=True))
    absorbed = {name: named.pop(f"absorbed_{name}") for name in StepEnergies._fields}
    return named | {"absorbed": absorbed}


def _corrections(area: AreaView, aggregator: str, start: int, end: int) -> Iterator[dict[str, Any]]:
    for corrected_at, batch in closings.corrections_between(area.db, area.row.key, start, end):
        for key, time, before, after in np.array(batch).T.tolist():
            header = area.in_force(time - area.step_seconds) if start < time <= end else None
            then = header and setup_of(area.db, header.revision_key)
            if then and key in then.columns and then.fleet.owners[then.columns[key]] == aggregator:
                yield {
                    "corrected_at": iso(corrected_at),
                    "class_id": then.fleet.ids[then.columns[key]],
                    "time": iso(time),
                    "before_mw": None if np.isnan(before) else before,
                    "after_mw": after,
                }
