import numpy as np
import pytest

from derdispatch_client.wire.performance import Timeline
from tests.harness import battery, classes_of, live, ok, past, refused


def acknowledge(api, aggregator, sequence):
    return api.post(f"/v1/areas/x/aggregators/{aggregator}/acknowledgements", json={"sequence": sequence})


def test_performance_counts_what_was_delivered(api):
    api.area()
    assert api.read("performance")["start"] is None
    made = [api.dispatch(past(0), [1100] * 24, disturbance_mw=[0, 40]), api.dispatch(past(3), [1200] * 24)]
    asked = np.concatenate([classes_of(each)["a"]["power_mw"] for each in made])
    ok(
        api.report(
            *(
                {"class": "a", "time": past(t + 1), "power_mw": asked[t] - miss}
                for t, miss in ((0, 3), (4, 4))
            )
        )
    )
    ok(acknowledge(api, "a", 2), 200)
    result = api.read("performance")
    generation = np.concatenate([each["generation_mw"] for each in made]) + np.array([3, 0, 0, 0, 4, 0])
    assert (result["start"], result["end"]) == (past(0), past(6))
    assert (result["net_demand"]["peak_mw"], result["net_demand"]["mileage_mw"]) == (1200, 180)
    assert result["generation"]["mileage_mw"] == pytest.approx(np.abs(np.diff(generation)).sum())
    a, b = result["aggregators"]
    assert a["supplied_mwh"] - a["absorbed_mwh"] == pytest.approx((asked.sum() - 7) / 12)
    assert (a["dispatches"], a["acknowledgements"], a["measured_steps"]) == (2, 1, 2)
    assert (a["tracking_error_mw"], b["tracking_error_mw"]) == (pytest.approx(12.5**0.5), None)
    assert api.read("performance", to=past(3))["aggregators"][0]["acknowledgements"] == 0
    refused(api.get("/v1/areas/x/performance", params={"from": past(2), "to": past(1)}), 422, "empty_span")
    refused(api.get("/v1/areas/x/timeline", params={"from": past(0), "to": past(9000)}), 422, "span_too_long")


def test_past_performance_survives_a_change_of_fleet(api):
    api.area()
    api.dispatch()
    before = api.read("performance")
    api.area(battery("a", aggregator="b"))
    assert api.read("performance") == before


def test_the_timeline_joins_the_steps_in_force(api):
    api.area()
    api.dispatch(past(0))
    api.dispatch(past(14), [1100] * 24)
    line = Timeline.model_validate(api.read("timeline", **{"from": past(-5), "to": past(40), "classes": "b"}))
    first, second = api.plan(1)["b"], api.plan(2)["b"]
    assert line.sequence == [1] * 14 + [2] * 26
    assert line.classes[0].power_mw == first["power_mw"][:14] + second["power_mw"] + [0, 0]
    assert line.classes[0].soc_mwh[:39] == pytest.approx(first["soc_mwh"][:14] + second["soc_mwh"])
    assert line.net_demand_mw[37:] == [1100, None, None]


def test_who_has_confirmed_and_who_is_silent(api):
    def seen():
        return [(each["acknowledged_sequence"], each["silent"]) for each in api.read("aggregators")["items"]]

    api.area(battery("a"), battery("b"), battery("c"))
    api.dispatch(live(0))
    api.dispatch(live(3))
    assert seen() == [(None, False)] * 3
    api.now += 1000
    first = ok(acknowledge(api, "a", 2))
    ok(api.report({"class": "b", "time": live(0), "soc_mwh": 0}))
    api.now += 1000
    assert seen() == [(2, False), (None, False), (None, True)]
    assert ok(acknowledge(api, "a", 2)) == first
    ok(acknowledge(api, "a", 1))
    assert seen()[0] == (2, False)
    refused(acknowledge(api, "a", 3), 422, "unknown_dispatch")
    assert 'derdispatch_silent_aggregators{area="x",clock="live"} 1.0' in api.get("/metrics").text
