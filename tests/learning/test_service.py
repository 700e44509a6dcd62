"""Fits by route, `learn` and `drop_silent`."""

import threading

import numpy as np
import pytest

from derdispatch.control import fits, learning
from derdispatch.control.background import Background
from derdispatch.control.jobs import JOBS
from derdispatch.engine.times import iso
from derdispatch_client.wire.learning import Fitted
from tests.harness import NOW, battery, classes_of, live, ok, past, refused
from tests.portfolios.hourly import codes

MIDNIGHT = NOW + 12 * 3600
LONG_AGO = MIDNIGHT - 400 * 86_400


class Devices:
    """Classes at steps of an hour, rated at a retention of 0.9. They keep 0.8, and deliver three quarters."""

    def __init__(self, api, start=LONG_AGO, ids="a", **settings):
        self.api, self.time, self.is_live, self.soc = api, start, start > NOW, dict.fromkeys(ids, 0.0)
        api.area(
            *(battery(each, retention=0.9) for each in ids), step_seconds=3600, shift_steps=12, **settings
        )

    def follow(self, days):
        for _ in range(int(2 * days)):
            hours = self.time / 3600 + np.arange(24)
            self.api.now = self.time if self.is_live else NOW
            demand, readings = 1000 + 150 * np.sin(hours * np.pi / 12) + 40 * np.sin(hours), []
            dispatch = self.api.dispatch(iso(self.time), demand.tolist(), params={"force": True})
            for name, sent in classes_of(dispatch).items():
                for hour, mw in enumerate(sent["power_mw"], 1):
                    self.soc[name] = 0.8 * self.soc[name] - 0.75 * mw
                    time = iso(self.time + 3600 * hour)
                    readings.append(
                        {"class": name, "time": time, "soc_mwh": self.soc[name], "power_mw": 0.75 * mw}
                    )
            self.time += 12 * 3600
            self.api.now = self.time if self.is_live else NOW
            ok(self.api.report(*readings))
        return self

    def figures(self, column=0):
        rated = ok(self.api.get("/v1/areas/x"))["classes"][column]
        return rated["retention"], rated.get("expected_delivery", 1)


def test_a_fit_by_route_changes_nothing(api):
    devices = Devices(api)
    assert api.read("classes/a/fit")["reasons"].keys() == {
        "retention",
        "expected_delivery",
        "model_error_mwh",
    }
    devices.follow(2)
    fit = api.read("classes/a/fit")
    assert (fit["retention"]["value"], fit["expected_delivery"]["value"]) == pytest.approx(
        (0.8, 0.75), abs=1e-5
    )
    assert (fit["start"], fit["end"], fit["soc_readings"]) == (iso(LONG_AGO), iso(devices.time), 48)
    assert fit["to_set"]["expected_delivery"] == fit["expected_delivery"]["value"]
    early = api.read("classes/a/fit", to=iso(LONG_AGO + 5 * 3600))
    assert (early["retention"], "too few" in early["reasons"]["retention"]) == (None, True)
    refused(api.get("/v1/areas/x/classes/b/fit"), 404, "unknown_class")
    refused(api.get("/v1/areas/x/classes/a/fit", params={"from": past(), "to": "2031-01-01T00:00:00Z"}), 422)
    assert (devices.figures(), api.read("learned")["items"]) == ((0.9, 1), [])


@pytest.mark.parametrize(("share", "settable"), [(1.05, 1), (0.05, 0.1)])
def test_a_fit_comes_with_the_nearest_value_that_can_be_set(local, monkeypatch, share, settable):
    def fit_class(record):
        return real(record).model_copy(update={"expected_delivery": Fitted(value=share, standard_error=0.01)})

    real = fits.fit_class
    monkeypatch.setattr(fits, "fit_class", fit_class)
    local.area()
    local.dispatch()
    assert local.read("classes/a/fit")["to_set"] == {"expected_delivery": settable}


def test_a_new_owner_is_shown_no_fit_to_the_old_ones_readings(local):
    devices = Devices(local).follow(2)
    local.area(battery(retention=0.9, aggregator="new"), step_seconds=3600, shift_steps=12)
    devices.follow(0.5)
    fit = ok(local.get("/v1/areas/x/classes/a/fit", headers=local.token("aggregator", "x", "new")))
    assert (fit["start"], fit["retention"], fit["power_readings"]) == (iso(LONG_AGO + 2 * 86_400), None, 12)


def test_persistence_is_suggested_from_each_dispatchs_first_step(local):
    local.area(battery(), disturbance_persistence=0.1)
    assert "too few" in local.read("fit")["reasons"]["disturbance_persistence"]
    for step in range(0, 75, 3):
        local.dispatch(past(step), disturbance_mw=[100 * 0.98**step])
    assert local.read("fit")["disturbance_persistence"]["value"] == pytest.approx(0.98, abs=1e-4)


def test_it_learns_once_a_day_in_bounded_steps_and_leaves_ratings_and_the_past_alone(api):
    devices = Devices(api, learn=True).follow(1.5)
    before, span = (
        ok(api.get("/v1/areas/x")),
        {"from": iso(LONG_AGO), "to": iso(devices.time), "classes": "a"},
    )
    timeline = api.read("timeline", **span)
    assert devices.figures() == (0.9, 1)
    assert devices.follow(0.5).figures() == (0.84, 0.9)
    assert devices.follow(0.5).figures() == (0.84, 0.9)
    assert devices.follow(1.5).figures() == pytest.approx((0.8, 0.75))
    assert api.read("timeline", **span) == timeline
    before["classes"][0] |= dict(zip(("retention", "expected_delivery"), devices.figures(), strict=True))
    assert ok(api.get("/v1/areas/x")) == before
    first = api.read("learned")["items"][-1]
    assert first.pop("fit")["value"] == pytest.approx(0.8)
    day = iso(LONG_AGO + 86_400)
    assert first == {
        "number": 1,
        "time": day,
        "class_id": "a",
        "figure": "retention",
        "before": 0.9,
        "after": 0.84,
        "undone_at": None,
    }
    assert [
        each["token_id"]
        for each in ok(api.get("/v1/changes?limit=100"))["items"]
        if each["action"] == "learn"
    ] == ["service"] * 3


def test_an_undone_change_stays_undone_for_a_week(api):
    devices = Devices(api, learn=True).follow(3)
    assert [(each["number"], each["after"]) for each in api.read("learned", limit=2)["items"]] == [
        (4, 0.8),
        (3, 0.8),
    ]
    assert "undo the later" in refused(api.post("/v1/areas/x/learned/2/undo"), 409, "changed_since")
    refused(api.post("/v1/areas/x/learned/5/undo"), 404, "unknown_change")
    for number in (4, 2, 4):
        assert ok(api.post(f"/v1/areas/x/learned/{number}/undo"))["undone_at"]
    assert devices.follow(7).figures() == pytest.approx((0.8, 1))
    assert devices.follow(1).figures() == pytest.approx((0.8, 0.9))


def test_a_live_area_learns_in_the_background_once_and_never_in_a_forecast(api, monkeypatch):
    monkeypatch.setattr(learning, "_CLASSES_AT_ONCE", 2)
    devices = Devices(api, MIDNIGHT, "abc", learn=True).follow(2.5)
    assert devices.figures() == (0.9, 1)
    assert learning.step(api.context, "x")
    assert devices.figures() == (0.9, 1)
    area = ok(api.get("/v1/areas/x"))
    area["classes"][0]["retention"] = 0.7  # The operator's own change, made meanwhile, stands.
    ok(api.put("/v1/areas/x", json=area))
    for replica in (Background(api.context, JOBS), api.background):
        replica.run_due()
        api.now += 60
    assert [devices.figures(column) for column in range(3)] == [(0.7, 0.9), (0.84, 0.9), (0.84, 0.9)]


def test_a_forecast_does_not_wait_for_a_fit(local, monkeypatch):
    devices = Devices(local, MIDNIGHT, learn=True).follow(1.5)
    fitting, dispatched, real = threading.Event(), threading.Event(), learning.fits_over

    def slow(*args):
        fitting.set()
        assert dispatched.wait(60)
        return real(*args)

    monkeypatch.setattr(learning, "fits_over", slow)
    background = threading.Thread(target=local.background.run_due)
    background.start()
    assert fitting.wait(60)
    assert devices.follow(0.5).figures() == (0.9, 1)
    dispatched.set()
    background.join()
    assert devices.figures() != (0.9, 1)


def acknowledge(api, aggregator, sequence):
    ok(api.post(f"/v1/areas/x/aggregators/{aggregator}/acknowledgements", json={"sequence": sequence}))


@pytest.mark.parametrize("when", [past, live])
def test_a_silent_aggregator_is_held_at_zero_until_it_is_heard(api, when):
    api.area(drop_silent=True)

    def dispatch(number):
        api.now = NOW + 901 * number
        made = api.dispatch(when(3 * number))
        acknowledge(api, "a", made["sequence"])
        assert all(classes_of(made)["a"]["power_mw"])
        return any(classes_of(made)["b"]["power_mw"]), "dropped_silent" in codes(made)

    assert [dispatch(number) for number in range(4)] == [(True, False)] * 2 + [(False, True)] * 2
    assert [each["silent"] for each in api.read("aggregators")["items"]] == [False, True]
    ok(api.report({"class": "b", "time": when(9), "soc_mwh": 0}))
    assert dispatch(4) == (True, False)


@pytest.mark.parametrize("when", [past, live])
def test_an_aggregator_that_is_added_or_comes_back_gets_the_usual_grace(local, when):
    def is_dropped(number, ids):
        local.now = NOW + 901 * number
        local.area(*map(battery, ids), drop_silent=True)
        made = local.dispatch(when(3 * number))
        acknowledge(local, "a", made["sequence"])
        return "dropped_silent" in codes(made)

    for first in (0, 7):
        assert not any(is_dropped(first + number, "a") for number in range(4))
        assert not is_dropped(first + 4, "ab")
        assert [each["silent"] for each in local.read("aggregators")["items"]] == [False, False]
        assert [is_dropped(first + number, "ab") for number in (5, 6)] == [False, True]


def test_a_pause_in_forecasts_drops_no_one(local):
    local.area(battery(), drop_silent=True)
    acknowledge(local, "a", local.dispatch(live())["sequence"])
    local.now += 300 * 50
    assert codes(local.dispatch(live(50))) == []
