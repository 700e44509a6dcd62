"""An aggregator's client follows regulation calls, and lets go of them."""

import json
import queue
import threading
import time
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from derdispatch_client import (
    AggregatorClient,
    Area,
    Call,
    Forecast,
    OperatorClient,
    Schedule,
    Setpoints,
    Signal,
)
from tests.clients.samples import at
from tests.clients.test_commands import started
from tests.harness import battery
from tests.operations.processes import eventually

# Net demand is far above the reference, so the class supplies all that its band leaves: 6 MW.
AREA = Area(
    horizon_steps=12,
    shift_steps=3,
    regulation_mw=4,
    classes=[battery("a", max_supply_mw=10, max_regulation_mw=4)],
)


def near(value):
    return pytest.approx(value, abs=0.01)


def dispatch(operator, area, start):
    operator.put_area(area, AREA)
    operator.post_forecast(area, Forecast(start=start, net_demand_mw=[2000] * 12, reference_mw=1000))


def schedule_from(start):
    def part(power, up, down):
        own = {"power_mw": [power], "regulation_up_mw": [up], "regulation_down_mw": [down]}
        return own | {"classes": [own | {"id": "a", "soc_mwh": [0, 0]}]}

    which = {"area": "x", "aggregator": "a", "sequence": 1, "status": "optimal", "step_seconds": 300}
    return Schedule([Setpoints(**which, start=start, **part(100, 10, 20), advisory=part(200, 30, 40))])


def call(number, signal, time, valid_until, sequence=1):
    return Call(
        number=number,
        sequence=sequence,
        time=time,
        valid_until=valid_until,
        signal=signal,
        power_mw=0,
        classes=[],
    )


def test_a_call_follows_each_steps_band_until_it_is_replaced_or_expires():
    schedule = schedule_from(at(0))
    schedule.add_call(call(2, 0.5, at(0.5), at(1.9)))
    schedule.add_call(call(1, 1, at(0), at(2)))  # It comes late.
    schedule.add_call(call(3, -1, at(1.2), at(1.4)))
    schedule.add_call(call(4, 1, at(1.6), at(2), sequence=2))
    assert [schedule.power_mw(at(step)) for step in (0, 0.5, 1, 1.2, 1.4, 1.6)] == [
        100,
        105,
        215,
        160,
        200,
        200,
    ]
    assert (schedule.call_mw(at(1), class_id="a"), schedule.call_mw(at(1), class_id="b")) == (15, 0)


def test_a_stop_ends_a_call_even_if_the_clients_clock_is_slow():
    now = datetime.now(UTC)
    schedule, later = schedule_from(now), now + timedelta(minutes=4)
    schedule.add_call(call(1, 1, now, later))
    assert schedule.call_mw() == 10
    schedule.add_call(call(2, 0, later, later, sequence=2))
    assert schedule.call_mw() == 0


class Breakable(httpx.HTTPTransport):
    def __init__(self):
        super().__init__()
        self.is_cut, self.speaks = False, threading.Event()
        self.speaks.set()

    def handle_request(self, request):
        response = super().handle_request(request)
        self.speaks.wait(30)
        if self.is_cut:
            response.close()
            raise httpx.ReadError("the connection was cut")
        return response


def test_the_client_adds_the_call_and_drops_it_on_expiry_loss_silence_and_stop(server, monkeypatch):
    monkeypatch.setattr("derdispatch_client.calls._HELD_IN_A_CALL_SECONDS", 0.1)
    name, told, line = "clients-calls", queue.Queue(), Breakable()
    with (
        OperatorClient(server.url, server.token) as operator,
        AggregatorClient(server.url, name, "a", server.token, transport=line) as client,
    ):

        def heard():
            found = told.get(timeout=20)
            return found and found.number, client.schedule.power_mw()

        dispatch(operator, name, datetime.fromtimestamp(time.time() // 300 * 300, UTC))
        following = client.follow(on_call=told.put)
        next(following)
        operator.post_signal(name, Signal(power_mw=3, valid_seconds=2))
        assert [heard(), heard()] == [(1, near(9)), (None, near(6))]
        operator.post_signal(name, Signal(power_mw=-9, valid_seconds=200))
        assert heard() == (2, near(2))
        line.is_cut = True
        assert heard() == (None, near(6))
        line.is_cut = False
        assert heard() == (2, near(2))
        with monkeypatch.context() as quick:
            quick.setattr("derdispatch_client.calls._ANSWER_SECONDS", 0.5)
            eventually(lambda: client.schedule._calls_trusted_until < time.monotonic() + 1)
            line.speaks.clear()
            eventually(lambda: client.schedule.call_mw() == 0)
        line.speaks.set()
        operator.stop(name)
        assert heard() == (3, near(6))


@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_poll_shows_setpoint_plus_call(server, flags):
    name = f"clients-poll-calls-{len(flags)}"
    where = ["--url", server.url, "--area", name, "--aggregator", "a"]
    with OperatorClient(server.url, server.token) as operator:
        dispatch(operator, name, at(0))
        with started(server.token, "-m", "derdispatch_client", "poll", *where, *flags) as poll:
            poll.stdout.readline()
            operator.post_signal(name, Signal(time=at(1), power_mw=-2))
            line = poll.stdout.readline()
    if flags:
        assert (json.loads(line)["power_mw"], json.loads(line)["total_mw"]) == near((-2, 4))
    else:
        assert line == "a signal 1 on #1 until 2023-09-01T00:05:10Z, MW: -2.000 called, +4.000 in all\n"
