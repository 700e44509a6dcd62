"""A database that goes away, and comes back."""

from concurrent.futures import ThreadPoolExecutor

from tests.harness import ok, past, refused
from tests.relay import Relay


def test_a_lost_database_is_a_503_until_it_is_back(own_postgres, serve):
    api = serve(own_postgres.new_database())
    api.area()
    first = api.dispatch()
    key = {"Idempotency-Key": "during-the-outage"}
    with ThreadPoolExecutor(1) as threads:
        waiting = threads.submit(api.poll, 1, wait=50)
        api.await_polls(1)
        own_postgres.stop("immediate")
        answers = [
            waiting.result(timeout=25),
            api.poll(0),
            api.get("/readyz"),
            api.forecast(past(3), headers=key),
        ]
    for each in answers:
        refused(each, 503, "database_unavailable")
        assert each.headers["Retry-After"]
    ok(api.get("/healthz"))

    own_postgres.start()
    ok(api.get("/readyz"))
    assert api.read("dispatches/latest") == first
    assert f"derdispatch_database_errors_total {len(answers)}.0" in api.get("/metrics").text
    assert api.dispatch(past(3), headers=key)["sequence"] == 2

    # No request met this outage, so every pooled connection is dead.
    own_postgres.stop()
    own_postgres.start()
    assert api.dispatch(past(6))["sequence"] == 3
    assert "Traceback" not in api.service.log.read_text()


def test_silent_connections_end_neither_the_service_nor_its_shutdown(postgres, serve):
    with Relay(postgres.port) as relay:
        url = postgres.new_database().replace(f":{postgres.port}/", f":{relay.port}/")
        api = serve(url, "--database-seconds=3")
        api.area()
        api.dispatch()
        relay.silence()
        ok(api.get("/readyz"))
        ok(api.post("/v1/areas/x/stop"), 201)
        assert ok(api.poll(1))["status"] == "stopped"

        relay.silence(new_too=True)
        refused(api.get("/readyz"), 503, "database_unavailable")
        ok(api.get("/healthz"))
        api.service.process.terminate()
        assert api.service.process.wait(30) == 0
    assert "Traceback" not in api.service.log.read_text()
