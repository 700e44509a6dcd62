from contextlib import ExitStack

import pytest

from derdispatch.cli.local import local_service
from tests.needs import missing
from tests.operations.processes import TOKEN, Caller
from tests.postgres import Postgres, postgres_programs


@pytest.fixture
def serve():
    """Starts a real service on a database, and returns a client of it."""
    with ExitStack() as stack:

        def start(database_url, *args):
            service = stack.enter_context(local_service(database_url, TOKEN, args=args))
            return stack.enter_context(Caller(service.url, service))

        yield start


@pytest.fixture
def own_postgres():
    """A server that the test may stop."""
    if not postgres_programs():
        missing("PostgreSQL's server programs are not installed")
    with Postgres() as server:
        yield server
