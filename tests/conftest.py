import gc
import shutil

import pytest
from hypothesis import HealthCheck, settings

from derdispatch.cli.local import local_service
from derdispatch.solvers import prepare
from derdispatch.store.schema import open_database
from tests.harness import running
from tests.needs import missing
from tests.postgres import Postgres, postgres_programs

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.parent.name != "faults")  # The longest tests must not start last.
    gc.freeze()  # Each collection of garbage would search all the tests and libraries again.


@pytest.fixture(scope="session", autouse=True)
def _compiled():
    """The first run in a checkout compiles the solver, which no test's deadline allows for."""
    prepare(wait=True)


@pytest.fixture(scope="session")
def postgres():
    if not postgres_programs():
        missing("PostgreSQL's server programs are not installed")
    with Postgres(
        settings=["fsync=off", "autovacuum=off", "wal_level=minimal", "max_wal_senders=0"]
    ) as server:
        yield server


@pytest.fixture(scope="session")
def _migrated_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("migrated") / "store.db"
    open_database(f"sqlite:///{path}").close()
    return path


@pytest.fixture(scope="session")
def _migrated_database(postgres):
    open_database(url := postgres.new_database()).close()
    return url.rpartition("/")[2]


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database of each kind. For `api` it is a copy of a new store, which is quicker to make."""
    get, is_copy = request.getfixturevalue, "api" in request.fixturenames
    if request.param == "postgresql":
        return get("postgres").new_database(f"TEMPLATE {get('_migrated_database')}" if is_copy else "")
    if is_copy:
        shutil.copyfile(get("_migrated_file"), tmp_path / "store.db")
    return f"sqlite:///{tmp_path / 'store.db'}"


@pytest.fixture
def api(database_url):
    """The service in process. See `tests.harness.Api`."""
    with running(database_url) as api:
        yield api


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A real service process that all tests share, so each needs area ids of its own."""
    with local_service(f"sqlite:///{tmp_path_factory.mktemp('server') / 'store.db'}") as service:
        yield service
