"""Two processes on one database are one service, on PostgreSQL and on a SQLite file alike."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from derdispatch.cli.local import free_port
from tests.harness import bearer, ok, past, refused
from tests.operations.processes import Caller, await_ready, started


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def started_together(request, tmp_path_factory):
    """On an empty database and with no token, so that they race to migrate it and to make one."""
    folder = tmp_path_factory.mktemp("replicas")
    is_sqlite = request.param == "sqlite"
    url = "sqlite:///store.db" if is_sqlite else request.getfixturevalue("postgres").new_database()
    with ExitStack() as stack:
        ports = {free_port(), free_port()}
        processes = [
            stack.enter_context(started("serve", folder=folder, database=url, port=p)) for p in ports
        ]
        callers = [stack.enter_context(Caller(f"http://127.0.0.1:{port}")) for port in ports]
        for process, caller in zip(processes, callers, strict=True):
            await_ready(process, caller)
        shown = "".join(each.out.read_text() for each in processes).splitlines()
        for each in callers:
            each.headers.update(bearer(shown[0].split()[-1]))
        yield callers, shown


@pytest.fixture
def replicas(started_together):
    one, other = started_together[0]
    one.area()
    yield one, other
    ok(other.delete("/v1/areas/x", params={"force": True}))


def test_the_store_and_the_first_token_are_made_once(started_together):
    callers, shown = started_together
    assert len(shown) == 1
    for each in callers:
        changes = ok(each.get("/v1/changes", params={"action": "create_token"}))["items"]
        assert sum("start-up" in change["detail"] for change in changes) == 1


def test_racing_writers_get_gapless_sequences(replicas):
    with ThreadPoolExecutor(6) as threads:
        made = list(threads.map(lambda n: replicas[n % 2].dispatch(reference_mw=1000 + n), range(18)))
    made.sort(key=lambda each: -each["sequence"])
    assert [each["sequence"] for each in made] == list(range(18, 0, -1))
    assert sorted(each["reference_mw"] for each in made) == list(range(1000, 1018))
    for each in replicas:
        assert each.read("dispatches")["items"] == made


def test_one_key_sent_to_both_at_once_makes_one_dispatch(replicas):
    for sequence in range(1, 4):
        key = {"Idempotency-Key": f"key-{sequence}"}
        with ThreadPoolExecutor(4) as threads:
            asked = [threads.submit(each.dispatch, headers=key) for each in replicas * 2]
        assert [each.result() for each in asked] == [replicas[0].read(f"dispatches/{sequence}")] * 4
    refused(replicas[1].forecast(past(3), headers=key), 422, "idempotency_key_reused")
    assert replicas[0].read("status")["latest_sequence"] == 3


def test_a_dispatch_or_a_stop_on_one_wakes_a_poll_on_the_other(replicas):
    one, other = replicas
    for after, publish in enumerate([one.dispatch, lambda: ok(one.post("/v1/areas/x/stop"))]):
        with ThreadPoolExecutor(1) as threads:
            waiting = threads.submit(other.poll, after, wait=50)
            other.await_polls(1)
            made = publish()
            heard = ok(waiting.result(timeout=25), 200)  # At its end, a poll would find it unwoken.
        assert (heard["sequence"], heard["power_mw"]) == (after + 1, made["aggregators"][0]["power_mw"])
    refused(other.forecast(past(6)), 409, "stopped")


def test_a_token_holds_on_both_until_either_revokes_it(replicas):
    one, other = replicas
    token = ok(one.post("/v1/tokens", json={"role": "aggregator", "area": "x", "aggregator": "a"}))
    headers = bearer(token["token"])
    ok(other.poll(0, headers=headers), 204)
    with ThreadPoolExecutor(1) as threads:
        waiting = threads.submit(other.poll, 0, wait=50, headers=headers)
        other.await_polls(1)
        ok(one.delete(f"/v1/tokens/{token['id']}"))
        refused(waiting.result(timeout=25), 401)
    refused(other.poll(0, headers=headers), 401)


def test_neither_serves_what_it_cached_of_an_area_that_was_made_anew(replicas):
    one, other = replicas
    one.dispatch()
    before = ok(other.poll(0))
    ok(one.delete("/v1/areas/x"))
    one.area()
    made = one.dispatch(reference_mw=800)
    assert ok(other.poll(0))["power_mw"] == made["aggregators"][0]["power_mw"] != before["power_mw"]
