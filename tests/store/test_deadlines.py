"""No wait on the database lasts for good, and no other work keeps a stop or a poll from it."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psycopg
import pytest
from sqlalchemy import text

from derdispatch.control.context import SERVICE
from derdispatch.store import areas
from derdispatch.store.database import Database, StoreUnavailable, next_epoch
from derdispatch.store.deadlines import Deadlines
from derdispatch.store.postgresql import CONNECTIONS, allow_long_statements
from derdispatch.store.schema import open_database
from tests.harness import ok, past, refused, running
from tests.operations.processes import eventually
from tests.relay import Relay

SECONDS = 2  # in place of 15


@pytest.fixture
def url(postgres):
    """Of a store with the areas x and y."""
    url = postgres.new_database()
    with running(url) as api:
        api.area()
        api.area(id="y")
    return url


@pytest.fixture
def database(url):
    with closing(open_database(url, SECONDS)) as database:
        yield database


@pytest.fixture
def relay(postgres):
    with Relay(postgres.port) as relay:
        yield relay


@pytest.fixture
def relayed(url, postgres, relay):
    with closing(Database(url.replace(f":{postgres.port}/", f":{relay.port}/"), SECONDS)) as database:
        yield database


def change(database, area="x", *, urgent=False):
    with database.write(urgent=urgent) as db:
        return areas.change(db, areas.find(db, area, lock=True)).version


def test_stops_and_polls_have_connections_that_nothing_else_can_use_up(url):
    with running(url) as api, ExitStack() as reports:
        api.dispatch()
        for _ in range(CONNECTIONS["common"]):
            reports.enter_context(api.context.database.read())
        assert change(api.context.database, urgent=True)
        ok(api.get("/readyz"))
        assert ok(api.get("/v1/areas/x/aggregators/a/setpoints"))["sequence"] == 1


def test_a_wait_for_a_connection_ends(url):
    with closing(Database(url, 1)) as database, ExitStack() as reports:
        for _ in range(CONNECTIONS["common"]):
            reports.enter_context(database.read())
        with pytest.raises(StoreUnavailable, match="every connection"):
            change(database)


def test_on_sqlite_a_stop_goes_before_writers_that_came_first(tmp_path):
    order = []

    def write(name):
        with database.write(urgent=name == "stop"):
            order.append(name)

    with (
        closing(open_database(f"sqlite:///{tmp_path}/store.db")) as database,
        ThreadPoolExecutor(4) as threads,
    ):
        turns = database._backend._turns
        with database.write():
            for count, name in enumerate(["first", "second", "stop", "third"], 1):
                threads.submit(write, name)
                eventually(lambda count=count: len(turns._stops) + len(turns._others) == count)
        threads.shutdown()
    assert order == ["stop", "first", "second", "third"]


def test_a_wait_behind_an_areas_other_writers_follows_the_databases_deadline(tmp_path, monkeypatch):
    with running(f"sqlite:///{tmp_path}/store.db") as api:
        api.area()
        monkeypatch.setattr(api.context.database, "deadlines", Deadlines(0.1))
        with ThreadPoolExecutor(1) as threads, api.context.writing("x", SERVICE):
            waiting = threads.submit(api.declare, "a", past(), max_supply_mw=[1])
            refused(waiting.result(10), 503, "area_busy")  # The default would outlast this.
        ok(api.declare("a", past(), max_supply_mw=[1]))


def test_on_sqlite_a_wait_for_the_writer_ends_and_leaves_the_queue(tmp_path):
    with closing(open_database(f"sqlite:///{tmp_path}/store.db", 0.1)) as database:
        with database.write(), pytest.raises(StoreUnavailable, match="other writers"):
            change(database, urgent=True)
        with database.write() as db:
            next_epoch(db)
        assert database.epoch() == (1, 0, 0)


def test_silent_connections_are_replaced_without_a_failure(relayed, relay):
    with ExitStack() as together:
        for _ in range(5):
            together.enter_context(relayed.read())
    before, feed = change(relayed, urgent=True), relayed.for_feed()
    epoch = feed.epoch()
    relay.silence()
    assert change(relayed, urgent=True) == before + 1
    assert feed.epoch() != epoch
    assert [change(relayed) for _ in range(5)] == [before + 2 + n for n in range(5)]


@pytest.mark.parametrize("in_a_commit", [False, True])
def test_a_connection_that_goes_silent_in_use_is_given_up(relayed, relay, in_a_commit):
    def interrupted():
        with relayed.write() as db:
            row = areas.change(db, areas.find(db, "x", lock=True))
            relay.silence()
            if not in_a_commit:
                areas.change(db, row)

    before = change(relayed)
    with pytest.raises(StoreUnavailable, match="did not answer"):
        interrupted()
    assert change(relayed) == before + 1


def test_a_server_that_answers_no_one_is_unavailable_and_then_comes_back(relayed, relay):
    epoch = relayed.epoch()
    relay.silence(new_too=True)
    with pytest.raises(StoreUnavailable, match="timeout"):
        relayed.epoch()
    assert not relayed.is_stuck
    relay.drop_silent()
    assert relayed.epoch() == epoch


def test_closing_ends_the_waits_that_are_under_way(url):
    database, waiting = Database(url, 600), threading.Event()

    def wait():
        with database.read() as db:
            waiting.set()
            db.execute(text("SELECT pg_sleep(30)"))

    with ThreadPoolExecutor(1) as threads:
        done = threads.submit(wait)
        waiting.wait()
        database.close()
        with pytest.raises(StoreUnavailable):
            done.result(timeout=20)


@pytest.mark.parametrize("urgent", [True, False], ids=["stop", "other write"])
def test_a_lock_dies_with_a_holder_that_is_quiet_inside_a_pipeline(url, database, urgent):
    """There, none of the server's time-outs runs."""
    with closing(psycopg.connect(url)) as frozen:
        frozen.execute("SET idle_in_transaction_session_timeout = 100; SET statement_timeout = 1000")
        frozen.pgconn.enter_pipeline_mode()
        frozen.pgconn.send_query_params(b"UPDATE areas SET version = 50 WHERE id = 'x'", None)
        frozen.pgconn.send_flush_request()
        frozen.pgconn.flush()
        frozen.pgconn.get_result()
        assert change(database, urgent=urgent) == 2


def test_a_lock_dies_with_a_holder_that_does_not_read_its_answer(url, database):
    with closing(psycopg.connect(url)) as frozen:
        frozen.execute("UPDATE areas SET version = 50 WHERE id = 'x'")
        frozen.pgconn.send_query(b"SELECT repeat('x', 100000) FROM generate_series(1, 1000)")
        frozen.pgconn.flush()
        assert change(database, urgent=True) == 2


@pytest.mark.parametrize("sent_bytes", [3, 20_000, 20_031])
def test_a_stop_gets_past_a_replica_cut_off_within_an_insert(relayed, relay, database, sent_bytes):
    def insert():
        with relayed.write() as db:
            areas.change(db, areas.find(db, "x", lock=True))
            relay.silence_after(sent_bytes)
            db.execute(text("UPDATE areas SET version = :n WHERE id = 'x'"), [{"n": n} for n in range(2000)])

    with ThreadPoolExecutor(1) as threads:
        inserting = threads.submit(insert)
        eventually(lambda: relay.silent)
        assert change(database, urgent=True) == 2
        with pytest.raises(StoreUnavailable):
            inserting.result()


def test_a_holder_that_keeps_working_keeps_its_lock(database):
    with ThreadPoolExecutor(1) as threads:
        with database.write() as db:
            areas.change(db, areas.find(db, "x", lock=True))
            stop = threads.submit(change, database, urgent=True)
            db.execute(text("SELECT pg_sleep(:seconds)"), {"seconds": SECONDS / 2})
        assert stop.result() == 3


def test_a_writer_holds_up_no_other_area(database):
    with database.write() as db:
        areas.change(db, areas.find(db, "x", lock=True))
        next_epoch(db)
        assert change(database, "y") == 2
    assert change(database) == 3


def test_a_statement_ends_at_its_deadline_unless_it_may_be_long(url):
    sleep = text("SELECT pg_sleep(0.8)")
    with closing(Database(url, 0.5)) as database:
        with database.write() as db:
            allow_long_statements(db)
            db.execute(sleep)
        with pytest.raises(StoreUnavailable), database.write() as db:
            db.execute(sleep)


def test_the_epoch_never_repeats(api):
    seen = [api.context.database.epoch()]
    for step in (
        api.area,
        api.dispatch,
        lambda: api.delete("/v1/areas/x?force=true"),
        api.area,
        api.dispatch,
    ):
        step()
        seen.append(api.context.database.epoch())
    assert len(set(seen)) == len(seen)


def test_a_replica_that_is_stuck_for_good_fails_its_health_check(tmp_path):
    with running(f"sqlite:///{tmp_path}/store.db") as api:
        database = api.context.database
        database.deadlines = database.deadlines._replace(seconds=0.001)
        with database.write():
            time.sleep(2 * database.deadlines.stuck)
            assert "restart" in refused(api.get("/healthz"), 503, "stuck")
        ok(api.get("/healthz"))
