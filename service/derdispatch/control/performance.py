"""What the fleet was worth over a span, and how well each aggregator followed."""

from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory, Segment
from derdispatch.control.savings import SavingsTally
from derdispatch.control.setup import Setup, setup_of
from derdispatch.control.spans import MOST_SUMMED_STEPS, span
from derdispatch.engine.times import iso_or_none
from derdispatch.model.fleet import Indices
from derdispatch.model.limits import Array
from derdispatch.model.money import without_peak
from derdispatch.model.outlook import PRICE
from derdispatch.model.swings import swings
from derdispatch.store import contacts, dispatches
from derdispatch_client.wire.base import MAX_SERIES
from derdispatch_client.wire.performance import AggregatorPerformance, Performance

_ONE_WATT = 1e-6  # A solver's zero is a little off, and is no setpoint to judge delivery by.


class _Totals(NamedTuple):
    """One aggregator's. Its classes net out in the first four, and count one by one in the others."""

    supplied_mwh: float
    absorbed_mwh: float
    measured_steps: float
    squared_error: float
    measured_supplied_mwh: float
    measured_absorbed_mwh: float
    unmeasured_mwh: float
    asked_where_measured_mw: float
    delivered_as_asked_mw: float
    called_up_mwh: float
    called_down_mwh: float


def performance(area: AreaView, since: float | None, until: float | None) -> Performance:
    """Each step counts for whoever owned a class under the dispatch then in force."""
    bounds = span(area, since, until, MAX_SERIES, MOST_SUMMED_STEPS)
    start, end = bounds or (0, 0)
    names = area.setup.revision.aggregators
    place = {name: index for index, name in enumerate(names)}

    @cache
    def owners(setup: Setup) -> Indices:
        return np.array([place[owner] for owner in setup.fleet.owners])

    totals, grids = np.zeros((len(_Totals._fields), len(names))), [np.empty((0, 3))]
    history, tally = AreaHistory(area), None
    for segment in history.segments(start, end, None):
        if (
            tally is None
            and PRICE in segment.planned.more
            and not np.isnan(segment.planned.price_per_mwh).all()
        ):
            tally = SavingsTally(area, segment.schedule.start)
        if tally:
            tally.add(segment)
        grids.append(segment.grid_mw())
        totals += _totals(segment, owners(segment.setup), len(names))
    sent, confirmed = _dispatch_counts(area, start, end)
    net_demand, disturbance, generation = np.vstack(grids).T
    return Performance.model_validate(
        {
            "start": iso_or_none(start if bounds else None),
            "end": iso_or_none(end if bounds else None),
            "net_demand": swings(net_demand + disturbance, area.step_seconds),
            "generation": swings(generation, area.step_seconds),
            "net_energy_mwh": float(totals[0].sum() - totals[1].sum()),
            **(_money(tally) if tally else {}),
            "aggregators": [
                _shown(name, own, sent[name], confirmed[name])
                for name, own in zip(names, map(_Totals._make, totals.T.tolist()), strict=True)
                if name in area.setup.fleet.owned or sent[name] or own.supplied_mwh or own.absorbed_mwh
            ],
        }
    )


def _money(tally: SavingsTally) -> dict[str, object]:
    """The rest of the answer holds across a change of currency, so that is explained and not refused."""
    if len(tally.currencies) > 1:
        named = " and ".join(sorted(tally.currencies))
        return {"why_no_savings": f"the area's currency was {named} in this span; ask for each part alone"}
    (currency,), savings = tally.currencies, tally.savings()
    return {"savings": savings, "savings_without_peak": without_peak(savings), "currency": currency}


def _shown(name: str, own: _Totals, dispatches: int, acknowledgements: int) -> AggregatorPerformance:
    asked = own.asked_where_measured_mw
    return AggregatorPerformance(
        id=name,
        supplied_mwh=own.supplied_mwh,
        absorbed_mwh=own.absorbed_mwh,
        dispatches=dispatches,
        acknowledgements=acknowledgements,
        measured_steps=int(own.measured_steps),
        tracking_error_mw=(own.squared_error / own.measured_steps) ** 0.5 if own.measured_steps else None,
        measured_supplied_mwh=own.measured_supplied_mwh,
        measured_absorbed_mwh=own.measured_absorbed_mwh,
        called_up_mwh=own.called_up_mwh,
        called_down_mwh=own.called_down_mwh,
        unmeasured_mwh=own.unmeasured_mwh,
        delivered_share=own.delivered_as_asked_mw / asked if asked > _ONE_WATT else None,
    )


def _totals(segment: Segment, owners: Indices, aggregators: int) -> Array:
    """[the fields of `_Totals`, aggregator]"""

    def by_owner(values: Array) -> Array:
        return np.array([np.bincount(owners, row, aggregators) for row in values])

    schedule, hours = segment.schedule, segment.schedule.step_seconds / 3600
    sent, measured = segment.dispatched_mw, schedule.measured_mw(segment.readings)
    energy, is_measured = by_owner(schedule.delivered_mw(segment.readings)) * hours, ~np.isnan(measured)
    asked = np.where(is_measured & (np.abs(sent) > _ONE_WATT), sent, 0.0)
    each_step = [
        np.maximum(energy, 0),
        np.maximum(-energy, 0),
        by_owner(is_measured * 1.0) > 0,
        by_owner(np.nan_to_num(measured - sent)) ** 2,
    ]
    called = (segment.calls.up_mw, segment.calls.down_mw) if segment.calls else [np.zeros(sent.shape)] * 2
    one_by_one = (
        np.fmax(measured, 0) * hours,
        np.fmax(-measured, 0) * hours,
        np.where(is_measured, 0.0, np.abs(sent)) * hours,
        np.abs(asked),
        np.sign(asked) * np.nan_to_num(measured),
        *(hours * each for each in called),
    )
    summed = by_owner(np.sum(one_by_one, axis=1))
    return np.vstack([np.sum(each_step, axis=1), summed])


def _dispatch_counts(area: AreaView, start: int, end: int) -> tuple[Counter[str], Counter[str]]:
    """How many dispatches that start in the span named each aggregator, and how many it confirmed."""
    db, key = area.db, area.row.key
    sent: Counter[str] = Counter()
    confirmed: Counter[str] = Counter()
    for revision, count in Counter(
        each.revision_key for each in dispatches.starting(db, key, start, end)
    ).items():
        sent.update(dict.fromkeys(setup_of(db, revision).fleet.owned, count))
    for revision, aggregator, count in list(contacts.acknowledged(db, key, start, end)):
        if aggregator in setup_of(db, revision).fleet.owned:
            confirmed[aggregator] += count
    return sent, confirmed
