"""Judging a recorded history. It shares no code with the service, and works SoC out afresh.

A finding's kind is one of:

    lost       something that was acknowledged is gone
    changed    it is there, and differs from what was acknowledged or asked for
    gap        the stored sequences are not 1, 2, 3, ...
    fork       one sequence was seen with two contents
    phantom    a dispatch that no request accounts for, as when a repeated one is carried out twice
    soc        a SoC does not follow from the dispatches and readings before it
    missed     a poller did not get every dispatch once and in order, or the newest signal
    disobeyed  a stop was refused or slow, started late, or left some power or a call
    undone     a dispatch followed a stop that no one had lifted
    overridden an older signal replaced a newer one
    untold     a subscriber missed something that no stop replaced, or was told out of order
    misaimed   a subscriber was told what is another's
    surprise   an answer that no failure excuses, such as a 500

A check takes one area's history, and yields each finding's kind and detail. To add one, list it in `CHECKS`.
"""

from collections import Counter
from typing import NamedTuple

from benchmarks.faults.check_signals import SIGNAL_CHECKS
from benchmarks.faults.check_soc import old_history_is_kept, soc_follows
from benchmarks.faults.check_stops import stops_are_obeyed, stops_stand
from benchmarks.faults.check_webhooks import subscribers_are_told
from benchmarks.faults.events import AreaHistory, named, step_of, warns


class Finding(NamedTuple):
    kind: str
    area: str | None
    detail: str


def check(history):
    findings = [Finding("surprise", e["area"], e["detail"]) for e in history if e["event"] == "surprise"]
    for name, document in ((e["area"], e["document"]) for e in history if e["event"] == "area"):
        area = AreaHistory(history, name, document)
        findings += [Finding(kind, name, detail) for each in CHECKS for kind, detail in each(area)]
    return findings


def sequences_are_whole(area):
    events, stored = area.events, area.stored
    for sequence in range(1, max(stored, default=1) + 1):
        if sequence not in stored:
            yield "gap", f"there is no dispatch {sequence}"
    answered = (each["answer"] for each in events["request"] if each["status"] == 201)
    for where, dispatches in (("answered", answered), ("stored", (e["dispatch"] for e in events["stored"]))):
        for sequence, count in Counter(each["sequence"] for each in dispatches).items():
            if count > 1:
                yield "fork", f"{count} dispatches were {where} as number {sequence}"


def requests_match(area):
    events, stored = area.events, area.stored
    unexplained = dict(stored)
    for request in (each for each in events["request"] if each["status"] == 201):
        answer, body = request["answer"], request["body"]
        sequence = answer["sequence"]
        unexplained.pop(sequence, None)
        if sequence not in stored:
            yield "lost", f"dispatch {sequence} was answered, and is not stored"
        elif stored[sequence] != answer:
            yield "changed", f"dispatch {sequence} is not stored as it was answered"
        if not _answers(answer, body):
            yield "changed", f"dispatch {sequence} is not what its request asked for"
    # A commit can land just after its repeat was refused. Without a failure, a refusal changes nothing.
    for request in (each for each in events["request"] if each["status"] != 201 and each["failed_at"]):
        unexplained.pop(next((n for n, d in unexplained.items() if _answers(d, request["body"])), 0), None)
    for sequence in unexplained:
        yield "phantom", f"no request accounts for dispatch {sequence}"
    for each in events["repeat"]:
        if each["first"] != each["second"]:
            sequence = each["first"]["sequence"]
            yield "lost", f"{each['path']} has forgotten its answer about dispatch {sequence}"


def _answers(dispatch, body):
    if "start" not in body:
        return dispatch["status"] == "stopped"
    # A forecast that is committed after its first step has ended starts later, and says so.
    skipped = (step_of(dispatch["start"], 1) - step_of(body["start"], 1)) // dispatch["step_seconds"]
    asked = body["net_demand_mw"][skipped:][: len(dispatch["net_demand_mw"])]
    return (
        (skipped == 0 or (skipped > 0 and warns(dispatch, "late_dispatch")))
        and dispatch["reference_mw"] == body["reference_mw"]
        and dispatch["net_demand_mw"][: len(asked)] == asked
    )


def pollers_hear_all(area):
    for aggregator in sorted({each["aggregator"] for each in area.classes}):
        yield from _poller(area.events, area.stored, aggregator)


def _poller(events, stored, aggregator):
    heard = [each["setpoints"] for each in events["heard"] if each["aggregator"] == aggregator]
    sequences = [each["sequence"] for each in heard]
    for sequence in sorted(stored.keys() - set(sequences)):
        yield "missed", f"{aggregator} never got dispatch {sequence}"
    if sequences != sorted(set(sequences)):
        yield "missed", f"{aggregator} got dispatches twice or out of order"
    for each in heard:
        if (dispatch := stored.get(each["sequence"])) is None:
            yield "lost", f"{aggregator} got dispatch {each['sequence']}, which is not stored"
            continue
        part = dispatch | named(dispatch["aggregators"], aggregator)
        if any(each[field] != part[field] for field in ("start", "status", "power_mw", "classes")):
            yield "fork", f"{aggregator} got another dispatch {each['sequence']} than the stored one"


CHECKS = (
    sequences_are_whole,
    requests_match,
    pollers_hear_all,
    soc_follows,
    old_history_is_kept,
    stops_are_obeyed,
    stops_stand,
    subscribers_are_told,
    *SIGNAL_CHECKS,
)
