from tests.harness import running
from tests.surface import SNAPSHOT, current, items


def test_nothing_leaves_the_public_surface_and_nothing_joins_it_unrecorded(tmp_path):
    with running(f"sqlite:///{tmp_path / 'store.db'}") as api:
        now, promised = current(api.app), items(SNAPSHOT.read_text().splitlines())
    assert not promised - now, "programs rely on these; bring them back"
    assert not now - promised, "run `python -m tests.surface` to promise these too"
