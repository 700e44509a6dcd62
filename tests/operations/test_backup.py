"""The backups that the manual describes, taken under load and restored."""

import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.harness import ok, past, refused, running
from tests.operations.processes import eventually, run


def copy_of(url, folder, request):
    """The URL of a restored backup."""
    if url.startswith("sqlite"):
        done = run("backup", "copy.db", folder=folder, database=url)
        assert done.returncode == 0, done.stderr
        assert [each.name for each in folder.glob("copy*")] == ["copy.db"]
        return f"sqlite:///{folder / 'copy.db'}"
    postgres = request.getfixturevalue("postgres")
    dump, restored = folder / "store.dump", postgres.new_database()
    subprocess.run([postgres.programs / "pg_dump", "--format=custom", f"--file={dump}", url], check=True)
    subprocess.run([postgres.programs / "pg_restore", f"--dbname={restored}", dump], check=True)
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
