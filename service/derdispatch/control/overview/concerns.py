"""All that an operator should know of now: the active alarms, and states too young or brief to be one."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import get_args

import numpy as np

from derdispatch.control.context import AreaView
from derdispatch.control.estimates import Estimator
from derdispatch.control.history import AreaHistory
from derdispatch.control.overview.deliveries import deliveries
from derdispatch.control.overview.meters import TOLERATED_SHARE, Meters, noise_mw, soc_excess_mwh
from derdispatch.control.stopping import ramp_end
from derdispatch.engine.figures import figure
from derdispatch.engine.times import floor_to, iso
from derdispatch.store import alarms, dispatches
from derdispatch.store.alarms import AlarmRow
from derdispatch_client.wire.alarms import Severity
from derdispatch_client.wire.base import MAX_SEQUENCE
from derdispatch_client.wire.overview import Concern

SEVERITIES = get_args(Severity)
_MOST_NAMED = 5
_ROUNDING = 1e-5
_ESTIMATE_WORK = 32  # so that a backlog of late readings cannot slow the banner
# Among equals, these say the most.
_FIRST = ("stopped", "plan_ended", "setpoint_cut", "off_setpoint", "soc_shortfall")


def active_alarms(area: AreaView) -> list[AlarmRow]:
    return alarms.page(area.db, area.row.key, MAX_SEQUENCE, MAX_SEQUENCE, is_active=True)


def concerns(area: AreaView, meters: Meters | None) -> list[Concern]:
    by_code: defaultdict[str, list[AlarmRow]] = defaultdict(list)
    for each in active_alarms(area):
        by_code[each.code].append(each)
    found = {code: _of_alarms(rows) for code, rows in by_code.items()}
    alarmed = {each.subject for each in by_code.get("under_delivery", [])}
    astray = list(_off_setpoints(area, meters)) or _off_aggregators(area, meters, alarmed)
    outside = () if "soc_shortfall" in found else _outside_soc_limits(area)
    for passing in (*_dispatching(area), *_cut_setpoints(area), *astray, *outside):
        # Where there is an alarm as well, these words are the more exact.
        alarm = found.get(passing.code)
        kept = {"unacknowledged": alarm.unacknowledged, "newest_alarm": alarm.newest_alarm} if alarm else {}
        found[passing.code] = passing.model_copy(update=kept)
    return sorted(found.values(), key=_rank)


def _rank(concern: Concern) -> tuple[int, int, str]:
    """Equals keep one order, whichever was raised last, so that the banner holds still."""
    place = (*_FIRST, concern.code).index(concern.code)
    return SEVERITIES.index(concern.severity), place, concern.code


def _of_alarms(rows: Sequence[AlarmRow]) -> Concern:
    newest = rows[0]
    return Concern(
        code=newest.code,
        severity=newest.severity,
        title=newest.title,
        detail=newest.detail,
        subjects=[each.subject for each in rows[:_MOST_NAMED] if each.subject_kind != "area"],
        count=len(rows),
        unacknowledged=sum(each.acknowledged_by is None for each in rows),
        newest_alarm=newest.number,
    )


def _passing(code: str, severity: Severity, title: str, detail: str, names: Sequence[str] = ()) -> Concern:
    return Concern(
        code=code,
        severity=severity,
        title=title,
        detail=detail,
        subjects=list(names[:_MOST_NAMED]),
        count=max(len(names), 1),
        unacknowledged=0,
        newest_alarm=None,
    )


def present_step(area: AreaView) -> int | None:
    """A replay's present is the end of its binding steps, so the step to look at is the one before."""
    if area.present is None:
        return None
    return floor_to(area.present, area.step_seconds) - (area.step_seconds if area.is_replay else 0)


def _dispatching(area: AreaView) -> Iterator[Concern]:
    latest, in_force, start = area.latest, area.in_force(area.present), present_step(area)
    if latest is None or start is None:
        return
    if in_force is None:
        first = dispatches.next_in_force(area.db, area.row.key, start) or latest
        detail = f"Dispatch {first.sequence} starts at {iso(first.start)}."
        yield _passing("not_dispatching", "warning", "No dispatch is in force yet", detail)
    elif in_force.status == "stopped":
        end = ramp_end(area, in_force)
        ramp = f"has power on its way to zero, which it reaches at {iso(end)}"
        asks = f"Stop {in_force.sequence} {ramp if start < end else 'asks every class for zero power'}."
        if area.row.stopped:
            detail = f"{asks} Forecasts are refused until an operator resumes."
            yield _passing("stopped", "critical", "Stopping" if start < end else "Stopped", detail)
        else:
            until = "a forecast is posted" if latest == in_force else iso(latest.start)
            detail = f"{asks} It stays in force until {until}."
            yield _passing("not_dispatching", "warning", "Resumed, but not yet dispatching", detail)


def _cut_setpoints(area: AreaView) -> Iterator[Concern]:
    """In the present step, and in the binding steps that are still to come."""
    latest, start, step, fleet = area.latest, present_step(area), area.step_seconds, area.setup.fleet
    if latest is None or start is None:
        return
    steps = min(max((latest.start - start) // step + latest.binding_steps, 1), area.setup.area.horizon_steps)
    history = AreaHistory(area)
    power = history.planned_power_mw(start, steps)
    limits = fleet.limits(start, steps, step, history.declared(start, steps, area.setup))
    is_cut = (np.abs(power - limits.clip(power)) > _ROUNDING * np.abs(power) + 1e-6).any(axis=0)
    if names := [fleet.ids[column] for column in np.flatnonzero(is_cut)]:
        detail = (
            f"The limits of {names[0]} were narrowed after its dispatch, and the rest falls to generation. "
            "Post a forecast; its start alone will do."
        )
        yield _passing("setpoint_cut", "warning", "A class cannot follow its setpoint", detail, names)


def _outside_soc_limits(area: AreaView) -> Iterator[Concern]:
    """At the end of the present step, as `/traces` shows it."""
    if area.latest is None or (start := present_step(area)) is None:
        return
    history = AreaHistory(area)
    segment = next(history.segments(start, start + area.step_seconds, area.setup))
    _, soc = segment.advance(Estimator(area, _ESTIMATE_WORK, history).estimate(start))
    (excess,) = soc_excess_mwh(segment, soc)
    worst_first = np.argsort(-excess, kind="stable")[: np.count_nonzero(excess)]
    if names := [area.setup.fleet.ids[column] for column in worst_first]:
        detail = (
            f"As now known, {names[0]} ends the step {figure(excess.max())} MWh outside its SoC limits. "
            "Check its readings. The next dispatch brings it back as fast as it can."
        )
        yield _passing("soc_outside", "warning", "A class is outside its SoC limits", detail, names)


def _off_setpoints(area: AreaView, meters: Meters | None) -> Iterator[Concern]:
    if meters is None:
        return
    fleet, newest = area.setup.fleet, meters.newest
    columns, asked, measured = newest[1], meters.asked_mw[newest], meters.measured_mw[newest]
    expected = asked * fleet.expected_delivery[columns]
    tolerated = np.maximum(TOLERATED_SHARE * np.abs(expected), noise_mw(fleet)[columns])
    if abs((measured - expected).sum()) > tolerated.sum():
        beyond = np.abs(measured - expected) - tolerated
        names = [fleet.ids[columns[i]] for i in np.argsort(-beyond, kind="stable") if beyond[i] > 0]
        detail = (
            f"The newest readings add up to {_mw(measured.sum())}, where {_mw(asked.sum())} was asked for. "
            "Call the aggregators, and check the sign and unit of their readings."
        )
        yield _passing("off_setpoint", "warning", "The meters disagree with the dispatch", detail, names)


def _off_aggregators(area: AreaView, meters: Meters | None, alarmed: Collection[str]) -> Iterator[Concern]:
    """The fleet's total can hide a small aggregator, or two that err in opposite ways."""
    measured = deliveries(area.setup.fleet, meters)
    names = [name for name, each in measured.items() if each.fault and name not in alarmed]
    if names := sorted(names, key=lambda name: -measured[name].miss_mw):
        share = measured[names[0]].share
        did = "moved when it was not asked to" if share is None else f"delivered {share:.0%} of its setpoints"
        detail = f"In its last measured steps, {names[0]} {did}. Call it, and check its readings."
        yield _passing("aggregator_astray", "warning", "An aggregator is off its setpoints", detail, names)


def _mw(value: float) -> str:
    return f"{figure(round(value, 3))} MW"
