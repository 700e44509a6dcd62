import json
import re

from tests.harness import battery, live, ok, past
from tests.openadr.vtn import VTN, Ven, credentials, interval, rejected

KINDS = ("programs", "events", "vens", "resources")


def test_an_area_an_aggregator_and_its_classes(api):
    classes = battery("a", aggregator="acme"), battery("b", aggregator="acme")
    api.area(*classes)
    api.now += 300
    api.area(*classes, ramp_weight=1)
    client = Ven(api, "acme")
    (program,), (ven,), resources = (client.read(kind) for kind in ("programs", "vens", "resources"))
    assert (program["id"], program["createdDateTime"], program["modificationDateTime"]) == (
        "x",
        live(),
        live(1),
    )
    assert (ven["venName"], ven["targets"]) == ("x.acme", ["acme"])
    assert ven["clientID"] == client.credentials["client_id"]
    assert [(each["resourceName"], each["venID"]) for each in resources] == [
        ("a", ven["id"]),
        ("b", ven["id"]),
    ]
    for kind, each in (("programs", program), ("vens", ven), ("resources", resources[1])):
        assert client.read(f"{kind}/{each['id']}") == each
    assert client.read("vens", venName="x.acme", targets="acme") == [ven]
    assert client.read("resources", venID=ven["id"], resourceName="b") == client.read("resources", skip=1)
    assert client.read("events") == []


def test_the_longest_ids_fit_the_standards_limits(api):
    area, names = "x" * 64, ["a" * 63 + each for each in "12"]
    api.area(*map(battery, names), id=area)
    api.dispatch(id=area)
    viewer = Ven(api, None, area, "viewer")
    assert all(re.fullmatch(r"[\w-]{1,128}", each["id"]) for kind in KINDS for each in viewer.read(kind))
    assert len({each["venName"] for each in viewer.read("vens") if len(each["venName"]) <= 128}) == 2


def test_no_filter_id_or_page_shows_anything_of_anothers(api):
    """The other is in the same area; and in a second area there is one of the same name."""
    for area in ("x", "elsewhere"):
        api.area(battery("a"), battery("hidden-class", aggregator="hidden"), id=area)
        api.dispatch(id=area)
    ven, viewer = Ven(api), Ven(api, None, None, "viewer")
    own = {kind: ven.read(kind) for kind in KINDS}
    assert [len(own[kind]) for kind in KINDS] == [1, 2, 1, 1]
    assert not re.search("hidden|elsewhere", json.dumps(own))
    others = {
        kind: [each for each in viewer.read(kind) if each["id"] not in {mine["id"] for mine in own[kind]}]
        for kind in KINDS
    }
    assert [len(others[kind]) for kind in KINDS] == [1, 6, 3, 3]
    for kind in KINDS:
        assert ven.read(kind, targets="hidden") == ven.read(kind, skip=len(own[kind])) == []
        assert ven.read(kind, targets=["a", "hidden"]) == own[kind]
        unknown = rejected(ven.call("GET", f"{kind}/none"), 404)
        assert {rejected(ven.call("GET", f"{kind}/{each['id']}"), 404) for each in others[kind]} == {unknown}
    assert (
        ven.read("events", programID="elsewhere") == ven.read("resources", resourceName="hidden-class") == []
    )
    for each in others["vens"]:
        assert ven.read("vens", venName=each["venName"]) == ven.read("resources", venID=each["id"]) == []

    level = interval(STORAGE_CHARGE_LEVEL=0.9)
    unknown = rejected(ven.report({"id": "none"}, level), 400)
    assert {rejected(ven.report(each, level), 400) for each in others["events"]} == {unknown}
    hidden, absent = (
        rejected(ven.report(own["events"][0], level, resource=name), 403).replace(name, "")
        for name in ("hidden-class", "absent")
    )
    assert hidden == absent
    assert [each["id"] for each in Ven(api, None, "x", "viewer").read("programs")] == ["x"]


def test_a_class_that_changes_hands_keeps_its_history_with_the_old_owner(api):
    api.area(battery("a"))
    api.dispatch(live())
    api.area(battery("a", aggregator="buyer"))
    seller, buyer = Ven(api), Ven(api, "buyer")
    assert (seller.read("resources"), len(buyer.read("resources"))) == ([], 1)
    value = [each.read("events")[0]["intervals"][0]["payloads"][0]["values"][0] for each in (seller, buyer)]
    assert value[0] > 1000
    assert value[1] == 0


def test_an_id_does_not_outlive_its_area(api):
    api.area()
    api.dispatch()
    old = Ven(api).read("events")[0]
    ok(api.delete("/v1/areas/x"))
    api.area()
    api.dispatch()
    rejected(Ven(api).call("GET", f"events/{old['id']}"), 404)


def test_a_ven_that_enrols_itself_gets_the_objects_that_it_has(api):
    api.area()
    client = Ven(api)
    (ven,), (resource,) = client.read("vens"), client.read("resources")
    asked = {"objectType": "VEN_VEN_REQUEST", "venName": "x.b"}
    assert ok(client.call("POST", "vens", json=asked), 201) == ven
    own = {"objectType": "VEN_RESOURCE_REQUEST", "resourceName": "a", "venID": ven["id"]}
    assert ok(client.call("POST", "resources", json=own), 201) == resource
    others = [{"resourceName": "b"}, {"resourceName": "absent"}, {"venID": "another"}]
    assert len({rejected(client.call("POST", "resources", json=own | each), 403) for each in others}) == 1
    rejected(client.call("POST", "vens", json={}), 400)
    for role in ("viewer", "operator"):
        rejected(Ven(api, None, None, role).call("POST", "vens", json=asked), 403)


def test_the_scope_granted_is_stated(api):
    api.area()

    def granted(form, **asked):
        return ok(api.post(f"{VTN}/auth/token", data=form | asked))["scope"]

    aggregator, viewer = credentials(api), credentials(api, None, None, "viewer")
    assert granted(aggregator, scope="write_reports read_all") == "write_reports read_all"
    assert granted(aggregator, scope="read_targets write_events") == "read_targets"
    assert granted(viewer, scope="read_all write_reports") == "read_all"
    assert granted(viewer) == granted(viewer, scope="anything") == "read_all read_targets read_ven_objects"


def test_only_a_day_of_past_events_is_listed(api):
    api.area()
    client = Ven(api)
    api.dispatch(past())
    oldest = client.read("events")[0]
    for hours in (12, 24, 36):
        api.dispatch(past(12 * hours))
    assert [each.split(",")[0] for each in client.names()] == [f"dispatch {n}" for n in (4, 4, 3, 2)]
    assert client.read(f"events/{oldest['id']}")["id"] == oldest["id"]
    ok(client.report(oldest, interval(DELTA_USAGE=1)), 201)


def test_what_is_not_offered(api):
    api.area()
    for ven in (Ven(api), Ven(api, None, None, "operator")):
        for kind in KINDS:
            for method, path in (("POST", kind), ("PUT", f"{kind}/x"), ("DELETE", f"{kind}/x")):
                if path not in ("vens", "resources"):
                    rejected(ven.call(method, path, json={}), 403)
        rejected(ven.call("DELETE", "reports/x"), 403)
        assert ven.read("subscriptions") == ven.read("reports") == []
        assert ven.read("notifiers") == {"WEBHOOK": True}
        for path in ("subscriptions/x", "reports/x", "notifiers/mqtt/topics/programs", "nothing"):
            rejected(answer := ven.call("GET", path), 404)
            assert answer.headers["content-type"] == "application/json"
