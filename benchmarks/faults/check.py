"""Judging a recorded history. It shares no code with the service, and works SoC out afresh.

A finding's kind is one of:

    lost      something that was acknowledged is gone
    changed   it is there, and differs from what was acknowledged or asked for
    gap       the stored sequences are not 1, 2, 3, ...
    fork      one sequence was seen with two contents
    phantom   a dispatch that no request accounts for, as when a repeated one is carried out twice
    soc       a SoC does not follow from the dispatches and readings before it
    missed    a poller did not get every dispatch once and in order
    surprise  an answer that no failure excuses, such as a 500
"""

import json
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from datetime import datetime
from math import inf, isclose
from typing import NamedTuple

_TOLERANCE = 1e-6  # MW or MWh


class Finding(NamedTuple):
    kind: str
    area: str | None
    detail: str


def read(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def step_of(time, step_seconds):
    return int(datetime.fromisoformat(time).timestamp()) // step_seconds


def check(history):
    findings = [Finding("surprise", e["area"], e["detail"]) for e in history if e["event"] == "surprise"]
    for name, document in ((e["area"], e["document"]) for e in history if e["event"] == "area"):
        events = defaultdict(list)
        for each in history:
            if each.get("area") == name:
                events[each["event"]].append(each)
        stored = {each["dispatch"]["sequence"]: each["dispatch"] for each in events["stored"]}
        stored = dict(sorted(stored.items()))
        found = [*_sequences(events, stored), *_requests(events, stored)]
        for aggregator in sorted({each["aggregator"] for each in document["classes"]}):
            found += _poller(events, stored, aggregator)
        for each in document["classes"]:
            found += _Class(each, document["step_seconds"], events).findings(events, stored)
        findings += [Finding(kind, name, detail) for kind, detail in found]
    return findings


def _sequences(events, stored):
    for sequence in range(1, max(stored, default=1) + 1):
        if sequence not in stored:
            yield "gap", f"there is no dispatch {sequence}"
    answered = (each["answer"] for each in events["request"] if each["status"] == 201)
    for where, dispatches in (("answered", answered), ("stored", (e["dispatch"] for e in events["stored"]))):
        for sequence, count in Counter(each["sequence"] for each in dispatches).items():
            if count > 1:
                yield "fork", f"{count} dispatches were {where} as number {sequence}"


def _requests(events, stored):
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
    return (
        step_of(dispatch["start"], 1) == step_of(body["start"], 1)
        and dispatch["reference_mw"] == body["reference_mw"]
        and dispatch["net_demand_mw"] == body["net_demand_mw"][: len(dispatch["generation_mw"])]
    )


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
        part = dispatch | _named(dispatch["aggregators"], aggregator)
        if any(each[field] != part[field] for field in ("start", "status", "power_mw", "classes")):
            yield "fork", f"{aggregator} got another dispatch {each['sequence']} than the stored one"


class _Reading(NamedTuple):
    batch: int
    power_mw: float | None
    soc_mwh: float | None
    soc_error_mwh: float | None


class _Class:
    """One class's SoC, from what its aggregator heard and reported. Times are counted in steps."""

    def __init__(self, settings, step_seconds, events):
        self.settings, self.id, self.step_seconds = settings, settings["id"], step_seconds
        self.owner = settings["aggregator"]
        # One reporter sends these one after another, so the service has always seen the first so many.
        self.batches = [each for each in events["report"] if each["aggregator"] == self.owner]
        self.readings = {
            self.step(each["time"]): _Reading(number, *map(each.get, _Reading._fields[1:]))
            for number, batch in enumerate(self.batches)
            for each in batch["readings"]
            if each["class"] == self.id
        }
        self.first, self.planned = inf, {}

    def step(self, time):
        return step_of(time, self.step_seconds)

    def findings(self, events, stored):
        heard = {e["setpoints"]["sequence"]: e["setpoints"] for e in events["heard"] if self._is_own(e)}
        requests = {each["answer"]["sequence"]: each for each in events["request"] if each["status"] == 201}
        sent, answered = ([each[time] for each in self.batches] for time in ("sent", "answered"))
        for sequence, dispatch in stored.items():
            start = self.step(dispatch["start"])
            self.first = min(self.first, start)
            own = _named(_named(dispatch["aggregators"], self.owner)["classes"], self.id)
            soc, power = own["soc_mwh"], own["power_mw"]
            # It must have seen what was acknowledged before its request, and may have seen what overlapped.
            request = requests.get(sequence, {"sent": 0, "answered": inf})
            seen = range(bisect_left(answered, request["sent"]), bisect_right(sent, request["answered"]) + 1)
            if not any(_close(self._soc(start, batches), soc[0]) for batches in seen):
                yield "soc", f"{self.id} jumps to {soc[0]} MWh at the start of dispatch {sequence}"
            if not all(map(_close, map(self._next, soc, power), soc[1:])):
                yield "soc", f"{self.id} does not follow its power in dispatch {sequence}"
            advisory = heard.get(sequence, {}).get("advisory")
            later = _named(advisory["classes"], self.id)["power_mw"] if advisory else []
            while self.planned and next(reversed(self.planned)) >= start:
                self.planned.popitem()
            self.planned.update(enumerate(power + later, start))
        yield from self._timeline([each["timeline"] for each in events["timeline"]])

    def _is_own(self, event):
        return event["aggregator"] == self.owner

    def _timeline(self, pieces):
        """With every reading in, the service's account of each step must be ours."""
        unseen = set(self.readings)
        for piece in pieces:
            own = _named(piece["classes"], self.id)
            for index, power in enumerate(own["power_mw"]):
                step = self.step(piece["start"]) + index
                reading, soc = self.readings.get(step + 1), own["soc_mwh"][index + 1]
                unseen.discard(step + 1)
                if not _close(power, self._delivered(step, reading)):
                    kind = "lost" if reading and reading.power_mw is not None else "changed"
                    yield kind, f"{self.id} has the wrong power, {power} MW, in step {step}"
                if not _close(soc, self._soc(step + 1, inf)):
                    kind = "lost" if reading and reading.soc_error_mwh == 0 else "soc"
                    yield kind, f"{self.id} has the wrong SoC, {soc} MWh, after step {step}"
        if unseen:
            yield "lost", f"the timeline leaves out {len(unseen)} steps in which {self.id} reported"

    def _soc(self, at, batches):
        """At the start of a step, given the first so many batches of readings."""

        def reading_at(step):
            reading = self.readings.get(step)
            return reading if reading and reading.batch < batches else None

        since, soc, variance = at, self.settings["initial_soc_mwh"], 0.0
        while since > self.first and not ((known := reading_at(since)) and known.soc_error_mwh == 0):
            since -= 1
        if since > self.first:
            soc = known.soc_mwh
        for step in range(since, at):
            reading = reading_at(step + 1)
            soc = self._next(soc, self._delivered(step, reading))
            variance = self.settings["retention"] ** 2 * variance + self.settings["model_error_mwh"] ** 2
            if reading and reading.soc_mwh is not None:
                gain = variance / (variance + reading.soc_error_mwh**2)
                soc, variance = soc + gain * (reading.soc_mwh - soc), (1 - gain) * variance
        return soc

    def _delivered(self, step, reading):
        return reading.power_mw if reading and reading.power_mw is not None else self.planned.get(step, 0.0)

    def _next(self, soc_mwh, power_mw):
        return self.settings["retention"] * soc_mwh - power_mw * self.step_seconds / 3600


def _named(items, name):
    return next(each for each in items if each["id"] == name)


def _close(one, other):
    return isclose(one, other, rel_tol=0, abs_tol=_TOLERANCE)
