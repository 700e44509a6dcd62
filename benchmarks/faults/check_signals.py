"""No signal is lost, overridden by an older one, or counted other than once; and a stop ends it."""

from bisect import bisect_left
from collections import Counter, defaultdict
from itertools import accumulate, pairwise
from math import inf

from benchmarks.faults.events import named, seconds_of, step_of

_ROUNDING = 0.01  # MW or MWh. Times are written to the microsecond, and the steps last a second.


def signals_are_kept(area):
    stored, posts = _stored(area), area.events["signal"]
    answers = [each["answer"] for each in posts if each["status"] == 200]
    for number in range(1, max(stored, default=0) + 1):
        if number not in stored:
            yield "gap", f"there is no signal {number}"
    for number, count in Counter(each["number"] for each in answers).items():
        if count > 1:
            yield "fork", f"{count} signals were answered as number {number}"
    for answer in answers:
        if answer != (found := stored.get(answer["number"])):
            yield (
                "changed" if found else "lost",
                f"signal {answer['number']} is not stored as it was answered",
            )
    # The service's own signals are those that pass to another dispatch.
    own = {
        after["number"]
        for before, after in pairwise(stored.values())
        if before["sequence"] != after["sequence"]
    }
    # A commit can land just after its repeat was refused.
    in_doubt = {
        round(each["body"]["power_mw"], 6) for each in posts if each["status"] != 200 and each["failed_at"]
    }
    for number in stored.keys() - own - {each["number"] for each in answers}:
        if round(stored[number]["power_mw"] + stored[number]["unmet_mw"], 6) not in in_doubt:
            yield "phantom", f"no request accounts for signal {number}"
    for before, after in pairwise(sorted(answers, key=lambda each: each["number"])):
        if seconds_of(after["time"]) < seconds_of(before["time"]):
            yield (
                "overridden",
                f"signal {after['number']} is older than {before['number']}, which it replaced",
            )


def calls_are_heard(area):
    stored = _stored(area)
    posts = sorted(
        (e["answered"], e["answer"]["number"]) for e in area.events["signal"] if e["status"] == 200
    )
    newest_by = [0, *accumulate((number for _, number in posts), max)]
    for each in area.events["call"]:
        call, who = each["answer"], each["aggregator"]
        if (call["number"] if call else each["after"]) < newest_by[bisect_left(posts, (each["sent"],))]:
            yield "missed", f"{who} did not get a signal that was answered before it asked"
        if call is None:
            continue
        if call["number"] <= each["after"]:
            yield "overridden", f"{who} got signal {call['number']} after {each['after']}"
        found, shared = stored.get(call["number"]), ("sequence", "time", "valid_until", "signal")
        # A takeover at a step's start is served before it is stored. A write under way may displace it.
        is_takeover = seconds_of(call["time"]) % area.step_seconds == 0
        if not is_takeover and (found is None or any(call[name] != found[name] for name in shared)):
            yield "fork", f"{who} got another signal {call['number']} than the stored one"


def stops_end_calls(area):
    stops = [each for each in area.stored.values() if each["status"] == "stopped"]
    for signal, _, until in _spans(area):
        for stop in (each for each in stops if each["sequence"] >= signal["sequence"]):
            if until > seconds_of(stop["issued_at"]) + 0.001:
                yield "disobeyed", f"signal {signal['number']} outlasts stop {stop['sequence']}"


def calls_count_once(area):
    """Every step of this area's dispatches is binding, so they show all that was in force."""
    for settings in area.classes if area.has_bands else ():
        name, power, step = settings["id"], _power_by_step(area, settings), area.step_seconds
        soc, path = settings["initial_soc_mwh"], {}
        for piece in (each["timeline"] for each in area.events["timeline"]):
            for at, found in enumerate(
                named(piece["classes"], name)["power_mw"], step_of(piece["start"], step)
            ):
                expected = min(max(power[at], -settings["max_absorb_mw"]), settings["max_supply_mw"])
                path[at + 1] = soc = settings["retention"] * soc - expected * step / 3600
                if abs(found - expected) > _ROUNDING:
                    yield "changed", f"{name} has {found} MW in step {at}, where its calls make it {expected}"
        for state in (each["state"] for each in area.events["state"]):
            found, expected = named(state["classes"], name)["soc_mwh"], path[step_of(state["at"], step)]
            if abs(found - expected) > _ROUNDING / 100:
                yield "soc", f"{name} has {found} MWh at {state['at']}, where its calls make it {expected}"


def _power_by_step(area, settings):
    def own(sequence):
        dispatch = area.stored[sequence]
        classes = named(dispatch["aggregators"], settings["aggregator"])["classes"]
        return step_of(dispatch["start"], step), named(classes, settings["id"])

    step, power = area.step_seconds, {}
    for first, part in map(own, area.stored):
        while power and next(reversed(power)) >= first:
            power.popitem()
        power.update(enumerate(part["power_mw"], first))
    power = defaultdict(float, power)
    for signal, since, until in _spans(area):
        first, part = own(signal["sequence"])
        band = part.get("regulation_up_mw" if signal["signal"] > 0 else "regulation_down_mw", [])
        for at, band_mw in enumerate(band, first):
            share = max(min(until / step, at + 1) - max(since / step, at), 0)
            power[at] += signal["signal"] * band_mw * share
    return power


def _stored(area):
    return dict(sorted((each["signal"]["number"], each["signal"]) for each in area.events["stored_signal"]))


def _spans(area):
    """Each signal that called for anything, and from when to when it stood."""
    for signal, following in pairwise([*_stored(area).values(), None]):
        replaced = seconds_of(following["counts_from"]) if following else inf
        if signal["signal"] and signal["sequence"] in area.stored:
            yield signal, seconds_of(signal["counts_from"]), min(seconds_of(signal["valid_until"]), replaced)


SIGNAL_CHECKS = signals_are_kept, calls_are_heard, stops_end_calls, calls_count_once
