"""From the rules' findings to alarms.

An alarm is raised when its rule finds a cause, and cleared when it finds none. One that comes back within two
dispatch periods is a repeat, and is cleared only once its cause has been gone for as long. So a cause that
comes and goes raises two alarms, and not one each time.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import count, islice
from typing import NamedTuple

from derdispatch.control.alarms import record
from derdispatch.control.alarms.rule import Active, Finding, Rules, period_seconds
from derdispatch.control.context import SERVICE, AreaView, Context
from derdispatch.store import alarms
from derdispatch.store.alarms import AlarmRow

_STEADY_PERIODS = 2
_CHANGES_AT_ONCE = 100  # under one lock. Thousands of aggregators may go silent together.


class _Verdict(NamedTuple):
    rules: Rules
    active: Active
    new: list[Finding]
    changed: list[AlarmRow]

    @property
    def is_news(self) -> bool:
        return bool(self.new or self.changed)


def under_lock(area: AreaView, rules: Rules) -> None:
    """Judges these rules within the transaction that has just changed what they look at."""
    _store(area, _verdict(area, rules, None))


def in_own_transactions(
    context: Context, area_id: str, rule_sets: Sequence[Rules], subjects: Collection[str] | None = None
) -> bool:
    """Looks under no lock, and writes only if there is news. Returns whether it must be done again.

    Replicas may do this together, since a verdict is dropped if its alarms changed while it was made.
    """
    with context.reading(area_id) as seen:
        verdicts = [each for rules in rule_sets if (each := _verdict(seen, rules, subjects)).is_news]
    is_unfinished = False
    for verdict in verdicts:
        with context.writing(area_id, SERVICE) as area:
            if area.row != seen.row or not _still_holds(area, verdict):
                return True
            is_unfinished |= _store(area, verdict)
    return is_unfinished


def _time(area: AreaView) -> float:
    return area.now if area.present is None else area.present


def _verdict(area: AreaView, rules: Rules, subjects: Collection[str] | None) -> _Verdict:
    active = alarms.active(area.db, area.row.key, rules.kinds, subjects)
    found = {(each.code, each.subject): each for each in rules.find(area, active, subjects)}
    new = (each for key, each in found.items() if key not in active)
    changed = _changed(area, active, found)
    return _Verdict(
        rules, active, list(islice(new, _CHANGES_AT_ONCE)), list(islice(changed, _CHANGES_AT_ONCE))
    )


def _changed(area: AreaView, active: Active, found: dict[tuple[str, str], Finding]) -> Iterator[AlarmRow]:
    for key, old in active.items():
        time = max(_time(area), old.started)
        if key in found:
            new = old._replace(detail=found[key].detail, clearing_since=None)
        elif old.is_repeat and old.clearing_since is None:
            new = old._replace(clearing_since=time)
        elif old.clearing_since is None or time - old.clearing_since >= _steady_seconds(area):
            new = old._replace(ended=time, clearing_since=None)
        else:
            continue
        if new != old:
            yield new


def _steady_seconds(area: AreaView) -> int:
    return _STEADY_PERIODS * period_seconds(area)


def _still_holds(area: AreaView, verdict: _Verdict) -> bool:
    keys = {(each.code, each.subject) for each in verdict.new}
    keys |= {(each.code, each.subject) for each in verdict.changed}
    active = alarms.active(area.db, area.row.key, verdict.rules.kinds, {subject for _, subject in keys})
    return all(active.get(key) == verdict.active.get(key) for key in keys)


def _store(area: AreaView, verdict: _Verdict) -> bool:
    """Returns whether more may be left."""
    if not verdict.is_news:
        return False
    db, key = area.db, area.row.key
    numbers = count(alarms.last_number(db, key) + 1)
    raised = [_raised(area, verdict.rules, each, next(numbers)) for each in verdict.new]
    alarms.add(db, key, raised)
    alarms.change(db, key, verdict.changed)
    record.announce(area, "alarm.raised", raised)
    record.announce(area, "alarm.cleared", [each for each in verdict.changed if each.ended is not None])
    return _CHANGES_AT_ONCE in (len(verdict.new), len(verdict.changed))


def _raised(area: AreaView, rules: Rules, finding: Finding, number: int) -> AlarmRow:
    kind, time = rules.kinds[finding.code], _time(area)
    # A replay's time may stand still for ever, while a webhook lives by the service's clock.
    can_hold = kind.may_flap and not (area.is_replay and rules.subject_kind == "webhook")
    last_end = alarms.last_end(area.db, area.row.key, finding.code, finding.subject) if can_hold else None
    return AlarmRow(
        number=number,
        clock=area.row.clock,
        code=finding.code,
        subject=finding.subject,
        subject_kind=rules.subject_kind,
        severity=kind.severity,
        title=kind.title,
        detail=finding.detail,
        started=time,
        is_repeat=last_end is not None and time - last_end < _steady_seconds(area),
    )
