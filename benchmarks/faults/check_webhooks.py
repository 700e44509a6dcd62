"""Each subscriber is told all that is its own, in order, and nothing else."""

from collections import Counter
from itertools import pairwise

from benchmarks.faults.events import close, named


def subscribers_are_told(area):
    for subscribed in area.events["subscribed"]:
        name, area_id = subscribed["subscriber"], subscribed["area"]
        calls = [each for each in area.events["called"] if each["subscriber"] == name]
        own = [each for each in calls if _meant_for(each) == (area_id, name, f"Bearer {area_id}.{name}")]
        if len(own) < len(calls):
            yield "misaimed", f"{name} got {len(calls) - len(own)} calls that were meant for another"
        if name == "operator":
            yield from _alarms(area, [each["body"] for each in own], subscribed["newest"])
        else:
            yield from _dispatches(area, name, own, subscribed["newest"])
            yield from _cuts(name, [each["body"] for each in own])


def _meant_for(call):
    if alarm := call["body"].get("alarm"):
        return alarm["area"], "operator", call["bearer"]
    event = call["body"]["object"]
    return event["programID"], *event["targets"], call["bearer"]


def _dispatches(area, name, calls, newest):
    sequences = [int(each["sequence"]) for each in calls]
    for earlier, later in pairwise(sequences):
        if later < earlier:
            yield "untold", f"{name} was told of dispatch {earlier}, and then of {later}"
    told = {
        sequence: event
        for sequence, each in zip(sequences, calls, strict=True)
        if each["body"]["operation"] == "CREATE" and (event := each["body"]["object"])["priority"] == 1
    }
    for sequence in told.keys() - area.stored.keys():
        yield "lost", f"{name} was told of dispatch {sequence}, which is not stored"
    is_replaced = False  # whether the next that it was told of is a stop
    for sequence, dispatch in reversed(area.stored.items()):
        if event := told.get(sequence):
            is_replaced = dispatch["status"] == "stopped"
            if not _says_the_same(event, dispatch, name):
                yield "fork", f"{name} was told of another dispatch {sequence} than the stored one"
        elif sequence > newest and not is_replaced:
            yield "untold", f"{name} was never told of dispatch {sequence}, and no stop replaced it"


def _says_the_same(event, dispatch, name):
    sent_mw = named(dispatch["aggregators"], name)["power_mw"]
    told_mw = [each["payloads"][0]["values"][0] / -1000 for each in event["intervals"]]
    same_steps = (event["intervalPeriod"]["start"], len(told_mw)) == (dispatch["start"], len(sent_mw))
    return same_steps and all(map(close, told_mw, sent_mw))


def _cuts(name, bodies):
    """If an event was cut and the subscriber was not told, it holds two for one step."""
    held = {each["object"]["id"]: each for each in bodies}.values()
    kept = (each["object"] for each in held if each["operation"] != "DELETE")
    steps = Counter(step["intervalPeriod"]["start"] for each in kept for step in each["intervals"])
    if twice := [start for start, count in steps.items() if count > 1]:
        yield "untold", f"{name} is left with two events for the step from {min(twice)}"


def _alarms(area, bodies, newest):
    told = list(dict.fromkeys((each["alarm"]["id"], each["type"]) for each in bodies))
    place = {each: index for index, each in enumerate(told)}
    last_of_kind, last_raised_at = {}, -1
    for alarm in sorted((each["alarm"] for each in area.events["alarm"]), key=lambda each: each["id"]):
        number, kind = alarm["id"], (alarm["code"], alarm["subject"])
        if last_of_kind.get(kind, {}).get("active"):
            yield "fork", f"alarm {number} was raised while another like it stood"
        last_of_kind[kind] = alarm
        if number <= newest:
            continue
        raised_at, cleared_at = (place.get((number, f"alarm.{each}"), -1) for each in ("raised", "cleared"))
        if raised_at <= last_raised_at or (not alarm["active"] and cleared_at < raised_at):
            yield "untold", f"the operator was not told all of alarm {number}, in order"
        last_raised_at = max(raised_at, last_raised_at)
