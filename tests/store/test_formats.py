"""What any release stored opens, whole, in this one."""

import gzip
import json
import sqlite3
from contextlib import closing

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import select

from derdispatch.store.database import StoreError
from derdispatch.store.schema import FORMATS, open_database
from derdispatch.store.tables import metadata
from tests.harness import classes_of, ok, past, running
from tests.store.make_format import FOLDER, fill


def run_sql(url, script):
    if url.startswith("sqlite"):
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
            connection.executescript(script)
    else:
        with psycopg.connect(url) as connection:
            connection.execute(script)


def assert_holds(now, then, where):
    """An answer may gain fields. Derived numbers may differ in their last digits between processors."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_holds(now[key], value, f"{where}.{key}")
    elif isinstance(then, list):
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{where}[{index}]")
    else:
        assert now == (pytest.approx(then, rel=1e-12, abs=1e-9) if isinstance(then, float) else then), where


@pytest.mark.parametrize("format", FORMATS)
def test_a_store_of_each_format_opens_whole_and_goes_on(database_url, format):
    kind = database_url.partition(":")[0]
    made = json.loads(gzip.decompress((FOLDER / f"{format}-{kind}.json.gz").read_bytes()))
    run_sql(database_url, made["sql"])
    with running(database_url, keep_plans=2) as api:
        for path, answer in made["answers"].items():
            assert_holds(ok(api.get(path)), answer, path)
        ok(api.get("/v1/areas/x/aggregators/a/setpoints", headers=made["token"]), 200)
        assert api.dispatch(past(13), headers={"Idempotency-Key": "kept"})["sequence"] == 3
        soc = api.soc()
        ok(api.post("/v1/areas/x/resume"))
        dispatch = api.dispatch(past(17), net_demand_mw=None)
        assert (dispatch["sequence"], dispatch["net_demand_mw"]) == (5, [940, 950])
        assert {name: each["soc_mwh"][0] for name, each in classes_of(dispatch).items()} == soc


def test_the_recorded_store_uses_every_table(api):
    fill(api)
    with api.context.database.read() as db:
        assert [
            name for name, table in metadata.tables.items() if not db.execute(select(table)).first()
        ] == []


def test_migrations_make_the_tables_that_the_code_uses(api):
    with api.context.database.read() as db:
        assert compare_metadata(MigrationContext.configure(db), metadata) == []


def test_a_store_from_a_newer_release_is_refused_by_name(database_url):
    open_database(database_url).close()
    run_sql(
        database_url, "UPDATE alembic_version SET version_num = '9999'; UPDATE service SET release = '7.1.0'"
    )
    with pytest.raises(StoreError, match=r"format 9999, from derdispatch 7\.1\.0"):
        open_database(database_url)


def test_another_programs_database_is_refused(database_url):
    run_sql(database_url, "CREATE TABLE invoices (total INTEGER)")
    with pytest.raises(StoreError, match="another program's tables"):
        open_database(database_url)
