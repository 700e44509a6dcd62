from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from derdispatch.model.extension import Extender
from derdispatch.store import areas
from tests.harness import battery, classes_of, ok, refused
from tests.portfolios.hourly import MONDAY, codes, later

ZONE = "America/Los_Angeles"


def daily(hours):
    return 1000 + 200 * np.sin(np.asarray(hours) * np.pi / 12)


def extended(start, shape, gaps=(), known=1, horizon=24, departure=0):
    """Hourly, after a week. `shape` gives the value at a local time. Returns ours and the truth."""
    first = int(datetime.fromisoformat(start).timestamp())
    truth = np.array(
        [shape(datetime.fromtimestamp(first + 3600 * t, ZoneInfo(ZONE))) for t in range(-169, horizon)]
    )
    past = truth[:169].copy()
    for gap in gaps:
        past[gap] = np.nan
    return Extender.of(first, 169, horizon, 3600, ZONE).extended(
        past, truth[169:][:known] + departure
    ), truth[169:]


def by_clock(time):
    return daily(time.hour)


@pytest.mark.parametrize(
    "start", ["2023-03-11T20:00-08:00", "2023-11-04T20:00-07:00", "2023-11-06T09:00-08:00"]
)
def test_it_follows_the_wall_clock_across_a_clock_change(start):
    ours, truth = extended(start, by_clock, horizon=72)
    assert ours == pytest.approx(truth)


def test_an_hour_that_the_clock_skipped_yesterday_is_still_estimated():
    ours, truth = extended("2023-03-12T20:00-07:00", by_clock)
    assert np.delete(ours, 6) == pytest.approx(np.delete(truth, 6))
    assert truth[6] < ours[6] < truth[7]


def test_a_monday_is_more_like_friday_than_like_the_weekend_just_past():
    ours, _ = extended(
        "2023-09-11T00:00-07:00", lambda time: 100.0 * (time.weekday() < 5 and time.hour == 12)
    )
    assert ours[12] > 50  # By their age alone, the two days of the weekend would count for three quarters.


def test_a_departure_from_the_usual_fades():
    ours, truth = extended("2023-09-06T00:00-07:00", by_clock, departure=100)
    above = ours - truth
    assert above[0] == 100
    assert (np.diff(above) < 0).all()
    assert 0 < above[-1] < 30


def test_gaps_are_bridged_by_other_days_or_by_their_neighbours_and_a_long_one_ends_it():
    start = "2023-09-06T00:00-07:00"
    ours, truth = extended(start, by_clock, [slice(100, 160)])
    assert ours == pytest.approx(truth)
    ours, truth = extended(start, by_clock, [slice(11, None, 24)])
    assert ours == pytest.approx(truth, abs=10)
    ours, truth = extended(start, by_clock, [slice(11 + hour, None, 24) for hour in range(6)])
    assert ours == pytest.approx(truth[:10])


def hourly_area(api, id="x", **settings):
    usual = {"step_seconds": 3600, "horizon_steps": 24, "shift_steps": 1, "extend_forecast": True}
    api.area(battery(group="north" if "groups" in settings else None), id=id, **usual | settings)


def short(api, hour, hours=2, **fields):
    return api.dispatch(later(MONDAY, hour), daily(range(hour, hour + hours)).tolist(), **fields)


def test_it_shortens_for_a_day_and_then_says_which_steps_are_ours(api):
    hourly_area(api, disturbance_persistence=0.5)
    for hour in (0, 12, 23):
        assert "extended_forecast" not in codes(dispatch := short(api, hour, min(12, 25 - hour)))
        assert "short_forecast" in codes(dispatch)
    dispatch = short(api, 24, disturbance_mw=[64])
    assert codes(dispatch) == ["extended_forecast"]
    assert "net_demand_mw from 2023-09-05T02:00:00Z (step 2)" in dispatch["warnings"][0]["detail"]
    plan = api.read("dispatches/4/plan")
    assert plan["extended_from_step"] == {"net_demand_mw": 2}
    assert plan["net_demand_mw"] == pytest.approx(daily(range(24)))
    assert plan["disturbance_mw"][:5] == [64, 32, 16, 8, 4]
    assert codes(short(api, 25, 24)) == []
    assert "extended_from_step" not in api.read("dispatches/5/plan")


def test_what_it_estimated_is_never_taken_for_a_forecast(local):
    hourly_area(local)
    short(local, 0, 24)
    short(local, 24)
    refused(local.forecast(later(MONDAY, 26), net_demand_mw=None), 422, "no_forecast")


def test_an_earlier_forecast_that_reaches_further_is_preferred_to_the_past(local):
    hourly_area(local)
    short(local, 0, 24)
    local.dispatch(later(MONDAY, 24), [1100] * 24)
    local.dispatch(later(MONDAY, 25), [1100] * 2)
    assert local.read("dispatches/3/plan")["net_demand_mw"][:23] == [1100] * 23


def test_prices_and_groups_demand_are_extended_too_and_a_binding_price_never_is(local):
    hourly_area(local, goal="cost", groups=[{"id": "north", "max_import_mw": 500}])

    def lists(hours):
        north = {"id": "north", "net_demand_mw": (daily(hours) / 10).tolist()}
        return {"price_per_mwh": (daily(hours) / 20).tolist(), "groups": [north]}

    short(local, 0, 24, **lists(range(24)))
    refused(local.forecast(later(MONDAY, 24), [1000, 1050]), 422, "no_price")
    assert codes(short(local, 24, **lists(range(3)))) == ["extended_forecast"]
    plan = local.read("dispatches/2/plan")
    assert plan["extended_from_step"] == {
        "net_demand_mw": 2,
        "price_per_mwh": 3,
        "groups.north.net_demand_mw": 3,
    }
    assert plan["price_per_mwh"] == pytest.approx(daily(range(24)) / 20)
    assert plan["groups"][0]["net_demand_mw"] == pytest.approx(daily(range(24)) / 10)


@pytest.mark.parametrize(("extends", "kept"), [(True, 169), (False, 24)])
def test_the_past_that_is_kept_does_not_grow(local, extends, kept):
    hourly_area(local, extend_forecast=extends)
    for hour in (0, 240, 480, 24 * 365):
        short(local, hour, 24)
        with local.context.reading("x") as area:
            assert len(areas.outlook(area.db, area.row.key).values_mw) == kept + 24


def test_nothing_later_than_a_dispatchs_start_can_change_it(local):
    """Both areas extend and learn. One has been given readings of a very different future, too."""

    def report(area, hours, scale):
        readings = [
            {"class": "a", "time": later(MONDAY, hour), "soc_mwh": 0.2 * scale * mw, "power_mw": scale * mw}
            for hour, mw in hours
        ]
        ok(local.post(f"/v1/areas/{area}/telemetry", json={"readings": readings}))

    made = {}
    for area in ("x", "y"):
        hourly_area(local, area, learn=True, shift_steps=12)
        made[area] = []
        for hour in range(0, 60, 12):
            if area == "y":
                report(area, [(hour + ahead, 200) for ahead in range(1, 49)], -1)
            dispatch = short(local, hour, 12, id=area)
            made[area].append((dispatch["aggregators"], dispatch["warnings"]))
            report(area, enumerate(classes_of(dispatch)["a"]["power_mw"], hour + 1), 0.5)
    assert made["x"] == made["y"]
    assert made["x"][-1][1][0]["code"] == "extended_forecast"
    assert local.read("learned")["items"]
