"""SoC, worked out afresh from what the aggregators heard and reported."""

from bisect import bisect_left, bisect_right
from math import inf
from typing import NamedTuple

from benchmarks.faults.events import close, named, step_of, warns


def soc_follows(area):
    """`check_signals.py` sees to an area with bands."""
    for each in () if area.has_bands else area.classes:
        yield from _Class(each, area.step_seconds, area.events).findings(area.events, area.stored)


def old_history_is_kept(area):
    for each in area.events["recall"]:
        if each["found"] is None or not close(each["found"], each["uploaded"]):
            yield "lost", f"the archive has {each['found']} MWh at {each['time']}, not {each['uploaded']}"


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
            own = named(named(dispatch["aggregators"], self.owner)["classes"], self.id)
            soc, power = own["soc_mwh"], own["power_mw"]
            # It must have seen what was acknowledged before its request, and may have seen what overlapped.
            request = requests.get(sequence, {"sent": 0, "answered": inf})
            seen = range(bisect_left(answered, request["sent"]), bisect_right(sent, request["answered"]) + 1)
            # A stop does without a fresh estimate, and a forecast may if it says so.
            is_fresh = dispatch["status"] != "stopped" and not warns(dispatch, "older_estimate")
            if is_fresh and not any(close(self._soc(start, batches), soc[0]) for batches in seen):
                yield "soc", f"{self.id} jumps to {soc[0]} MWh at the start of dispatch {sequence}"
            if not all(map(close, map(self._next, soc, power), soc[1:])):
                yield "soc", f"{self.id} does not follow its power in dispatch {sequence}"
            advisory = heard.get(sequence, {}).get("advisory")
            later = named(advisory["classes"], self.id)["power_mw"] if advisory else []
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
            own = named(piece["classes"], self.id)
            for index, power in enumerate(own["power_mw"]):
                step = self.step(piece["start"]) + index
                reading, soc = self.readings.get(step + 1), own["soc_mwh"][index + 1]
                unseen.discard(step + 1)
                if not close(power, self._delivered(step, reading)):
                    kind = "lost" if reading and reading.power_mw is not None else "changed"
                    yield kind, f"{self.id} has the wrong power, {power} MW, in step {step}"
                if not close(soc, self._soc(step + 1, inf)):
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
