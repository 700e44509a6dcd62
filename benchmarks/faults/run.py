"""The order of the faults. After each, the service must dispatch again by itself."""

import random
import secrets
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from benchmarks.faults.clients import Clients
from benchmarks.faults.targets import Postgresql, Replica, Sqlite, filled, size_limited, small_disk

DATABASES = {"sqlite": Sqlite, "postgresql": Postgresql}

_RECOVERY_SECONDS = 180


def crashes(database, history, *, kills, restarts, seed):
    """Kill replicas and, if there is one, restart the database server. The store is on a real disk."""
    draw = random.Random(seed)
    moments = ["in a commit", "at random", "in a commit", "at random", "while starting"]
    faults = [moments[n % len(moments)] for n in range(kills)]
    if database == "postgresql":
        faults += [("immediate", "fast")[n % 2] for n in range(restarts)]
    draw.shuffle(faults)
    with _folder() as folder, Run(database, folder, history, seed).busy() as run:
        for fault in faults:
            replica = draw.choice(run.replicas)
            if fault in moments:
                run.kill(replica, fault, draw)
            else:
                time.sleep(draw.random())
                run.database.restart(fault)
                run.clients.record("fault", kind=f"PostgreSQL restarts, {fault}")
                run.await_dispatches(*run.replicas)


def full_disk(database, history, *, fills, seed):
    """Fill the store's disk until writes fail, and free it. False if that cannot be done here."""
    with _folder() as folder, small_disk(folder) as mounted:
        if not mounted and database != "sqlite":
            return False
        with Run(database, folder, history, seed).busy() as run:
            for _ in range(fills):
                with filled(folder) if mounted else size_limited(run.replicas[0]) as top_up:
                    run.await_refusals(top_up)
                run.clients.record("fault", kind="Full disks" if mounted else "File-size limits")
                run.database.revive()
                run.await_dispatches(*run.replicas)
    return True


class Run:
    def __init__(self, database, folder, history, seed):
        self._kind, self._folder, self._history, self._seed = DATABASES[database], folder, history, seed
        self._start_seconds = 0.3

    @contextmanager
    def busy(self):
        token = secrets.token_urlsafe(32)
        with ExitStack() as stack:
            file = stack.enter_context(self._history.open("w"))
            log = self._history.with_suffix(".log")
            log.write_text("")
            self.database = stack.enter_context(self._kind(self._folder))
            self.replicas = [Replica(self.database.url, token, log) for _ in range(self.database.replicas)]
            urls = [each.url for each in self.replicas]
            self.clients = stack.enter_context(closing(Clients(urls, token, file, self._seed)))
            for each in self.replicas:
                stack.enter_context(closing(each)).start()
            self._await("start", lambda: all(each.is_ready() for each in self.replicas))
            self.clients.begin()
            self.await_dispatches(*self.replicas)
            yield self
            self.clients.finish()

    def kill(self, replica, moment, draw):
        if moment == "while starting":
            # It follows a kill, so that it may strike the recovery from one. Only one of the two is counted.
            replica.kill()
            replica.start()
            time.sleep(draw.uniform(0.3, 1) * self._start_seconds)
        else:
            time.sleep(draw.uniform(0, 0.5))
            if moment == "in a commit" and not self.database.await_commit(replica):
                moment = "at random"
        replica.kill()
        self.clients.record("fault", kind=f"Kills {moment}")
        # With a short limit, fallbacks are published until the solver has started.
        began = time.monotonic()
        replica.start(solve_seconds=draw.choice([0.2, 30]))
        self._await("restart", replica.is_ready)
        self._start_seconds = time.monotonic() - began
        self.await_dispatches(replica)

    def await_dispatches(self, *replicas):
        """Three from each: the first two can be the answers to repeats."""
        counts = self.clients.counts
        wanted = {each.url: counts[each.url] + 3 for each in replicas}
        self._await("dispatch", lambda: all(counts[url] >= count for url, count in wanted.items()))

    def await_refusals(self, top_up):
        counts = self.clients.counts
        wanted = counts[503] + 30
        self._await("refuse writes", lambda: top_up() or counts[503] >= wanted)

    def _await(self, action, happened):
        deadline = time.monotonic() + _RECOVERY_SECONDS
        while not happened():
            if self.clients.failed.wait(0.1):
                raise RuntimeError(f"a client gave up; see the surprises in {self._history}")
            if time.monotonic() > deadline:
                raise RuntimeError(f"the service did not {action} in {_RECOVERY_SECONDS} seconds")


@contextmanager
def _folder():
    with tempfile.TemporaryDirectory(prefix="derdispatch-faults-") as name:
        Path(name).chmod(0o755)  # Under root, PostgreSQL runs as another user.
        yield Path(name)
