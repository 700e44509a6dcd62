import pytest

from tests.harness import running


@pytest.fixture
def local(tmp_path):
    """The service on SQLite alone, for what does not turn on the store."""
    with running(f"sqlite:///{tmp_path / 'store.db'}") as api:
        yield api
