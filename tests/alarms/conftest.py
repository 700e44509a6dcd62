import pytest

from derdispatch.control.callbacks import Callbacks
from tests.harness import running
from tests.receiver import receiving


@pytest.fixture
def api(database_url):
    """It may call this machine alone."""
    with running(database_url, callbacks=Callbacks.of("127.0.0.1")) as api:
        yield api


@pytest.fixture
def receiver():
    with receiving() as server:
        yield server
