"""The ways in which PostgreSQL is named, set up and reached."""

import shutil
import socket
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import quote

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import text

from derdispatch.cli.local import free_port
from derdispatch.store.database import StoreError
from derdispatch.store.schema import open_database
from derdispatch.store.urls import parse
from tests.harness import ok, past, running
from tests.needs import missing
from tests.operations.processes import run
from tests.postgres import PGBOUNCER, pgbouncer
from tests.store.make_format import fill


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://",
        "postgres://localhost",
        "postgresql://me:p%40ss@localhost:5433/store?sslmode=require&application_name=a%20b",
        "postgresql://me@one:5432,two:5433/store?target_session_attrs=any",
        "postgresql://one,two/store",
        "postgresql://[::1]:5432,[::1]:5433/store",
        "postgresql://me@%2Frun%2Fpostgresql/store",
        "postgresql:///store?host=/run/postgresql&port=5433",
        "postgresql://localhost:5432/store?user=me@example&options=-c%20search_path%3Dours",
    ],
)
def test_a_url_is_read_as_libpq_reads_it(url):
    assert parse(url).parameters == {
        key: value for key, value in conninfo_to_dict(url).items() if value != ","
    }


def test_sqlalchemys_forms_are_taken_too():
    found = parse("postgresql+psycopg://me@example:a/b?c@/store?host=one:1&host=two:2")
    assert str(found) == "postgresql://me@example@one:1,two:2/store"
    assert found.parameters["password"] == "a/b?c"


@pytest.mark.parametrize("password", ["xyzzy@plugh", "xyzzy@plugh:1", "xyzzy/plugh", "xyzzy?plugh=@#%"])
def test_a_password_is_taken_whole(password):
    assert parse(f"postgresql://me:{password}@localhost/store").parameters["password"] == password


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://me:xyzzy@plugh@{host}/store",
        "postgresql://me:xyzzy@plugh/plugh@{host}/store",
        "postgresql://me:xyzzy?user=plugh@{host}/store",
        "postgresql://me:1?host=/plugh@{host}/store",
        "postgresql://me:xyzzy@{host}?user=plugh@{host}/store",
        "postgresql://me:xyzzy@plugh@{host}/store?sslmod=require",
        "postgresql://{host}/store?password=xyzzy@plugh",
        "postgresql://{host}/store?password=xyzzy&plugh=1",
        "postgresql://{host}/store?sslmod=require&password=xyzzy@plugh",
        "postgresql://me:xyzzy@{host}/store?sslmod=a@plugh",
        "postgresql://me:1?user=plugh@127.0.0.1",
        "postgresql:/me:xyzzy@plugh@{host}/store",
        "mysql://me:xyzzy@plugh@{host}/store",
        "host=127.0.0.1 password=xyzzy@plugh",
    ],
)
def test_no_part_of_a_password_is_printed(form, monkeypatch):
    def resolve(host, *_, **__):
        pytest.fail(f"{host} was taken for a host")

    monkeypatch.setattr(socket, "getaddrinfo", resolve)
    with pytest.raises(StoreError) as failure:
        open_database(form.format(host=f"127.0.0.1:{free_port()}"))
    printed = "".join(traceback.format_exception(failure.value))
    assert "xyzzy" not in printed
    assert "plugh" not in printed


def test_the_commands_print_no_password(tmp_path):
    url = f"postgresql://me:xyzzy@plugh@127.0.0.1:{free_port()}/store"
    for args in (["serve", "--port=0"], ["backup", "copy.db"], ["serve", "--help"]):
        done = run(*args, folder=tmp_path, database=url)
        assert done.stdout + done.stderr
        assert not any(part in done.stdout + done.stderr for part in ("xyzzy", "plugh", "Traceback"))


def dispatches(url):
    with running(url) as api:
        api.area()
        return api.dispatch()["sequence"] == 1


def test_the_second_of_two_hosts_is_used_if_the_first_is_down(postgres):
    assert dispatches(postgres.new_database().replace("@", f"@127.0.0.1:{free_port()},"))


def test_a_socket_in_either_form(postgres):
    folder = quote(str(postgres.folder), safe="")
    assert dispatches(postgres.new_database().replace("127.0.0.1", folder))
    assert dispatches(postgres.new_database().replace("127.0.0.1", "") + f"?host={folder}")


@pytest.mark.parametrize("by_variable", [False, True])
def test_the_operators_options_hold_beside_ours(postgres, monkeypatch, by_variable):
    url, options = postgres.new_database(), "-c search_path=ours"
    with psycopg.connect(url) as connection:
        connection.execute("CREATE SCHEMA ours; CREATE TABLE public.invoices (total integer)")
    if by_variable:
        monkeypatch.setenv("PGOPTIONS", options)
    else:
        url += f"?options={quote(options)}"
    with closing(open_database(url)) as database, database.write() as db:
        assert db.scalar(text("SELECT count(*) FROM ours.service")) == 1
        assert db.scalar(text("SHOW statement_timeout")) == "15s"


def test_an_extensions_table_is_not_another_programs(postgres):
    url = postgres.new_database()
    with psycopg.connect(url) as connection:
        connection.execute("CREATE TABLE spatial_ref_sys (srid integer)")
        connection.execute("ALTER EXTENSION plpgsql ADD TABLE spatial_ref_sys")
    assert dispatches(url)


def test_sql_ascii(postgres):
    with running(postgres.new_database("ENCODING SQL_ASCII TEMPLATE template0")) as api:
        fill(api)
        with api.context.database.write() as db:
            db.execute(text("UPDATE service SET release = :text"), {"text": "Zürich ☀"})
            assert db.scalar(text("SELECT release FROM service")) == "Zürich ☀"


def test_pgbouncer_in_transaction_mode(postgres):
    if not shutil.which(PGBOUNCER):
        missing("PgBouncer is not installed")
    with pgbouncer(postgres) as port:
        url = postgres.new_database().replace(f":{postgres.port}/", f":{port}/")
        with running(url) as api, ThreadPoolExecutor(6) as threads:

            def work(area):
                api.area(id=area)
                for step in range(8):  # psycopg would prepare a statement at its fifth use
                    api.dispatch(past(step), id=area)
                    readings = [{"class": "a", "time": past(step), "soc_mwh": 1}] * 2
                    ok(api.post(f"/v1/areas/{area}/telemetry", json={"readings": readings}))
                return ok(api.post(f"/v1/areas/{area}/stop"), 201)["sequence"]

            assert list(threads.map(work, "uvwxyz")) == [9] * 6
        with psycopg.connect(url) as other:  # It gets a session that the service has used.
            assert other.execute("SHOW statement_timeout").fetchone() == ("0",)
