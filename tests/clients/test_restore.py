"""A restored store uses its sequences again."""

import time
from datetime import datetime
from types import SimpleNamespace

import httpx
import pytest

from derdispatch.store.backup import back_up
from derdispatch_client import AggregatorClient, Schedule
from tests.clients.samples import setpoints
from tests.harness import TOKEN, live, ok, running

NOW = datetime.fromisoformat(live())


@pytest.fixture
def scene(tmp_path, pauses):
    """A client that has had dispatches 1 and 2, of a service that `restore` puts back to just after 1."""
    store, backup = f"sqlite:///{tmp_path / 'store.db'}", tmp_path / "backup.db"

    def forward(request):
        assert len(pauses) < 10
        params = request.url.params.remove("wait")
        answer = scene.api.get(request.url.path, params=str(params), headers=dict(request.headers))
        assert answer.status_code != 204 or "wait" not in request.url.params, "it would wait for ever"
        return httpx.Response(answer.status_code, headers=answer.headers.raw, content=answer.content)

    client = AggregatorClient("http://127.0.0.1:1", "x", "a", TOKEN, transport=httpx.MockTransport(forward))
    scene = SimpleNamespace(schedule=client.schedule, following=client.follow())
    with running(store) as scene.api:
        scene.api.area()
        scene.api.dispatch(live())
        back_up(store, backup)
        scene.api.dispatch(live(1))
        assert [next(scene.following).sequence for _ in range(2)] == [1, 2]
    with running(f"sqlite:///{backup}") as scene.api:
        scene.api.now += 1
        yield scene


@pytest.mark.parametrize("later", [0, 1], ids=["at the client's sequence", "past it"])
def test_a_stop_under_a_used_sequence_is_not_missed(scene, later):
    assert ok(scene.api.post("/v1/areas/x/stop"))["sequence"] == 2
    if later:
        ok(scene.api.post("/v1/areas/x/resume"))
        scene.api.dispatch(live(6))
    assert scene.schedule.power_mw(NOW) != 0
    assert next(scene.following).status == "stopped"
    assert scene.schedule.power_mw(NOW) == 0


def test_a_schedule_that_nothing_feeds_says_so(scene, caplog, monkeypatch):
    def warnings():
        caplog.clear()
        for _ in range(3):
            assert scene.schedule.power_mw(NOW) != 0
        return scene.schedule.is_stale, caplog.text.count("nothing is feeding")

    assert warnings() == (False, 0)
    never_followed = AggregatorClient("http://127.0.0.1:1", "x", "a", TOKEN).schedule
    with monkeypatch.context() as patch:
        patch.setattr(
            "derdispatch_client.schedule.time", SimpleNamespace(monotonic=lambda: time.monotonic() + 61)
        )
        assert warnings() == (True, 1)
        assert never_followed.is_stale
        assert not Schedule([setpoints(1, 0, [1])]).is_stale
    ok(scene.api.post("/v1/areas/x/stop"))
    next(scene.following)
    assert not scene.schedule.is_stale
    scene.following.close()
    assert scene.schedule.is_stale
