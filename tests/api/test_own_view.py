"""An aggregator reads its own ratings, state and readings, and no one else's."""

from tests.harness import battery, ok, past, refused


def test_it_sees_its_own_ratings_and_state_and_no_group(api):
    api.area(
        battery("a", group="feeder", supply_cost_per_mwh=9),
        battery("b"),
        groups=[{"id": "feeder"}],
        clock="replay",
    )
    own = api.token("aggregator", "x", "a")
    api.dispatch()
    answer = api.get("/v1/areas/x/aggregators/a", headers=own)
    (shown,) = ok(answer)["classes"]
    assert (shown["ratings"]["capacity_mwh"], shown["ratings"]["supply_cost_per_mwh"]) == (400, 9)
    assert shown["state"] == api.state()["a"]
    assert "feeder" not in answer.text
    for path in ("b", "b/statement"):
        refused(api.get(f"/v1/areas/x/aggregators/{path}", headers=own), 403)
    refused(api.get("/v1/areas/x/aggregators/nobody"), 404, "unknown_aggregator")


def listed(api, headers=None, **params):
    items = []
    while True:
        page = ok(api.get("/v1/areas/x/telemetry", params=params, headers=headers))
        items += page["items"]
        if page["next"] is None:
            return items
        params["cursor"] = page["next"]


def test_readings_come_back_in_order_over_pages_and_gaps(api):
    api.area(clock="replay")
    sent = [
        {"class": name, "time": past(step), "soc_mwh": 1.5, "soc_error_mwh": 0.5}
        for step in (-90_000, 0, 0.001, 0.5, 2500, 2501, 70_000)
        for name in "ab"
    ]
    sent[2]["power_mw"] = -3
    ok(api.report(*reversed(sent)))
    assert listed(api, limit=3) == sent
    assert listed(api, classes="b", **{"from": past(0), "to": past(2500)}) == sent[3:10:2]
    refused(api.get("/v1/areas/x/telemetry", params={"classes": "c"}), 422, "unknown_class")


def test_readings_belong_to_whoever_owned_the_class_then(api):
    api.area(battery("a", aggregator="old"), battery("b"))
    api.dispatch()
    api.area(battery("a", aggregator="new"), battery("b"))
    api.dispatch(past(3))
    ok(
        api.report(
            *({"class": name, "time": past(step), "power_mw": step} for step in (3, 4) for name in "ab")
        )
    )
    old, new = (api.token("aggregator", "x", name) for name in ("old", "new"))
    assert [listed(api, each) for each in (old, new)] == [
        [{"class": "a", "time": past(step), "power_mw": step}] for step in (3, 4)
    ]
    refused(api.get("/v1/areas/x/telemetry", params={"classes": "b"}, headers=old), 403)
