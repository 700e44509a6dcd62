"""The clients against a real server."""

import re
import socket
from datetime import timedelta

import httpx
import pytest

from derdispatch_client import (
    AggregatorClient,
    ApiError,
    Area,
    Availability,
    BatteryRequest,
    Forecast,
    OperatorClient,
    Reading,
    Signal,
    SizingRequest,
    VehiclesRequest,
)
from derdispatch_client.wire.files import File, FleetUpload, ForecastUpload
from tests.clients.samples import START, at
from tests.harness import battery

AREA = Area(horizon_steps=12, shift_steps=3, classes=[battery("a"), battery("b")])


def forecast(step=0):
    return Forecast(start=at(step), net_demand_mw=[900 + 10 * n for n in range(12)])


class Recording(httpx.HTTPTransport):
    def __init__(self, lose_first_post=False):
        super().__init__()
        self.calls, self.lose = set(), lose_first_post

    def handle_request(self, request):
        self.calls.add(f"{request.method} {request.url.path}")
        response = super().handle_request(request)
        if self.lose and request.method == "POST":
            self.lose = False
            response.close()
            raise httpx.ReadError("the answer was lost")
        return response


def status_of(call, *args, **options):
    with pytest.raises(ApiError) as caught:
        call(*args, **options)
    return caught.value.status


def test_the_clients_cover_every_route(server):
    name, transport = "clients-routes", Recording()
    operator = OperatorClient(server.url, server.token, transport=transport)
    assert operator.ready()
    assert len(operator.preset("california").classes) == 5
    assert operator.put_area(name, AREA, create_only=True) == operator.area(name) == AREA
    assert status_of(operator.put_area, name, AREA, create_only=True) == 412
    _, etag = operator.area_and_etag(name)
    operator.put_area(name, AREA.model_copy(update={"ramp_weight": 1.0}), if_match=etag)
    assert status_of(operator.put_area, name, AREA, if_match=etag) == 412
    assert name in [each.id for each in operator.areas()]

    token = operator.create_token("aggregator", name, "a")
    aggregator = AggregatorClient(server.url, name, "a", token.token, transport=transport)
    assert aggregator.own_token() in list(operator.tokens())
    assert aggregator.setpoints(after=0, wait=0.01) is None
    assert operator.dry_run(name, forecast(), classes=[]).plan.classes == []
    first, second = (operator.post_forecast(name, forecast(step)) for step in (0, 3))
    assert (
        list(operator.dispatches(name))
        == [second, first]
        == [operator.dispatch(name), operator.dispatch(name, 1)]
    )
    assert [each.id for each in operator.plan(name, 1, classes=["b"]).classes] == ["b"]
    assert operator.preview(name, AREA).start == at(6)
    fleet = FleetUpload(file=File(name="fleet.json", text=AREA.model_dump_json()))
    assert operator.read_fleet_file(fleet).area == AREA
    table = File(name="load.csv", text="time,MW\n2023-09-01T07:00Z,900\n2023-09-01T07:05Z,910\n")
    assert operator.read_forecast_file(name, ForecastUpload(file=table)).forecast.net_demand_mw == [900, 910]
    assert aggregator.setpoints(at=at(1)).power_mw == first.aggregators[0].power_mw
    assert aggregator.setpoints() == aggregator.setpoints(after=1) == next(aggregator.follow())

    assert aggregator.acknowledge(2).sequence == next(operator.aggregators(name)).acknowledged_sequence == 2
    assert (
        aggregator.post_telemetry([Reading(class_id="a", time=at(1), soc_mwh=900)], force=True).accepted == 1
    )
    assert operator.state(name, at(1)).classes[0].soc_mwh == 900
    limits = Availability(start=at(6), max_supply_mw=[1, None, 3])
    assert aggregator.post_availability("a", limits) == aggregator.availability("a", at(6)) == limits
    aggregator.clear_availability("a", at(7))
    assert aggregator.availability("a", at(6)).max_supply_mw == [1]
    devices = SizingRequest(**SizingRequest.model_config["json_schema_extra"]["examples"][0])
    assert aggregator.size(devices).device_class.capacity_mwh == 8000
    store = BatteryRequest(id="store", energy_mwh=400, power_mw=100, round_trip_efficiency=0.86)
    assert aggregator.size_battery(store).device_class.capacity_mwh == 200
    buses = VehiclesRequest(**VehiclesRequest.model_config["json_schema_extra"]["examples"][0])
    assert aggregator.size_vehicles(buses).device_class.calendar[1].from_ == "17:00"

    assert operator.timeline(name, START, at(4)).sequence == [1, 1, 1, 2]
    assert operator.traces(name, START, at(4)).sequence == [1, 1, 1, 2]
    assert operator.watch(name, after=operator.watch(name).mark, wait=0.01).latest.sequence == 2
    assert len(operator.overview(name).aggregators) == operator.restraints(name, "a").sequence == 2
    assert operator.performance(name, START, at(4)).end == START + timedelta(minutes=20)
    assert status_of(operator.post_signal, name, Signal(time=at(3), power_mw=1)) == 409
    assert (list(operator.signals(name)), aggregator.call()) == ([], None)
    assert operator.flexibility(name, 5, aggregator="b").sequence == 2
    assert [each.id for each in aggregator.view().classes] == ["a"]
    assert [each.soc_mwh for each in aggregator.readings()] == [900]
    assert aggregator.statement().total.measured_mwh == 0
    assert aggregator.statement_csv().startswith('"day","class"')
    assert operator.close_period(name, at(1)).closed_until == at(1)
    assert aggregator.fit_class("a").retention is operator.fit_area(name).disturbance_persistence is None
    assert (list(operator.learned(name)), status_of(operator.undo_learned, name, 1)) == ([], 404)
    assert (operator.stop(name, 2).status, operator.status(name).stopped) == ("stopped", True)
    with pytest.raises(ApiError, match="the stop that stands is 3, not 2"):
        operator.resume(name, 2)
    assert not operator.resume(name).stopped
    (alarm,) = operator.alarms(name, active=False, code="stopped")
    assert operator.acknowledge_alarm(name, alarm.id).acknowledged_by == "operator"
    assert status_of(operator.create_webhook, "http://127.0.0.1/", name) == 422  # It may call no host.
    assert (list(operator.webhooks()), status_of(operator.delete_webhook, "none")) == ([], 404)
    assert "create_area" in [each.action for each in operator.changes(name)]
    assert name in operator.metrics()
    operator.revoke_token(token.id)
    assert status_of(aggregator.setpoints) == 401
    operator.delete_area(name)
    assert status_of(operator.area, name) == 404
    operator.close()

    routes = httpx.get(f"{server.url}/openapi.json", timeout=60).json()["paths"]
    patterns = [
        f"{method.upper()} {re.sub('{.*?}', '[^/]+', path)}" for path in routes for method in routes[path]
    ]
    uncovered = [each for each in patterns if not any(re.fullmatch(each, call) for call in transport.calls)]
    assert set(uncovered) <= {"GET /healthz"}


@pytest.mark.parametrize("kind", ["forecast", "stop"])
def test_a_lost_answer_does_not_dispatch_twice(server, kind):
    name = f"clients-lost-{kind}"
    with OperatorClient(server.url, server.token, transport=Recording(lose_first_post=True)) as operator:
        operator.put_area(name, AREA)
        made = operator.post_forecast(name, forecast()) if kind == "forecast" else operator.stop(name)
        assert list(operator.dispatches(name)) == [made]


def test_loopback_does_not_go_through_a_proxy(server, monkeypatch):
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{refusing.getsockname()[1]}")
        monkeypatch.setenv("no_proxy", "")
        assert OperatorClient(server.url, server.token).ready()
