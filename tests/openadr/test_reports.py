import json

import pytest

from tests.harness import battery, live, ok, past, running
from tests.openadr.vtn import Ven, interval, rejected, report_on


@pytest.fixture
def api(tmp_path):
    """One database is enough for what is conversion. Class a has 400 MWh."""
    with running(f"sqlite:///{tmp_path / 'store.db'}") as api:
        api.area()
        yield api


def path_of_soc(api, area):
    states = (ok(api.get(f"/v1/areas/{area}/state", params={"at": past(n)})) for n in range(5))
    return [state["classes"][0][name] for state in states for name in ("soc_mwh", "soc_error_mwh")]


def power(steps, mw):
    return {"class": "a", "time": past(steps), "power_mw": mw}


def soc(steps, mwh, error=0):
    return {"class": "a", "time": past(steps), "soc_mwh": mwh, "soc_error_mwh": error}


def period(steps, duration="PT5M"):
    return {"start": past(steps), "duration": duration}


def level_descriptor(**fields):
    return {"payloadDescriptors": [{"payloadType": "STORAGE_CHARGE_LEVEL", **fields}]}


SAME_AS_NATIVE = {
    "kW, by id": ([interval(1, DELTA_USAGE=-5000)], {}, [power(2, 5)]),
    "kWh": ([interval(0, DELTA_USAGE=1000)], {"units": "KWH"}, [power(1, -12)]),
    "levels": (
        [interval(n, STORAGE_CHARGE_LEVEL=level) for n, level in enumerate([0, 0.5, 1])],
        {},
        [soc(1, -400), soc(2, 0), soc(3, 400)],
    ),
    "past full": ([interval(0, STORAGE_CHARGE_LEVEL=1.2)], {}, [soc(1, 560)]),
    "accuracy": ([interval(0, STORAGE_CHARGE_LEVEL=0.75)], level_descriptor(accuracy=0.01), [soc(1, 200, 8)]),
    "both": ([interval(0, DELTA_USAGE=9000, STORAGE_CHARGE_LEVEL=0.25)], {}, [power(1, -9), soc(1, -200)]),
    "own period": ([interval(77, period(2), DELTA_USAGE=-5000)], {}, [power(3, 5)]),
    "an instant": ([interval(0, period(1.5, "PT0S"), STORAGE_CHARGE_LEVEL=1)], {}, [soc(1.5, 400)]),
    "the resource's period": (
        [interval(0, DELTA_USAGE=1000), interval(1, {"start": "0001-01-01"}, DELTA_USAGE=2000)],
        {"period": period(1, "PT300S")},
        [power(2, -1), power(3, -2)],
    ),
    "packed": (
        [interval(0, period(0, "PT10M"), DELTA_USAGE=[100, 200])],
        {"units": "KWH"},
        [power(1, -1.2), power(2, -2.4)],
    ),
    "all resources": ([interval(0, DELTA_USAGE=1000)], {"resource": "AGGREGATED_REPORT"}, [power(1, -1)]),
    "ignored parts": (
        [
            interval(0, DELTA_USAGE=0, DATA_QUALITY="MISSING"),
            interval(1, DELTA_USAGE=1000, OPERATING_STATE="NORMAL"),
        ],
        {"private": 1},
        [power(2, -1)],
    ),
}


@pytest.mark.parametrize(("intervals", "fields", "readings"), SAME_AS_NATIVE.values(), ids=SAME_AS_NATIVE)
def test_a_report_moves_the_soc_as_native_telemetry_does(api, intervals, fields, readings):
    classes = [battery(model_error_mwh=5)]
    for area in ("x", "native"):
        api.area(*classes, id=area)
        api.dispatch(id=area)
    ven, before = Ven(api), path_of_soc(api, "x")
    ok(ven.report(ven.read("events")[0], *intervals, **fields), 201)
    ok(api.post("/v1/areas/native/telemetry", json={"readings": readings}))
    assert path_of_soc(api, "x") == pytest.approx(path_of_soc(api, "native"))
    assert path_of_soc(api, "x") != pytest.approx(before)


GOOD = interval(0, STORAGE_CHARGE_LEVEL=0.9)
REFUSED = [
    ([interval(1, STORAGE_CHARGE_LEVEL=33)], {}, "33% is 0.33"),
    ([interval(1, DELTA_USAGE=1)], {"units": None}, "KW or KWH"),
    ([interval(1, DELTA_USAGE=1)], {"units": "MW"}, "KW or KWH"),
    ([], level_descriptor(units="KWH"), "units PERCENT"),
    ([], level_descriptor(readingType="FORECAST"), "cannot stand for a reading"),
    ([], level_descriptor(accuracy=95), "standard deviation"),
    ([interval(1, DELTA_USAGE=1e300)], {}, "check the unit"),
    ([interval(1, DELTA_USAGE=12e7)], {}, "check that it is in its descriptor's units"),
    ([interval(3, DELTA_USAGE=1)], {}, "intervals[1].id: the event has no such interval"),
    ([interval(2, DELTA_USAGE=1)], {"period": period(0)}, "name different times"),
    ([interval(1, period(1, "PT15M"), DELTA_USAGE=1)], {}, "each 300-second interval"),
    ([interval(1, period(1.5), DELTA_USAGE=1)], {}, "each 300-second interval"),
    ([interval(1, period(1, "P9999Y"), DELTA_USAGE=1)], {}, "never ends"),
    ([interval(1, period(1, "-PT5M"), DELTA_USAGE=1)], {}, "like PT5M"),
    ([interval(1, period(1, 300), DELTA_USAGE=1)], {}, "like PT5M"),
    ([interval(1, {"start": "2023-09-01T07:05:00"}, DELTA_USAGE=1)], {}, "no offset"),
    *(
        ([interval(1, DELTA_USAGE=bad)], {}, "payloads[0].values")
        for bad in ("12", True, None, [], float("nan"))
    ),
    ([], {"clientName": None}, "clientName"),
    ([], {"clientName": "\ud800"}, "body"),
    (
        [],
        {"resources": [{"resourceName": "a", "intervals": [interval(USAGE=1)]}]},
        "no payload is DELTA_USAGE",
    ),
]


def test_a_bad_report_is_400_and_changes_nothing(api):
    api.dispatch()
    ven, before = Ven(api), api.state()
    event = ven.read("events")[0]
    for intervals, fields, message in REFUSED:
        body = json.dumps(report_on(event, GOOD, *intervals, **fields))
        assert message in rejected(ven.call("POST", "reports", content=body), 400)
    assert api.state() == before


def test_the_native_guards_hold_and_name_the_place_in_the_report(api):
    api.dispatch(live())
    api.now += 300
    ven = Ven(api)
    detail = rejected(ven.report(ven.read("events")[0], GOOD, interval(1, DELTA_USAGE=1)), 400)
    assert detail.startswith("resources[0].intervals[1].payloads[0]: ")
    assert "ahead of the server's clock" in detail
    rejected(Ven(api, None, role="viewer").report(ven.read("events")[0], GOOD), 403)


def test_a_sum_over_several_classes_is_refused(api):
    api.area(battery("a"), battery("b", aggregator="a"))
    api.dispatch()
    ven = Ven(api)
    assert "by its name" in rejected(
        ven.report(ven.read("events")[0], GOOD, resource="AGGREGATED_REPORT"), 400
    )


def test_a_report_on_a_superseded_or_an_advisory_event_is_taken(api):
    api.dispatch()
    ven = Ven(api)
    binding, advisory = ven.read("events")
    api.dispatch()
    ok(ven.report(binding, interval(2, STORAGE_CHARGE_LEVEL=1)), 201)
    ok(ven.report(advisory, interval(1, STORAGE_CHARGE_LEVEL=0)), 201)
    assert (api.soc(past(3))["a"], api.soc(past(5))["a"]) == (400, -400)


@pytest.mark.parametrize("kind", ["REPORT_PAYLOAD_DESCRIPTOR", "EVENT_PAYLOAD_DESCRIPTOR"])
def test_the_answer_echoes_the_report_and_a_put_corrects_it(api, kind):
    api.dispatch()
    ven = Ven(api)
    event, fields = ven.read("events")[0], level_descriptor(objectType=kind, units="PERCENT")
    sent = report_on(event, GOOD, period=period(0), **fields)
    made = ok(ven.call("POST", "reports", json=sent), 201)
    assert made | sent == made
    assert (made["objectType"], made["clientID"]) == ("REPORT", ven.credentials["client_id"])
    made["resources"][0]["intervals"] = [interval(0, STORAGE_CHARGE_LEVEL=0.25)]
    assert ok(ven.call("PUT", f"reports/{made['id']}", json=made), 200) == made
    assert api.soc(past(1))["a"] == -200
    rejected(ven.call("PUT", "reports/other", json=made), 404)
