"""A short fault run, and proof that its checker sees what it is there to see."""

import copy
import re
import sqlite3
import sys
from contextlib import closing

import pytest

if sys.platform != "linux":
    pytest.skip("the fault run is for Linux", allow_module_level=True)

from benchmarks.faults.__main__ import figures
from benchmarks.faults.check import check
from benchmarks.faults.events import read
from benchmarks.faults.faults import WEIGHTS
from benchmarks.faults.run import Run, full_disk, strike
from tests.needs import missing
from tests.operations.processes import eventually
from tests.postgres import postgres_programs


def events(history, name):
    return [each for each in history if each["event"] == name and each["area"] == "replay"]


def stops(history):
    return [each for each in history if each["event"] == "request" and "allowed_seconds" in each]


def powers(history):
    return [r for each in history if each["event"] == "report" for r in each["readings"] if "power_mw" in r]


def lose_the_last_dispatch(history):
    history.remove(events(history, "stored")[0])


def skip_a_sequence(history):
    events(history, "stored")[0]["dispatch"]["sequence"] += 1


def change_a_stored_dispatch(history):
    events(history, "stored")[0]["dispatch"]["generation_mw"][0] += 0.001


def tell_a_poller_something_else(history):
    events(history, "heard")[0]["setpoints"]["power_mw"][0] += 0.001


def dispatch_unasked(history):
    history.remove(events(history, "request")[0])


def jump_in_soc(history):
    """Everyone is told the same, and the steps follow from one another. Only the start is wrong."""
    answered = [each["answer"] for each in events(history, "request") if each["status"] == 201]
    told = [*answered, *(each["dispatch"] for each in events(history, "stored"))]
    parts = [part for each in told if each["sequence"] == 1 for part in each["aggregators"]]
    parts += [each["setpoints"] for each in events(history, "heard") if each["setpoints"]["sequence"] == 1]
    for each in (each for part in parts for each in part["classes"] if each["id"] == "vehicles"):
        each["soc_mwh"] = [soc + 0.001 for soc in each["soc_mwh"]]


def miss_a_dispatch(history):
    history.remove(events(history, "heard")[0])


def hear_one_twice(history):
    history.append(events(history, "heard")[0])


def misremember_a_reading(history):
    powers(history)[0]["power_mw"] += 0.001


def forget_old_history(history):
    next(each for each in history if each["event"] == "recall")["found"] += 0.001


def refuse_a_stop(history):
    history.append(stops(history)[0] | {"status": 409, "answer": {"code": "busy"}})


def hold_up_a_stop(history):
    stops(history)[0]["sent"] -= 15


def start_a_stop_late(history):
    stops(history)[0]["answer"]["start"] = "2100-01-01T00:00:00Z"


def leave_power_after_a_stop(history):
    stop = next(each for each in stops(history) if each["area"] == "replay")  # It has advisory steps.
    for each in (each for each in history if each["event"] == "heard" and each["area"] == stop["area"]):
        if each["setpoints"]["sequence"] == stop["answer"]["sequence"]:
            each["setpoints"]["advisory"]["classes"][0]["power_mw"][-1] = 0.001


def lift_a_stop_by_an_earlier_ones_resume(history):
    for each in (each for each in history if each["event"] == "resume"):
        each["sequence"] -= 1


def dispatch_before_the_resume(history):
    for each in (each for each in history if each["event"] == "resume"):
        each["sent"] += 3600


def signals(history):
    return [each["answer"] for each in history if each["event"] == "signal" and each["status"] == 200]


def stored_signals(history):
    """Newest first."""
    return [each["signal"] for each in history if each["event"] == "stored_signal"]


def lose_a_signal(history):
    history.remove({"event": "stored_signal", "area": "banded", "signal": signals(history)[0]})


def let_an_old_signal_override(history):
    max(signals(history), key=lambda each: each["number"])["time"] = "2000-01-01T00:00:00Z"


def miss_a_signal(history):
    [each for each in history if each["event"] == "call"][-1].update(after=0, answer=None)


def count_a_call_twice(history):
    for each in stored_signals(history):
        each["signal"] /= 2
    for each in signals(history):
        each["signal"] /= 2


def keep_a_call_after_a_stop(history):
    stored_signals(history)[0].update(signal=1, valid_until="2100-01-01T00:00:00Z")


def calls(history, subscriber):
    return [each for each in events(history, "called") if each["subscriber"] == subscriber]


def never_tell_of_the_last_dispatch(history):
    last = calls(history, "north")[-1]["sequence"]
    history[:] = [each for each in history if not (each["event"] == "called" and each["sequence"] == last)]


def never_tell_of_a_cut(history):
    history[:] = [
        each for each in history if each["event"] != "called" or each["body"].get("operation") != "DELETE"
    ]


def tell_of_an_old_dispatch_last(history):
    history.append(calls(history, "north")[0])


def tell_the_wrong_subscriber(history):
    history.append(calls(history, "north")[-1] | {"subscriber": "south"})


def never_tell_that_an_alarm_cleared(history):
    history[:] = [
        each for each in history if each["event"] != "called" or each["body"].get("type") != "alarm.cleared"
    ]


PLANTED = {
    never_tell_of_the_last_dispatch: "untold",
    never_tell_of_a_cut: "untold",
    tell_of_an_old_dispatch_last: "untold",
    tell_the_wrong_subscriber: "misaimed",
    never_tell_that_an_alarm_cleared: "untold",
    lose_a_signal: "lost",
    let_an_old_signal_override: "overridden",
    miss_a_signal: "missed",
    count_a_call_twice: "changed",
    keep_a_call_after_a_stop: "disobeyed",
    lose_the_last_dispatch: "lost",
    skip_a_sequence: "gap",
    change_a_stored_dispatch: "changed",
    tell_a_poller_something_else: "fork",
    dispatch_unasked: "phantom",
    jump_in_soc: "soc",
    miss_a_dispatch: "missed",
    hear_one_twice: "missed",
    misremember_a_reading: "lost",
    forget_old_history: "lost",
    refuse_a_stop: "disobeyed",
    hold_up_a_stop: "disobeyed",
    start_a_stop_late: "disobeyed",
    leave_power_after_a_stop: "disobeyed",
    lift_a_stop_by_an_earlier_ones_resume: "undone",
    dispatch_before_the_resume: "undone",
}


def one_of_each_fault(database, path):
    strike(database, path, count=len(WEIGHTS[database]), seed=1)
    history = read(path)
    assert check(history) == []
    assert figures(history)["Faults"] == len(WEIGHTS[database])
    return history


def test_each_fault_on_sqlite_and_faults_planted_in_their_history(tmp_path):
    history = one_of_each_fault("sqlite", tmp_path / "history")
    for plant, kind in PLANTED.items():
        plant(spoilt := copy.deepcopy(history))
        assert kind in {each.kind for each in check(spoilt)}, plant.__name__


def test_each_fault_on_postgresql(tmp_path):
    if not postgres_programs():
        missing("PostgreSQL's server programs are not installed")
    counts = figures(one_of_each_fault("postgresql", tmp_path / "history"))
    assert (
        counts["Faults: Frozen replicas that held a lock"] == counts["Faults: Failovers to the standby"] == 1
    )


def test_a_full_disk(tmp_path):
    assert full_disk("sqlite", tmp_path / "history", fills=1, seed=1)
    assert check(read(tmp_path / "history")) == []
    assert "the database is unavailable" in (tmp_path / "history.log").read_text()


def test_a_store_that_forgets_is_caught(tmp_path):
    path = tmp_path / "history"
    with Run("sqlite", tmp_path, path, seed=1).busy():
        eventually(lambda: re.search('"event": "report".*"power_mw"', path.read_text()))
        with closing(sqlite3.connect(tmp_path / "store.db", timeout=60)) as store, store:
            store.execute("DELETE FROM readings")
            store.execute("DELETE FROM idempotency_keys")
            store.execute("UPDATE dispatches SET reference_mw = 0 WHERE sequence = 1")
    found = [f"{each.kind}: {each.detail}" for each in check(read(path))]
    assert "changed: dispatch 1 is not stored as it was answered" in found
    assert any(each.startswith("lost") and "wrong power" in each for each in found)
    assert any(each.startswith("lost") and "forgotten its answer" in each for each in found)
