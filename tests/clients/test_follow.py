"""Following dispatches through outages and lost history, against a service that the test moves by hand."""

from itertools import islice

import httpx
import pytest

from derdispatch_client import AggregatorClient, ApiError, UnreachableError
from tests.clients.samples import at, setpoints


class Service:
    def __init__(self, *first_steps):
        self.now, self.failures, self.dispatches = 0, [], []
        self.issue(*first_steps)

    def issue(self, *first_steps, power=1):
        for step in first_steps:
            sequence = len(self.dispatches) + 1
            self.dispatches.append(setpoints(sequence, step, [power * sequence] * 2))

    def answer(self, request):
        if self.failures:
            failure = self.failures.pop(0)
            if isinstance(failure, Exception):
                raise failure
            return failure
        query = request.url.params
        if "at" in query:
            found = [each for each in self.dispatches if each.start <= at(self.now)][-1:]
        elif int(query["after"]) > len(self.dispatches):
            return httpx.Response(409)
        else:
            found = self.dispatches[int(query["after"]) :]
            assert found or "wait" not in query, "the client would wait for ever"
        return httpx.Response(200, content=found[0].model_dump_json()) if found else httpx.Response(204)

    def client(self):
        transport = httpx.MockTransport(self.answer)
        return AggregatorClient("http://127.0.0.1:1", "grid", "acme", "secret", transport=transport)


def sequences(following, count):
    return [each.sequence for each in islice(following, count)]


DOWN = [httpx.ReadError("reset"), httpx.ConnectError("refused"), httpx.Response(503)]


def test_a_client_that_starts_when_the_next_is_out_follows_the_one_in_force_until_then():
    client = Service(-2, 0, 2).client()
    assert sequences(client.follow(), 2) == [2, 3]
    assert [client.schedule.power_mw(at(step)) for step in range(4)] == [2, 2, 3, 3]


def test_with_none_in_force_it_gets_those_to_come():
    assert sequences(Service(2, 4).client().follow(), 2) == [1, 2]


def test_an_outage_repeats_nothing(pauses):
    service = Service(0, 2)
    following = service.client().follow()
    assert sequences(following, 2) == [1, 2]
    service.failures += DOWN
    service.issue(4)
    assert sequences(following, 1) == [3]


@pytest.mark.parametrize(("after", "expected"), [(None, [4]), (0, [2, 3, 4])])
def test_after_an_outage_it_goes_to_the_one_in_force_unless_told_to_skip_none(after, expected, pauses):
    service = Service(0)
    following = service.client().follow(after)
    next(following)
    service.failures += DOWN
    service.issue(2, 4, 6)
    service.now = 6
    assert sequences(following, len(expected)) == expected


@pytest.mark.parametrize("after", [None, 0])
def test_on_409_it_starts_again_and_drops_what_the_service_has_lost(after, pauses):
    service = Service(0, 2, 4)
    client = service.client()
    following = client.follow(after)
    sequences(following, 3)
    service.dispatches.clear()
    service.issue(0, power=-1)
    assert next(following).power_mw == [-1, -1]
    assert [client.schedule.power_mw(at(step)) for step in (0, 2, 4)] == [-1, 0, 0]


def test_a_sequence_reused_during_an_outage_is_taken_in(pauses):
    service = Service(0, 2)
    following = service.client().follow()
    sequences(following, 2)
    service.failures += DOWN
    del service.dispatches[1:]
    service.issue(2, power=-1)
    assert next(following).power_mw == [-2, -2]


def test_it_waits_as_asked_on_429(pauses):
    service = Service(0)
    following = service.client().follow()
    next(following)
    service.failures.append(httpx.Response(429, headers={"Retry-After": "9"}))
    service.issue(2)
    assert (next(following).sequence, pauses) == (2, [9])


@pytest.mark.parametrize(
    ("failures", "error"),
    [([httpx.Response(401)], ApiError), ([httpx.ConnectError("")] * 99, UnreachableError)],
)
def test_a_revoked_token_or_the_end_of_patience_ends_it(failures, error, pauses):
    service = Service(0)
    following = service.client().follow()
    next(following)
    service.failures += failures
    with pytest.raises(error):
        next(following)
