"""Reading a recorded history."""

import json
from collections import defaultdict
from datetime import datetime
from math import isclose

_TOLERANCE = 1e-6  # MW or MWh


class AreaHistory:
    def __init__(self, history, name, document):
        self.classes, self.step_seconds = document["classes"], document["step_seconds"]
        self.is_live = document["clock"] == "live"
        self.has_bands = "regulation_mw" in document
        self.events = defaultdict(list)  # by kind
        for each in history:
            if each.get("area") == name:
                self.events[each["event"]].append(each)
        stored = {each["dispatch"]["sequence"]: each["dispatch"] for each in self.events["stored"]}
        self.stored = dict(sorted(stored.items()))


def read(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def seconds_of(time):
    return datetime.fromisoformat(time).timestamp()


def step_of(time, step_seconds):
    return int(seconds_of(time)) // step_seconds


def warns(dispatch, code):
    return any(each["code"] == code for each in dispatch["warnings"])


def named(items, name):
    return next(each for each in items if each["id"] == name)


def close(one, other):
    return isclose(one, other, rel_tol=0, abs_tol=_TOLERANCE)
