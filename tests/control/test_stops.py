"""Stop and resume, and dispatches that commit late."""

import pytest
from sqlalchemy import Engine, event

from derdispatch import solvers
from tests.harness import battery, classes_of, live, ok, past, refused

STOP, RESUME = "/v1/areas/x/stop", "/v1/areas/x/resume"
HIGH = [1100] * 24


def codes(dispatch):
    return [each["code"] for each in dispatch["warnings"]]


def statements_of(call):
    seen = []

    def note(*_):
        seen.append(None)

    event.listen(Engine, "before_cursor_execute", note)
    try:
        call()
    finally:
        event.remove(Engine, "before_cursor_execute", note)
    return len(seen)


def test_a_stop_does_no_more_work_after_an_upload_of_old_readings(api):
    api.area()
    api.dispatch(live(), HIGH)
    api.now += 300
    api.post(STOP)
    at_rest = statements_of(lambda: ok(api.post(STOP)))
    ok(api.report(*({"class": "a", "time": live(-12 * hour), "soc_mwh": 5} for hour in range(1, 2000))))
    api.read("status")
    assert statements_of(lambda: ok(api.post(STOP))) <= at_rest


def test_a_resume_that_names_its_stop_never_lifts_another(api):
    api.area()
    first, once = ok(api.post(STOP))["sequence"], {"Idempotency-Key": "r"}
    assert not ok(api.post(RESUME, json={"sequence": first}, headers=once))["stopped"]
    assert not ok(api.post(RESUME, json={"sequence": first}))["stopped"]
    second = ok(api.post(STOP))["sequence"]
    for hours in (0, 49):
        api.now += hours * 3600
        detail = refused(api.post(RESUME, json={"sequence": first}, headers=once), 409, "another_stop")
        assert f"is {second}, not {first}" in detail
    assert api.read("status")["stopped"]
    assert not ok(api.post(RESUME, json={"sequence": second}))["stopped"]


def test_the_status_names_the_stop_and_the_end_of_its_ramp(api):
    api.area()
    api.dispatch(live(), HIGH)
    assert "stop_sequence" not in api.read("status")
    ok(api.post(STOP, json={"ramp_steps": 4}))
    status = api.read("status")
    assert (status["stop_sequence"], status["ramp_ends_at"]) == (2, live(4))


@pytest.mark.parametrize("demand", [900, 1100], ids=["absorbing", "supplying"])
def test_a_second_stop_never_stretches_the_first(api, demand):
    api.area()
    api.dispatch(live(), [demand] * 24)
    ok(api.post(STOP, json={"ramp_steps": 1}))
    ok(api.post(STOP, json={"ramp_steps": 12}))
    first, second = (api.plan(sequence)["a"]["power_mw"] for sequence in (2, 3))
    assert 0 < second[0] / first[0] <= 1
    assert second[1:] == [0] * 23


@pytest.mark.parametrize("resumed", [False, True])
def test_a_stop_from_a_fast_clock_is_published_again(api, resumed):
    api.area()
    api.dispatch(live(), HIGH)
    api.now += 3600
    ok(api.post(STOP))
    if resumed:
        ok(api.post(RESUME))
    api.background.run_due()
    assert api.read("status")["latest_sequence"] == 2
    api.now -= 3500
    for _ in range(2):
        api.background.run_due()
    again = api.read("aggregators/a/setpoints", after=2)
    assert (again["start"], again["status"], again["power_mw"]) == (live(), "stopped", [0] * 3)
    status = api.read("status")
    assert (status["sequence_in_force"], status["latest_sequence"], status["stopped"]) == (3, 3, not resumed)
    assert "clock_corrected" in codes(api.read("dispatches/3"))


@pytest.mark.parametrize(("ramp_steps", "warned"), [(0, True), (5, False)])
def test_a_stop_warns_of_a_large_step(api, ramp_steps, warned):
    api.area()
    assert api.dispatch(live(), HIGH)["generation_mw"][0] < 1100 / 1.05
    assert ("large_step" in codes(ok(api.post(STOP, json={"ramp_steps": ramp_steps})))) == warned


def slow(api, steps, times):
    """Make the next few solves take some steps each."""
    delays = [300 * steps] * times

    def solve(problem, solver):
        api.now += delays.pop() if delays else 0
        return solvers.solve(problem, solver)

    api.solve = solve


@pytest.mark.parametrize(("times", "start", "status"), [(1, 3, "optimal"), (9, 6, "fallback")])
def test_a_dispatch_that_commits_late_starts_at_the_step_of_its_commit(api, times, start, status):
    api.area(battery())
    api.dispatch(live(), [950] * 24)
    before = api.plan(1)["a"]["soc_mwh"]
    slow(api, 3, times)
    late = api.dispatch(live(), [1100 + step for step in range(24)], disturbance_mw=[0] * 6 + [7])
    assert (late["start"], late["status"], codes(late)[0]) == (live(start), status, "late_dispatch")
    assert (late["net_demand_mw"][0], late["disturbance_mw"][0]) == (1100 + start, 7 * (start == 6))
    assert classes_of(late)["a"]["soc_mwh"][0] == pytest.approx(before[start])
    assert classes_of(late)["a"]["power_mw"][0] > 0
    assert api.read("timeline", to=live(start + 1))["sequence"] == [1] * start + [2]


def test_a_late_dispatch_keeps_its_prices_and_limits_for_later_forecasts(api):
    api.area(battery(group="north"), goal="cost", groups=[{"id": "north"}])
    slow(api, 1, 1)
    north = {"id": "north", "max_import_mw": [7] * 24}
    assert "late_dispatch" in codes(api.dispatch(live(), HIGH, price_per_mwh=[50] * 24, groups=[north]))
    ok(api.post("/v1/areas/x/forecasts", json={"start": live(2)}))
    plan = api.read("dispatches/2/plan")
    assert (plan["price_per_mwh"], plan["groups"][0]["max_import_mw"]) == ([50] * 22, [7] * 22)


@pytest.mark.parametrize(("steps_before_june", "peak"), [(2, 5000), (1, None)])
def test_a_late_dispatch_keeps_the_peak_so_far_only_within_its_month(api, steps_before_june, peak):
    first = -144 - steps_before_june
    api.now += 300 * first
    api.area(battery(), goal="cost", peak_charge_per_mw=100)
    slow(api, 1, 1)
    assert api.dispatch(live(first), HIGH, price_per_mwh=[50] * 24, peak_so_far_mw=5000)["start"] == live(
        first + 1
    )
    assert api.read("dispatches/1/plan").get("peak_so_far_mw") == peak


def test_a_forecast_that_runs_out_before_its_commit_is_refused(api):
    api.area()
    slow(api, 22, 1)
    refused(api.forecast(live()), 409, "start_passed")
    assert api.read("status")["latest_sequence"] is None


def test_a_slow_solve_moves_nothing_in_a_replay(api):
    api.area()
    slow(api, 3, 1)
    assert api.dispatch()["start"] == past()
