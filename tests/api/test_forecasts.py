import json

import numpy as np
import pytest

from derdispatch_client.wire.dispatch import Dispatch
from tests.harness import battery, classes_of, live, ok, past, refused
from tests.needs import REFERENCE

CASES = [json.loads(line) for line in (REFERENCE / "cases.jsonl").read_text().splitlines()]


def codes(dispatch):
    return [each["code"] for each in dispatch["warnings"]]


def test_reference_cases_over_http(api):
    for number, case in enumerate(CASES):
        ok(api.put(f"/v1/areas/case{number}", json=case["area"]))
        dispatch = ok(api.post(f"/v1/areas/case{number}/forecasts", json=case["forecast"]), 201)
        for name, expected in case["power_mw"].items():
            tolerance = 1 if len(expected) > 1 else 0.01
            assert classes_of(dispatch)[name]["power_mw"] == pytest.approx(expected, abs=tolerance), case[
                "name"
            ]


def test_a_dispatch_balances_and_reads_back_unchanged(api):
    api.area(battery("a", aggregator="both"), battery("c"), battery("b", aggregator="both"))
    response = api.forecast("2023-09-01T00:00:00-07:00", disturbance_mw=[5, -7])
    dispatch = Dispatch.model_validate(ok(response, 201))
    assert (dispatch.sequence, dispatch.status, response.json()["start"]) == (
        1,
        "optimal",
        "2023-09-01T07:00:00Z",
    )
    assert (dispatch.net_demand_mw, dispatch.disturbance_mw) == ([900, 910, 920], [5, -7, 0])
    both, alone = dispatch.aggregators
    assert [each.id for each in both.classes] == ["a", "b"]
    assert both.power_mw == pytest.approx(np.add(*(each.power_mw for each in both.classes)))
    assert np.sum([dispatch.generation_mw, both.power_mw, alone.power_mw], axis=0) == pytest.approx(
        [905, 903, 920]
    )
    assert api.get(response.headers["location"]).content == response.content
    assert api.read("dispatches/latest") == response.json()


def test_demand_above_the_reference_is_supplied_and_lowers_soc(api):
    api.area(battery())
    only = classes_of(api.dispatch(values=[1100] * 24))["a"]
    assert min(only["power_mw"]) > 0
    assert only["soc_mwh"][:2] == pytest.approx([0, -only["power_mw"][0] / 12])


def test_a_dry_run_equals_the_real_one_and_stores_nothing(api):
    api.area()
    dry = ok(api.forecast(params={"dry_run": True}), 200)
    assert (dry["sequence"], api.read("status")["clock"], api.read("dispatches")["items"]) == (None, None, [])
    real = api.dispatch()
    assert np.allclose(classes_of(dry)["a"]["power_mw"], classes_of(real)["a"]["power_mw"], atol=0.05)
    assert Dispatch.model_validate(dry).plan.classes[0].power_mw[:3] == classes_of(dry)["a"]["power_mw"]


def test_what_if_changes_one_dry_run_alone(api):
    api.area()
    api.dispatch()

    def plan(**what_if):
        return ok(api.forecast(params={"dry_run": True}, what_if=what_if))["plan"]

    base = plan()
    assert plan(classes=[{"id": "a", "out": True}])["classes"][0]["power_mw"] == [0] * 24
    assert np.ptp(plan(generation_weight=0.1)["generation_mw"]) > 2 * np.ptp(base["generation_mw"])
    assert np.ptp(plan(classes=[{"id": "a", "soc_weight": 100}])["classes"][0]["soc_mwh"]) < 5
    assert plan()["generation_mw"] == pytest.approx(base["generation_mw"], abs=0.05)
    refused(api.forecast(what_if={}), 422, "what_if_not_dry")
    refused(api.forecast(params={"dry_run": True}, what_if={"classes": [{"id": "z"}]}), 422, "unknown_class")


def test_the_plan_shows_inputs_prices_and_binding_limits(api):
    api.area(battery(max_supply_mw=20), battery("b", capacity_mwh=10))
    api.dispatch(values=[1200] * 24)
    plan = api.read("dispatches/1/plan")
    a, b = ({each["limit"]: each["steps"] for each in one["binding"]} for one in plan["classes"])
    assert a == {"max_supply_mw": list(range(24))}
    assert 23 in b["min_soc_mwh"]
    assert plan["price"] == pytest.approx(10 * (np.array(plan["generation_mw"]) - 1000), rel=1e-3)
    assert plan["fleet"]["min_soc_mwh"] == [-410] * 24
    assert list(api.read("dispatches/1/plan", classes="b")["classes"]) == plan["classes"][1:]
    assert api.read("dispatches/1/plan", classes="") == plan | {"classes": []}


def test_short_and_long_forecasts(api):
    api.area(horizon_steps=288, shift_steps=6)
    assert "3 values" in refused(api.forecast(values=[900] * 3), 422, "forecast_too_short")
    long = api.dispatch(
        values=[900] * 144 + [1000] * 144 + [1200] * 50, reference_mw=None, disturbance_mw=[99]
    )
    assert (codes(long), long["reference_mw"], len(api.plan(1)["a"]["power_mw"])) == ([], 950, 288)
    short = api.dispatch(past(6), [900] * 287, reference_mw=None)
    assert (codes(short), short["reference_mw"]) == (["short_forecast"], 900)


def test_each_step_comes_from_the_newest_forecast_that_covers_it(api):
    api.area(horizon_steps=8, shift_steps=2, disturbance_persistence=0.5)
    refused(api.forecast(net_demand_mw=None), 422, "no_forecast")
    api.dispatch(past(0), [1000] * 12, disturbance_mw=[64])
    api.dispatch(past(2), [1100] * 3, disturbance_mw=[-8])
    api.dispatch(past(3), net_demand_mw=None)
    plan = api.read("dispatches/3/plan")
    assert plan["net_demand_mw"] == [1100] * 2 + [1000] * 6
    assert plan["disturbance_mw"] == [-4, -2, 2, 1, 0.5, 0.25, 0.125, 0.0625]
    assert api.dispatch(past(4), net_demand_mw=None, disturbance_mw=[10])["disturbance_mw"] == [10, 5]
    refused(api.forecast(past(12), net_demand_mw=None), 422, "no_forecast")


@pytest.mark.parametrize(
    "values",
    [[1.0] * 24, [1000] * 18 + [0] * 6, [1000] * 5 + [5000] + [1000] * 18],
    ids=["GW", "zeros", "spike"],
)
def test_an_implausible_forecast_is_refused_live_and_flagged_in_a_replay(api, values):
    api.area()
    api.dispatch(live())
    assert "force=true" in refused(api.forecast(live(1), values), 422, "implausible_forecast")
    assert api.read("status")["latest_sequence"] == 1
    assert codes(api.dispatch(live(1), values, params={"force": True})) == ["implausible_forecast"]
    api.area(id="old")
    api.dispatch(id="old")
    assert codes(api.dispatch(past(1), values, id="old")) == ["implausible_forecast"]


@pytest.mark.parametrize("field", ["reference_mw", "previous_generation_mw", "peak_so_far_mw"])
def test_a_level_in_gw_or_kw_is_implausible(api, field):
    api.area()
    for level in (1, 1_000_000):
        said = refused(api.forecast(live(), **{field: level}), 422, "implausible_forecast")
        assert said.startswith(f"{field}: {level:,} MW is far from the net demand")
    assert codes(api.dispatch(live(), **{field: 0})) == []
    api.area(id="solar")
    through_zero = [100 * step - 1000 for step in range(24)]
    assert codes(api.dispatch(live(), through_zero, id="solar", **{field: 1})) == []


@pytest.mark.parametrize("fields", [{}, {"net_demand_mw": None}], ids=["with net demand", "alone"])
def test_a_disturbance_in_kw_is_implausible(api, fields):
    api.area()
    api.dispatch(live())
    wrong = fields | {"disturbance_mw": [3, -7000]}
    detail = refused(api.forecast(live(), **wrong), 422, "implausible_forecast")
    assert detail.startswith(f"disturbance_mw: a disturbance of -7,000 MW at {live(1)}")
    assert codes(api.dispatch(live(), params={"force": True}, **wrong)) == ["implausible_forecast"]
    assert codes(api.dispatch(live(), disturbance_mw=[-1130], **fields)) == []
    api.area(id="regulation")
    assert codes(api.dispatch(live(), [0] * 24, id="regulation", disturbance_mw=[50])) == []


def test_net_demand_may_pass_through_zero(api):
    api.area()
    assert codes(api.dispatch(live(), [100 * (step - 12) for step in range(24)], reference_mw=0)) == []


def test_a_start_needs_an_offset_and_the_grid(api):
    api.area()
    assert "offset" in refused(api.forecast("2023-09-01T12:00:00"), 422)
    detail = refused(api.forecast("2023-09-01T12:02:31Z"), 422, "off_grid")
    assert "2023-09-01T12:00:00Z and 2023-09-01T12:05:00Z" in detail
    for start in (1693551600, "1693551600", "2023-09-01", "0001-01-01T00:00:00+05:00", True):
        assert refused(api.forecast(start), 422).startswith("start:")


def test_a_horizon_across_a_clock_change_is_288_steps_of_utc(api):
    api.area(horizon_steps=288)
    api.dispatch("2023-11-05T00:00:00-07:00", [1100] * 288)
    assert len(api.plan(1)["a"]["power_mw"]) == 288
    assert api.soc("2023-11-05T23:00:00-08:00")["a"] == pytest.approx(api.plan(1)["a"]["soc_mwh"][-1])


def test_values_that_are_not_finite_numbers_are_named(api):
    api.area()
    for bad in ("NaN", "Infinity", "-Infinity", "1e999", "9" * 400, "null", "true", '"12"', "[1]", "1.1e8"):
        body = f'{{"start": "{past()}", "net_demand_mw": [1, 2, {bad}, 4]}}'
        assert refused(api.post("/v1/areas/x/forecasts", content=body), 422).startswith("net_demand_mw[2]:")
    for body in (
        b'{"start": "\\ud800"}',
        b'{"\\udc00": 1}',
        b"\xff\xfe",
        b"{",
        b"[]",
        b"null",
        b"",
        b"[" * 5000,
    ):
        refused(api.post("/v1/areas/x/forecasts", content=body), 422)
    assert api.read("status")["latest_sequence"] is None


def test_a_misspelt_field_or_parameter_dispatches_nothing(api):
    api.area()
    assert refused(api.forecast(disturbance=[1]), 422).startswith("disturbance:")
    assert "dry_run" in refused(api.forecast(params={"dryrun": True}), 422)
    refused(api.forecast(params=[("dry_run", "true"), ("dry_run", "false")]), 422)
    assert api.read("status")["latest_sequence"] is None


@pytest.mark.parametrize("scale", [1e-4, 100])
def test_the_dispatch_scales_with_the_fleet(api, scale):
    def power(name, by):
        sizes = {"capacity_mwh": 40 * by, "max_supply_mw": 60 * by, "max_absorb_mw": 300 * by}
        api.area(battery(**sizes), battery("b", soc_weight=3, **sizes), id=name)
        dispatch = api.dispatch(
            values=[(900 + 10 * t) * by for t in range(24)], id=name, reference_mw=1000 * by
        )
        return np.array([each["power_mw"] for each in dispatch["aggregators"]]) / by

    assert power("scaled", scale) == pytest.approx(power("plain", 1), abs=0.05)


def test_classes_with_zero_capacity_power_or_weight(api):
    api.area(
        battery("empty", capacity_mwh=0),
        battery("still", max_supply_mw=0, max_absorb_mw=0),
        battery("free", soc_weight=0, capacity_mwh=20),
    )
    assert api.dispatch()["status"] == "optimal"
    plan = api.plan(1)
    assert plan["empty"]["power_mw"] == pytest.approx([0] * 24, abs=1e-4)
    assert plan["still"]["power_mw"] == [0] * 24
    assert np.abs(plan["free"]["soc_mwh"]).max() == pytest.approx(20, abs=1e-3)


def test_the_ramp_across_two_dispatches_is_penalised(api):
    def jump(name, **fields):
        api.area(battery(), id=name, ramp_weight=1000)
        before = api.dispatch(values=[1000] * 24, id=name)["generation_mw"][-1]
        return api.dispatch(past(3), [1200] * 24, id=name, **fields)["generation_mw"][0] - before

    assert 0 < jump("planned") < 10
    assert jump("posted", previous_generation_mw=1200) > 150


def test_an_idempotency_key_returns_the_first_answer(api):
    api.area()
    key = {"Idempotency-Key": "one"}
    first = api.forecast(headers=key)
    api.dispatch(past(3))
    api.now += 24 * 3600
    api.dispatch(past(6), headers={"Idempotency-Key": "two"})
    again = api.forecast(headers=key)
    assert (again.status_code, again.content, api.read("status")["latest_sequence"]) == (
        201,
        first.content,
        3,
    )
    refused(api.forecast(past(9), headers=key), 422, "idempotency_key_reused")
    api.area(id="other")
    assert api.dispatch(past(9), id="other", headers=key)["sequence"] == 1


def test_history_pages_newest_first(api):
    api.area()
    for step in range(5):
        api.dispatch(past(step))
    pages, cursor = [], {}
    while cursor is not None:
        page = api.read("dispatches", limit=2, **cursor)
        pages.append([each["sequence"] for each in page["items"]])
        cursor = page["next"] and {"cursor": page["next"]}
    assert pages == [[5, 4], [3, 2], [1]]
    refused(api.get("/v1/areas/x/dispatches/6"), 404, "unknown_dispatch")
