"""A statement gives the same on its first run, which is SQLAlchemy's, and on later ones, which are ours."""

import gc
import weakref
from contextlib import closing

import pytest
from sqlalchemy import bindparam, delete, exc, func, insert, select, update

from derdispatch.store.database import Database, StoreUnavailable
from derdispatch.store.tables import areas, learning_rounds, metadata

AREA = {"version": 1, "revision_key": 2, "clock": None, "stopped": True, "latest_sequence": 0}


@pytest.fixture
def database(tmp_path):
    with closing(Database(f"sqlite:///{tmp_path / 'store.db'}")) as database:
        with database.write() as db:
            metadata.create_all(db)
            add = insert(areas)
            for key in range(3):
                db.execute(add, [AREA | {"key": key + more, "id": f"a{key + more}"} for more in (0, 10)])
        yield database


@pytest.mark.parametrize("ids", [[], ["a1"], ["a1", "a12", "none"], [f"a{each}" for each in range(300)]])
def test_rows_are_the_same(database, ids):
    query = select(areas, func.length(areas.c.id).label("letters")).order_by(areas.c.key).limit(5)
    query = query.where(areas.c.id.in_(bindparam("ids", expanding=True)), areas.c.version == 1)
    with database.read() as db:
        first, *later = (repr(db.execute(query, {"ids": ids}).mappings().all()) for _ in range(3))
        assert later == [first, first]
        assert db.execute(query, {"ids": ["a2"]}).one().stopped is True


def test_writes_convert_count_and_roll_back(database):
    add, change = insert(learning_rounds), update(areas).where(areas.c.key >= bindparam("least"))
    with database.write() as db:
        for key in range(3):
            db.execute(add, {"area_key": key, "due_at": 0, "last_class_key": 0, "pending": [{"a": key}]})
        assert [db.execute(change, {"least": key, "version": 5}).rowcount for key in (0, 10, 99)] == [6, 3, 0]
        assert db.execute(change, {"least": 12, "clock": "live"}).rowcount == 1
    remove = delete(learning_rounds).where(learning_rounds.c.area_key == bindparam("key"))

    def fail_at_last():
        with database.write() as db:
            db.execute(remove, {"key": 0})
            db.execute(remove, {"key": 1})
            db.execute(add, {"area_key": 2, "due_at": 0, "last_class_key": 0, "pending": []})

    with pytest.raises(exc.IntegrityError):
        fail_at_last()
    with database.read() as db:
        assert db.execute(select(learning_rounds.c.pending)).scalars().all() == [[{"a": i}] for i in range(3)]


def test_a_failure_of_the_database_is_told_as_one(database):
    change = update(areas).values(version=2)

    def fail_at_last():
        with database.write() as db:
            db.execute(change)
            db.exec_driver_sql("PRAGMA query_only = ON")
            db.execute(change)

    with pytest.raises(StoreUnavailable, match="readonly"):
        fail_at_last()


def test_a_statement_that_is_dropped_is_freed(database):
    query = select(areas).where(areas.c.key == 1)
    with database.read() as db:
        db.execute(query).all()
    copy = query.where(areas.c.version == 1)  # SQLAlchemy's own cache keeps the first of each shape.
    with database.read() as db:
        db.execute(query.where(areas.c.version == 1)).all()
        assert db.execute(copy).all() == db.execute(copy).all()
    alive = weakref.ref(copy)
    del copy
    gc.collect()
    assert alive() is None
