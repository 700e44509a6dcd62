"""The rule about delivery: measured power against the setpoint as it was sent, plus any regulation call."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from derdispatch.control.alarms.rule import Active, Finding, Kind, Rules
from derdispatch.control.context import AreaView
from derdispatch.control.history import AreaHistory, Segment
from derdispatch.control.setup import setup_of
from derdispatch.engine.figures import figure
from derdispatch.engine.times import iso
from derdispatch.model.fleet import Fleet
from derdispatch.model.limits import Array
from derdispatch.store import contacts, measured_steps

RAISED_UNDER, _CLEARED_FROM = 0.80, 0.85
# On smaller setpoints, as a share of the classes' size, a meter's noise could pass for a shortfall.
SMALLEST_SETPOINT = 0.02
_NO_SETPOINT = 1e-5  # what a solver leaves of zero
_RECENT_SECONDS = 3600


class _Step(NamedTuple):
    """One step's sums over those of an aggregator's classes that have a reading."""

    asked_mw: float
    measured_mw: float
    size_mw: float


def size_mw(fleet: Fleet) -> Array:
    """A rating may be set far too high, to mean "no limit". The capacity per hour then gives the size."""
    return np.minimum(np.maximum(fleet.max_supply_mw, fleet.max_absorb_mw), fleet.capacity_mwh)


def _delivery(area: AreaView, active: Active, subjects: Collection[str] | None) -> Iterator[Finding]:
    if subjects is None:
        heard = contacts.of_area(area.db, area.row.key).items()
        recent = (each for each, contact in heard if (contact.reported_at or 0) > area.now - _RECENT_SECONDS)
        subjects = {*recent, *(subject for _, subject in active)}
    known = measured_steps.of(area.db, area.row.key, area.setup.fleet.owned.keys() & subjects)
    starts = {each: own for each, own in known.items() if len(own) == measured_steps.KEPT}
    for aggregator, steps in _steps(area, starts).items():
        asked, measured, size = np.array(steps).T
        stands = ("under_delivery", aggregator) in active
        smallest = _NO_SETPOINT if stands else SMALLEST_SETPOINT  # A lull does not show that all is well.
        if (wanted := np.abs(asked).sum()) <= smallest * size.sum():
            continue
        share = (np.sign(asked) * measured).sum() / wanted
        if round(share, 9) < (_CLEARED_FROM if stands else RAISED_UNDER):
            end = starts[aggregator][-1] + area.step_seconds
            advice = "check the sign of its readings" if share < 0 else "allow for it with expected_delivery"
            yield Finding(
                "under_delivery",
                aggregator,
                f"{aggregator} delivered {share:.0%} of the {figure(wanted * area.step_seconds / 3600)} MWh "
                f"asked of it in its last {len(steps)} measured steps, up to {iso(end)}. "
                f"Ask it why, and {advice}.",
            )


def _steps(area: AreaView, starts: Mapping[str, list[int]]) -> dict[str, list[_Step]]:
    """A class counts for whoever owned it under the dispatch then in force."""
    measured_in: defaultdict[int, list[str]] = defaultdict(list)
    for aggregator, own in starts.items():
        for start in own:
            measured_in[start].append(aggregator)
    history, step = AreaHistory(area), area.step_seconds
    steps: defaultdict[str, list[_Step]] = defaultdict(list)
    time, end = min(measured_in, default=0), max(measured_in, default=-step) + step
    while time < end:
        header, until = area.in_force(time), time + step
        then = setup_of(area.db, header.revision_key) if header else area.setup
        if columns := sorted(int(column) for each in starts for column in then.fleet.owned.get(each, ())):
            segment = next(history.segments(time, end, then.only(tuple(columns))))
            for aggregator, each in _in_segment(segment, measured_in):
                steps[aggregator].append(each)
            until = segment.end
        time = min((start for start in measured_in if start >= until), default=end)
    return steps


def _in_segment(segment: Segment, measured_in: Mapping[int, list[str]]) -> Iterator[tuple[str, _Step]]:
    fleet, schedule = segment.setup.fleet, segment.schedule
    names, owners = np.unique(fleet.owners, return_inverse=True)
    place = {name: index for index, name in enumerate(names.tolist())}
    size = size_mw(fleet)
    for index, (asked, measured) in enumerate(
        zip(segment.dispatched_mw, schedule.measured_mw(segment.readings), strict=True)
    ):
        read = ~np.isnan(measured)
        sums = [
            np.bincount(owners[read], each[read], len(names)).tolist() for each in (asked, measured, size)
        ]
        for aggregator in measured_in.get(schedule.start + index * schedule.step_seconds, ()):
            if aggregator in place:
                yield aggregator, _Step(*(each[place[aggregator]] for each in sums))


DELIVERY = Rules(
    "aggregator", {"under_delivery": Kind("warning", "An aggregator is under-delivering")}, _delivery
)
