"""What happens when a solve fails, sticks, or is overtaken."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from derdispatch import solvers
from derdispatch.control.queue import SolveQueue
from tests.harness import battery, classes_of, live, ok, past, refused, running

STOP, RESUME = "/v1/areas/x/stop", "/v1/areas/x/resume"


def fail(problem, solver):
    raise solvers.Unsolved("it ran out of time")


@contextmanager
def held(api, *args, **fields):
    """A forecast whose first solve does not end until the block does. Yields its future."""
    began, go = threading.Event(), threading.Event()

    def solve(problem, solver):
        api.solve = solvers.solve
        began.set()
        assert go.wait(60)
        return solvers.solve(problem, solver)

    api.solve = solve
    with ThreadPoolExecutor(1) as thread:
        future = thread.submit(api.forecast, *args, **fields)
        assert began.wait(60)
        try:
            yield future
        finally:
            go.set()


def test_a_fallback_without_a_plan_is_zero_power(api):
    api.area()
    api.solve = fail
    dispatch = api.dispatch()
    assert (dispatch["status"], dispatch["generation_mw"]) == ("fallback", [900, 910, 920])
    assert "it ran out of time" in dispatch["warnings"][0]["detail"]
    assert 'derdispatch_dispatches_total{status="fallback"} 1.0' in api.get("/metrics").text


def test_a_fallback_is_the_rest_of_the_last_plan_made_to_fit(api):
    api.area()
    api.dispatch()
    ok(api.declare("b", past(3), max_absorb_mw=[1], min_soc_mwh=[None] * 15 + [200]))
    api.solve = fail
    api.dispatch(past(3))
    before, after = api.plan(1), api.plan(2)
    assert after["a"]["power_mw"] == pytest.approx(before["a"]["power_mw"][3:] + [0] * 3)
    assert after["b"]["power_mw"][0] == -1
    assert after["b"]["soc_mwh"][16] == pytest.approx(200)


def test_a_live_stop_ramps_down_from_the_current_step(api):
    api.area()
    api.dispatch(live(0), [1100] * 24)
    api.dispatch(live(9), [1100] * 24)
    api.now += 450
    power = api.plan(1)["a"]["power_mw"][1]
    stop = ok(api.post(STOP, json={"ramp_steps": 4}), 201)
    assert (stop["status"], stop["start"], stop["net_demand_mw"]) == ("stopped", live(1), [1100] * 3)
    part = api.read("aggregators/a/setpoints", at=live(9))
    expected = [power * share for share in (0.8, 0.6, 0.4, 0.2)] + [0] * 20
    assert part["power_mw"] + part["advisory"]["power_mw"] == pytest.approx(expected)


def test_a_stop_never_pushes_a_class_and_respects_its_limits(api):
    api.area(battery(retention=1), battery("b", retention=1))
    api.dispatch(values=[1100] * 24)
    ok(
        api.report(
            {"class": "a", "time": past(3), "soc_mwh": -399}, {"class": "b", "time": past(3), "soc_mwh": -500}
        )
    )
    stop = classes_of(ok(api.post(STOP, json={"ramp_steps": 10})))
    assert (stop["a"]["power_mw"], stop["b"]["power_mw"]) == (pytest.approx([12, 0, 0]), [0, 0, 0])


def test_a_stop_holds_across_a_restart_until_a_resume(database_url):
    with running(database_url) as api:
        api.area()
        api.dispatch()
        stop = ok(api.post(STOP, headers={"Idempotency-Key": "k"}))
        assert (stop["start"], classes_of(stop)["a"]["power_mw"]) == (past(3), [0] * 3)
    with running(database_url) as api:
        assert ok(api.post(STOP, headers={"Idempotency-Key": "k"})) == stop
        api.area(ramp_weight=1)
        assert "resume" in refused(api.forecast(past(6)), 409, "stopped")
        assert ok(api.forecast(past(6), params={"dry_run": True}))["status"] == "optimal"
        assert not ok(api.post(RESUME), 200)["stopped"]
        assert classes_of(api.dispatch(past(6)))["a"]["soc_mwh"][0] == pytest.approx(
            api.plan(2)["a"]["soc_mwh"][3]
        )


def test_a_stop_before_any_forecast(api):
    api.area()
    refused(api.post(STOP, json={"ramp_steps": 25}), 422, "ramp_too_long")
    stop = ok(api.post(STOP, json={"ramp_steps": 2}), 201)
    assert (stop["start"], stop["generation_mw"], stop["reference_mw"]) == (live(), [None] * 3, None)


def test_a_stuck_solve_holds_up_nothing_and_loses_to_a_stop(api):
    api.area()
    api.area(id="other")
    api.dispatch()
    with held(api, past(3)) as forecast:
        ok(api.get("/readyz"))
        assert api.read("aggregators/a/setpoints")["sequence"] == 1
        assert api.dispatch(id="other")["status"] == "optimal"
        ok(api.forecast(params={"dry_run": True}))
        ok(api.post(STOP), 201)
    refused(forecast.result(), 409, "stopped")
    assert (api.read("dispatches/latest")["status"], api.read("status")["latest_sequence"]) == ("stopped", 2)


def test_a_change_of_area_during_a_solve_is_obeyed(api):
    api.area(battery())
    with held(api) as forecast:
        api.area(battery(max_absorb_mw=2))
    assert min(classes_of(ok(forecast.result()))["a"]["power_mw"]) == pytest.approx(-2, abs=1e-3)


def test_a_reading_during_a_solve_goes_to_the_next_dispatch(api):
    api.area(battery(retention=1))
    api.dispatch()
    planned = api.plan(1)["a"]["soc_mwh"]
    with held(api, past(20)) as forecast:  # Its walk passes a checkpoint, which the reading outdates.
        ok(api.report({"class": "a", "time": past(5), "soc_mwh": planned[5] + 590 - max(planned)}))
    assert classes_of(ok(forecast.result()))["a"]["soc_mwh"][0] == pytest.approx(planned[20])
    assert api.soc(past(20))["a"] == pytest.approx(planned[20] + 590 - max(planned))
    assert api.read("state")["replan_needed"]


def test_a_second_replica_that_commits_first_makes_the_other_solve_again(api):
    api.area(battery())
    with running(api.database_url) as other, held(api, past(3)) as forecast:
        first = other.dispatch(past(0))
    second = ok(forecast.result())
    assert (first["sequence"], second["sequence"]) == (1, 2)
    assert np.isclose(classes_of(second)["a"]["soc_mwh"][0], classes_of(first)["a"]["soc_mwh"][3])


def test_a_full_queue_answers_503_and_leaves_room_for_other_areas(database_url):
    with running(database_url, queue=SolveQueue(4)) as api, ThreadPoolExecutor(1) as thread:
        api.area()
        api.area(id="other")
        with held(api) as first:
            second = thread.submit(api.forecast, past(3))
            while len(api.context.queue) < 2 and not second.done():
                time.sleep(0.005)
            full = api.forecast(past(6))
            refused(full, 503, "queue_full")
            assert int(full.headers["retry-after"]) > 0
            api.dispatch(id="other")
        assert [ok(each.result())["sequence"] for each in (first, second)] == [1, 2]


def test_a_repeated_resume_does_not_lift_a_later_stop(api):
    api.area()
    once = {"Idempotency-Key": "r"}
    ok(api.post(STOP, headers={"Idempotency-Key": "s"}))
    refused(api.post(RESUME, headers={"Idempotency-Key": "s"}), 422, "idempotency_key_reused")
    assert not ok(api.post(RESUME, headers=once))["stopped"]
    assert "another request" in refused(api.post(STOP, headers=once), 422, "idempotency_key_reused")
    ok(api.post(STOP))
    assert ok(api.post(RESUME, headers=once))["stopped"]
    refused(api.forecast(live()), 409, "stopped")
