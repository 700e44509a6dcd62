"""What the fleet was worth over a span, and how well each aggregator followed."""

from collections import Counter
from functools import cache

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory, Segment
from derdispatch.control.savings import SavingsTally
from derdispatch.control.setup import Setup, setup_of
from derdispatch.control.state import span
from derdispatch.engine.times import iso_or_none
from derdispatch.model.fleet import Indices
from derdispatch.model.limits import Array
from derdispatch.model.outlook import PRICE
from derdispatch.model.swings import swings
from derdispatch.store import contacts, dispatches
from derdispatch_client.wire.base import MAX_SERIES
from derdispatch_client.wire.performance import AggregatorPerformance, Performance

_MOST_STEPS = 110_000  # a year at five minutes


def performance(area: AreaView, since: float | None, until: float | None) -> Performance:
    """Each step counts for whoever owned a class under the dispatch then in force."""
    bounds = span(area, since, until, MAX_SERIES, _MOST_STEPS)
    start, end = bounds or (0, 0)
    names = area.setup.revision.aggregators
    place = {name: index for index, name in enumerate(names)}

    @cache
    def owners(setup: Setup) -> Indices:
        return np.array([place[owner] for owner in setup.fleet.owners])

    totals, grids = np.zeros((6, len(names))), [np.empty((0, 3))]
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
            "savings": tally and tally.savings(),
            "currency": area.setup.area.currency if tally else None,
            "aggregators": [
                AggregatorPerformance(
                    id=name,
                    supplied_mwh=supplied,
                    absorbed_mwh=absorbed,
                    dispatches=sent[name],
                    acknowledgements=confirmed[name],
                    measured_steps=int(measured),
                    tracking_error_mw=(squares / measured) ** 0.5 if measured else None,
                    called_up_mwh=up,
                    called_down_mwh=down,
                )
                for name, (supplied, absorbed, measured, squares, up, down) in zip(
                    names, totals.T.tolist(), strict=True
                )
                if name in area.setup.fleet.owned or sent[name] or supplied or absorbed
            ],
        }
    )


def _totals(segment: Segment, owners: Indices, aggregators: int) -> Array:
    """[(MWh supplied, MWh absorbed, steps measured, squared error, MWh called up, and down), aggregator].

    Its own classes net out.
    """

    def by_owner(values: Array) -> Array:
        return np.array([np.bincount(owners, row, aggregators) for row in values])

    schedule = segment.schedule
    error = schedule.measured_mw(segment.readings) - segment.dispatched_mw
    energy = by_owner(schedule.delivered_mw(segment.readings)) * schedule.step_seconds / 3600
    measured = by_owner(1.0 - np.isnan(error)) > 0
    each_step = [np.maximum(energy, 0), np.maximum(-energy, 0), measured, by_owner(np.nan_to_num(error)) ** 2]
    calls = segment.calls
    called = [by_owner(calls.up_mw), by_owner(calls.down_mw)] if calls else [np.zeros(energy.shape)] * 2
    each_step += [each * schedule.step_seconds / 3600 for each in called]
    totals: Array = np.sum(each_step, axis=1)
    return totals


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
