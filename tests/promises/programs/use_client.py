"""Calls every method of both clients, as a program written for a release does. Arguments: URL and area."""

import functools
import inspect
import os
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import derdispatch_client
from derdispatch_client import (
    AggregatorClient,
    ApiError,
    Area,
    Availability,
    DeviceClass,
    Forecast,
    OperatorClient,
    Reading,
    SizingRequest,
)

URL, AREA = sys.argv[1:]
assert Path(derdispatch_client.__file__).is_relative_to(Path.cwd()), "this is not the release's client"
uncalled = set()


def watch(client, name, method):
    @functools.wraps(method)
    def watched(*args, **options):
        uncalled.discard(f"{client.__name__}.{name}")
        return method(*args, **options)

    uncalled.add(f"{client.__name__}.{name}")
    setattr(client, name, watched)


def at(step):
    return datetime(2023, 9, 1, tzinfo=UTC) + timedelta(minutes=5 * step)


def forecast(step, **fields):
    return Forecast(start=at(step), net_demand_mw=[900 + 40 * n for n in range(12)], **fields)


def refusal(call, *args, **options):
    try:
        call(*args, **options)
    except ApiError as error:
        return error.status, error.code
    raise AssertionError(f"{call.__name__} was not refused")


def set_up(operator):
    assert operator.ready()
    for name in ("california-field", "california"):
        preset = operator.preset(name)
        assert operator.put_area(AREA, preset) == preset
        operator.delete_area(AREA, force=True)
    ratings = {"retention": 0.98, "capacity_mwh": 20, "max_supply_mw": 60, "max_absorb_mw": 60}
    classes = [DeviceClass(id=name, **ratings) for name in "ab"]
    area = Area(horizon_steps=12, shift_steps=3, solver="clarabel", classes=classes)
    assert operator.put_area(AREA, area, create_only=True) == operator.area(AREA) == area
    found, etag = operator.area_and_etag(AREA)
    operator.put_area(AREA, found, if_match=etag)
    assert operator.area_and_etag(AREA) == (area, etag)
    assert refusal(operator.put_area, AREA, area, if_match='"stale"')[0] == 412
    assert AREA in [each.id for each in operator.areas()]


def size(operator, aggregator):
    figures = SizingRequest.model_json_schema()["examples"][0]
    sized = aggregator.size(SizingRequest(**figures, forecast={"start": at(0), "ambient_c": [30, 35]}))
    assert sized.device_class.capacity_mwh == 8000
    area = operator.area(AREA)
    area.classes.append(sized.device_class)
    assert operator.put_area(AREA, area) == area
    assert operator.post_availability(AREA, figures["id"], sized.availability) == sized.availability
    area.classes.pop()
    operator.put_area(AREA, area)


def dispatch(operator, aggregator):
    plan = operator.dry_run(AREA, forecast(0, what_if={"classes": [{"id": "b", "out": True}]})).plan
    assert plan.classes[0].binding
    assert not any(plan.classes[1].power_mw)
    assert aggregator.setpoints(after=0, wait=0.01) is None
    first = operator.post_forecast(AREA, forecast(0), idempotency_key="first")
    assert first.status == "optimal"
    assert operator.post_forecast(AREA, forecast(0), idempotency_key="first") == first
    following = aggregator.follow()
    assert next(following).power_mw == first.aggregators[0].power_mw
    assert aggregator.schedule.power_mw(at(0)) == first.aggregators[0].power_mw[0] < 0
    second = operator.post_forecast(AREA, forecast(3, disturbance_mw=[5]))
    assert next(following) == aggregator.setpoints() == operator.setpoints(AREA, "a", at=at(4))
    assert list(operator.dispatches(AREA)) == [second, first]
    assert operator.dispatch(AREA) == second
    assert [each.id for each in operator.plan(AREA, 1, classes=["b"]).classes] == ["b"]


def report(operator, aggregator):
    assert aggregator.acknowledge(2).sequence == next(operator.aggregators(AREA)).acknowledged_sequence == 2
    assert (
        aggregator.post_telemetry([Reading(class_id="a", time=at(1), soc_mwh=9, power_mw=-3)]).accepted == 1
    )
    assert operator.state(AREA, at(1)).classes[0].soc_mwh == 9
    limits = Availability(start=at(6), max_supply_mw=[1, None, 3], retention=[0.9, 0.9, 0.9])
    assert aggregator.post_availability("a", limits) == aggregator.availability("a", at(6)) == limits
    aggregator.clear_availability("a", at(7))
    assert aggregator.availability("a", at(6)).max_supply_mw == [1]
    assert operator.timeline(AREA, at(0), at(4), classes=["a"]).sequence == [1, 1, 1, 2]
    assert operator.performance(AREA, at(0), at(4)).aggregators[0].measured_steps == 1


def stop(operator):
    assert (operator.stop(AREA, 2).status, operator.status(AREA).stopped) == ("stopped", True)
    assert operator.plan(AREA, 3).status == "stopped"
    assert refusal(operator.post_forecast, AREA, forecast(9))[0] == 409
    assert not operator.resume(AREA).stopped
    assert "create_area" in [each.action for each in operator.changes(AREA)]
    assert AREA in operator.metrics()


for client in (OperatorClient, AggregatorClient):
    for name, method in inspect.getmembers(client, inspect.isfunction):
        if not name.startswith("_"):
            watch(client, name, method)

with OperatorClient(URL, os.environ["DERDISPATCH_TOKEN"]) as operator:
    set_up(operator)
    token = operator.create_token("aggregator", AREA, "a")
    with AggregatorClient(URL, AREA, "a", token.token) as aggregator:
        assert aggregator.own_token() in list(operator.tokens())
        size(operator, aggregator)
        dispatch(operator, aggregator)
        report(operator, aggregator)
        stop(operator)
        operator.revoke_token(token.id)
        assert refusal(aggregator.setpoints)[0] == 401
assert not uncalled, f"call these too: {sorted(uncalled)}"
