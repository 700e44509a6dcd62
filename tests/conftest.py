import pytest
from hypothesis import HealthCheck, settings

from derdispatch.cli.local import local_service
from derdispatch.solvers import prepare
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


@pytest.fixture(scope="session", autouse=True)
def _compiled():
    """The first run in a checkout compiles the solver, which no test's deadline allows for."""
    prepare(wait=True)


@pytest.fixture(scope="session")
def postgres():
    if not postgres_programs():
        missing("PostgreSQL's server programs are not installed")
    with Postgres(settings=["fsync=off"]) as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'store.db'}"
    return request.getfixturevalue("postgres").new_database()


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
