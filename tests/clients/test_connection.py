"""Retries and errors, over a transport that plays a script."""

import pickle
import time
from contextlib import suppress
from email.utils import formatdate

import httpx
import pytest

from derdispatch.engine.presets import PRESETS
from derdispatch_client import ApiError, Forecast, InputError, OperatorClient, UnreachableError
from tests.clients.samples import START

REFUSED, LOST = httpx.ConnectError("refused"), httpx.ReadTimeout("timed out")
OK = httpx.Response(200, text="fine")


def problem(status, code="some_code", **headers):
    body = {"title": "No", "status": status, "code": code, "detail": "the cause"}
    return httpx.Response(status, json=body, headers={k.replace("_", "-"): v for k, v in headers.items()})


def scripted(*script, token="secret", **options):
    """The last line of the script repeats."""
    requests = []

    def answer(request):
        line = script[min(len(requests), len(script) - 1)]
        requests.append(request)
        if isinstance(line, Exception):
            raise line
        return line

    transport = httpx.MockTransport(answer)
    return OperatorClient("http://127.0.0.1:1/prefix", token, transport=transport, **options), requests


@pytest.mark.parametrize(
    "call",
    [lambda c: c.post_forecast("a", Forecast(start=START)), lambda c: c.stop("a")],
)
def test_a_retry_keeps_its_idempotency_key_and_the_next_call_has_another(call, pauses):
    client, requests = scripted(LOST, REFUSED, problem(502), problem(409))
    for _ in range(2):
        with pytest.raises(ApiError):
            call(client)
    keys = [request.headers["Idempotency-Key"] for request in requests]
    assert keys[:4] == [keys[0]] * 4
    assert keys[4:] != [keys[0]]
    assert len({request.content for request in requests}) == 1


@pytest.mark.parametrize(
    "call",
    [lambda c: c.create_token("viewer"), lambda c: c.put_area("a", PRESETS["california"], create_only=True)],
)
def test_what_is_unsafe_to_repeat_is_retried_only_if_nothing_was_done(call, pauses):
    client, requests = scripted(REFUSED, problem(503), LOST, OK)
    with pytest.raises(UnreachableError, match="may have been carried out"):
        call(client)
    assert len(requests) == 3


def test_a_lost_database_may_have_kept_the_change(pauses):
    lost = problem(503, "database_unavailable")
    with pytest.raises(ApiError):
        scripted(lost, OK)[0].create_token("viewer")
    assert scripted(lost, OK)[0].metrics() == "fine"


def test_a_delete_whose_answer_was_lost_succeeds(pauses):
    scripted(LOST, problem(404))[0].delete_area("a")
    with pytest.raises(ApiError):
        scripted(REFUSED, problem(404))[0].delete_area("a")


def test_retry_after_is_honoured_as_seconds_or_as_a_date(pauses):
    date = formatdate(time.time() + 20, usegmt=True)
    script = problem(429, Retry_After="7"), problem(503, Retry_After=date), problem(503, Retry_After="soon")
    assert scripted(*script, OK)[0].metrics() == "fine"
    assert pauses[0] == 7
    assert 8 < pauses[1] <= 20
    assert pauses[2] < 1


def test_a_pause_beyond_its_patience_is_left_to_the_caller(pauses):
    with pytest.raises(ApiError) as caught:
        scripted(problem(429, Retry_After="600"))[0].metrics()
    assert (caught.value.retry_after, pauses) == (600, [])


@pytest.mark.parametrize("patience", [0, 3, 600])
def test_it_tries_for_as_long_as_its_patience(patience, pauses):
    client, requests = scripted(REFUSED, patience=patience)
    with pytest.raises(UnreachableError, match="that the service is running"):
        client.metrics()
    assert sum(pauses) == pytest.approx(patience)
    assert len(requests) <= 8 + patience / 2.5


def test_a_refusal_carries_its_problem_and_is_not_retried():
    client, requests = scripted(problem(422))
    with pytest.raises(ApiError) as caught:
        client.metrics()
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.status, error.code, error.problem.title, len(requests)) == (422, "some_code", "No", 1)
    assert str(error) == "the cause (422 some_code)"


def test_answers_from_something_else_are_clear_errors():
    with pytest.raises(ApiError, match="points to https://elsewhere"):
        scripted(httpx.Response(301, headers={"Location": "https://elsewhere"}))[0].metrics()
    with pytest.raises(UnreachableError, match="that of a derdispatch service"):
        scripted(httpx.Response(200, text="<html>"))[0].status("a")


def test_the_request_has_the_token_the_prefix_and_a_time_out_longer_than_its_wait(monkeypatch):
    monkeypatch.setenv("DERDISPATCH_TOKEN", "from-env\n")
    client, requests = scripted(httpx.Response(204), token=None, timeout=5)
    assert client.setpoints("a", "b", after=0, wait=60) is None
    assert requests[0].url.raw_path == b"/prefix/v1/areas/a/aggregators/b/setpoints?after=0&wait=60"
    assert requests[0].headers["Authorization"] == "Bearer from-env"
    assert requests[0].extensions["timeout"]["read"] == 65


def test_no_classes_differs_from_all_classes():
    client, requests = scripted(problem(404))
    for classes in (None, [], ["x", "y"]):
        with suppress(ApiError):
            client.plan("a", 1, classes=classes)
    assert [request.url.params.get("classes") for request in requests] == [None, "", "x,y"]


def test_lists_follow_the_cursor():
    token = {"id": "t", "role": "viewer", "area": None, "aggregator": None, "created_at": START.isoformat()}
    pages = (httpx.Response(200, json={"items": [token], "next": cursor}) for cursor in ("more", None))
    client, requests = scripted(*pages)
    assert len(list(client.tokens())) == 2
    assert [request.url.params.get("cursor") for request in requests] == [None, "more"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: OperatorClient("localhost:8000", "t"), "write it like"),
        (lambda: OperatorClient("http://127.0.0.1:port", "t"), "write it like"),
        (lambda: OperatorClient("http://127.0.0.1"), "set DERDISPATCH_TOKEN"),
        (lambda: OperatorClient("http://127.0.0.1", "“t”"), "copy it again"),
        (lambda: OperatorClient("https://127.0.0.1", "t", ca_file=__file__), "name a PEM file"),
        (lambda: scripted(OK)[0].delete_area("a/classes/b/availability"), "not an id"),
        (lambda: scripted(OK)[0].delete_area(""), "not an id"),
        (lambda: scripted(OK)[0].state("a", START.replace(tzinfo=None)), "no time zone"),
    ],
)
def test_a_mistake_is_named_before_anything_is_sent(call, message, monkeypatch):
    monkeypatch.delenv("DERDISPATCH_TOKEN", raising=False)
    with pytest.raises(InputError, match=message):
        call()


def test_a_misspelt_option_is_refused():
    with pytest.raises(TypeError, match="patiense"):
        OperatorClient("http://127.0.0.1", "t", patiense=1)


def test_a_resume_names_the_stop_that_it_saw_and_keeps_its_key(pauses):
    status = {"id": "a", "clock": "live", "stopped": True, "class_count": 1, "step_seconds": 300}
    status |= {"shift_steps": 6, "present": None, "latest_sequence": 7, "sequence_in_force": 7}
    seen = httpx.Response(200, json=status | {"server_time": START.isoformat()})
    client, requests = scripted(seen, LOST, problem(409))
    with pytest.raises(ApiError):
        client.resume("a")
    assert [each.content for each in requests[1:]] == [b'{"sequence":7}'] * 2
    assert len({each.headers["Idempotency-Key"] for each in requests[1:]}) == 1
