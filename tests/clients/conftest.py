import time
from types import SimpleNamespace

import pytest


@pytest.fixture
def pauses(monkeypatch):
    """The clients' pauses, which here take no real time."""
    taken = []
    clock = SimpleNamespace(sleep=taken.append, monotonic=lambda: sum(taken), time=time.time)
    monkeypatch.setattr("derdispatch_client.connection.time", clock)
    monkeypatch.setattr("derdispatch_client.aggregator_client.time", clock)
    return taken
