"""The backups that the manual describes, taken under load and restored."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests import manual
from tests.harness import ok, past, refused, running
from tests.operations.processes import eventually, run


def copy_of(url, folder, request):
    """The URL of a restored backup."""
    for_sqlite, for_postgresql = manual.blocks("docs/running.md", "sh", having="monday")
    if url.startswith("sqlite"):
        manual.run(for_sqlite.replace("sqlite:///derdispatch.db", url), cwd=folder)
        assert [each.name for each in folder.glob("monday*")] == ["monday.db"]
        return f"sqlite:///{folder / 'monday.db'}"
    postgres = request.getfixturevalue("postgres")
    restored = postgres.new_database()
    settings = f"PATH='{postgres.programs}':$PATH DERDISPATCH_DATABASE={url} EMPTY_DATABASE={restored}"
    manual.run(f"{settings}\n{for_postgresql}", cwd=folder)
    return restored


def test_a_backup_taken_during_writes_is_whole_and_goes_on(database_url, serve, tmp_path, request):
    api, made, copied = serve(database_url), [], threading.Event()
    api.area()
    token = api.token("aggregator", "x", "a")

    def post(to, n):
        return to.dispatch(past(3 * n), headers={"Idempotency-Key": f"key-{n}"})

    def write():
        while not copied.is_set():
            made.append(post(api, len(made)))
        made.extend([post(api, len(made)), post(api, len(made) + 1)])

    with ThreadPoolExecutor(1) as threads:
        writer = threads.submit(write)
        try:
            eventually(lambda: len(made) >= 3 or writer.done())
            acknowledged = len(made)
            url = copy_of(database_url, tmp_path, request)
        finally:
            copied.set()
        writer.result()

    with running(url) as restored:
        kept = restored.read("dispatches", limit=1000)["items"][::-1]
        count = kept[-1]["sequence"]
        assert acknowledged <= count < len(made)
        assert kept == made[count - len(kept) : count]
        assert post(restored, count - 1) == made[count - 1]
        setpoints = "/v1/areas/x/aggregators/a/setpoints"
        ok(restored.get(setpoints, params={"after": count - 1}, headers=token), 200)
        refused(restored.get(setpoints, params={"after": len(made)}, headers=token), 409, "sequence_ahead")
        following, original = (
            each["aggregators"][0]["classes"][0] for each in (post(restored, count), made[count])
        )
        assert following["soc_mwh"][0] == pytest.approx(original["soc_mwh"][0])


@pytest.mark.parametrize(
    ("target", "database", "named"),
    [
        ("copy.db", "sqlite:///absent.db", "no store at absent.db"),
        ("notes.txt", "sqlite:///notes.txt", "exists"),
        ("nowhere/copy.db", "sqlite:///notes.txt", "no folder nowhere"),
        ("copy.db", "sqlite:///notes.txt", "not a database"),
        ("copy.db", "postgresql://me@127.0.0.1/d", "pg_dump"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_no_file(tmp_path, target, database, named):
    notes = tmp_path / "notes.txt"
    notes.write_text("These are someone's notes.\n" * 100)
    done = run("backup", target, folder=tmp_path, database=database)
    (message,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert named in message
    assert list(tmp_path.iterdir()) == [notes]
    assert notes.read_text() == "These are someone's notes.\n" * 100
