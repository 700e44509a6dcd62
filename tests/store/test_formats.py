"""A recorded store of each released format opens whole. `tests/promises` runs the releases themselves."""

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
from derdispatch.store.schema import open_database
from derdispatch.store.tables import metadata
from tests.harness import running
from tests.store.make_format import FOLDER, assert_whole_and_goes_on, fill


def run_sql(url, script):
    if url.startswith("sqlite"):
        with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as connection:
            connection.executescript(script)
    else:
        with psycopg.connect(url) as connection:
            connection.execute(script)


@pytest.mark.parametrize("recording", sorted(FOLDER.glob("*.json.gz")), ids=lambda path: path.name)
def test_a_store_of_each_released_format_opens_whole_and_goes_on(tmp_path, recording):
    made = json.loads(gzip.decompress(recording.read_bytes()))
    url = f"sqlite:///{tmp_path / 'store.db'}"
    run_sql(url, made["sql"])
    with running(url, keep_plans=2) as api:
        assert_whole_and_goes_on(api, made)


def test_the_recorded_store_uses_every_table(api):
    fill(api)
    with api.context.database.read() as db:
        empty = {name for name, table in metadata.tables.items() if not db.execute(select(table)).first()}
    # These hold work in hand, or what can be derived again.
    assert empty <= {"outbox", "unfiled_readings", "leases", "totals"}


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
