"""The order of the faults. After each, the service must dispatch again by itself."""

import random
import secrets
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from benchmarks.faults import actors, subscribers
from benchmarks.faults.clients import Clients
from benchmarks.faults.faults import WEIGHTS
from benchmarks.faults.fleet import AREAS
from benchmarks.faults.targets import Postgresql, Replica, Sqlite, filled, size_limited, small_disk

DATABASES = {"sqlite": Sqlite, "postgresql": Postgresql}

_RECOVERY_SECONDS = 180
_STOP_SECONDS = 15


def strike(database, history, *, count, seed):
    """So many faults, with every kind among them if there is room. The store is on a real disk."""
    draw, weights = random.Random(seed), WEIGHTS[database]
    faults = [*weights, *draw.choices(list(weights), weights.values(), k=count)][:count]
    draw.shuffle(faults)
    with _folder() as folder, Run(database, folder, history, seed).busy() as run:
        for fault in faults:
            began = time.monotonic()
            kind = fault(run, draw)
            run.await_dispatches()
            run.clients.record("fault", kind=kind, seconds=time.monotonic() - began)


def full_disk(database, history, *, fills, seed):
    """Fill the store's disk until writes fail, and free it. False if that cannot be done here."""
    with _folder() as folder, small_disk(folder) as mounted:
        if not mounted and database != "sqlite":
            return False
        with Run(database, folder, history, seed).busy(standby=False) as run:
            for _ in range(fills):
                with filled(folder) if mounted else size_limited(run.replicas[0]) as top_up:
                    run.await_refusals(top_up)
                run.clients.record("fault", kind="Full disks" if mounted else "File-size limits")
                run.database.revive()
                run.await_dispatches()
    return True


class Run:
    def __init__(self, database, folder, history, seed):
        self._kind, self._folder, self._history, self._seed = DATABASES[database], folder, history, seed
        self.start_seconds = 0.3

    @contextmanager
    def busy(self, **settings):
        token = secrets.token_urlsafe(32)
        with ExitStack() as stack:
            file = stack.enter_context(self._history.open("w"))
            log = self._history.with_suffix(".log")
            log.write_text("")
            self.database = stack.enter_context(self._kind(self._folder, **settings))
            self.replicas = [Replica(self.database.url, token, log) for _ in range(self.database.replicas)]
            self.clients = stack.enter_context(
                closing(Clients([each.url for each in self.replicas], token, file))
            )
            for each in self.replicas:
                stack.enter_context(closing(each)).start()
            self._await("start", lambda: all(each.is_ready() for each in self.replicas))
            with (
                subscribers.listening(self.clients, self._seed) as subscribe,
                actors.at_work(self.clients, self._seed),
            ):
                subscribe()
                self.await_dispatches()
                yield self

    def start(self, replica, **flags):
        began = time.monotonic()
        replica.start(**flags)
        self._await("restart", replica.is_ready)
        self.start_seconds = time.monotonic() - began

    def must_stop(self, draw, *replicas):
        """Stop every area through these replicas, in the time that the manual promises, and resume it."""

        def stop(clients, area, draw):
            urls = [each.url for each in replicas]
            actors.stop_and_resume(clients, area, draw, urls, allowed_seconds=_STOP_SECONDS)

        stops = [self.clients.start(stop, area, self.split(draw)) for area in AREAS]
        self._await("stop", lambda: not any(each.is_alive() for each in stops))

    def await_dispatches(self):
        """Until every replica has published a new forecast."""
        posts = [
            self.clients.start(actors.dispatch_through, each.url, random.Random()) for each in self.replicas
        ]
        self._await("dispatch", lambda: not any(each.is_alive() for each in posts))

    def await_refusals(self, top_up):
        statuses = self.clients.statuses
        wanted = statuses[503] + 30
        self._await("refuse writes", lambda: top_up() or statuses[503] >= wanted)

    @staticmethod
    def split(draw):
        """A source of chance for another thread."""
        return random.Random(draw.random())

    def _await(self, action, happened):
        deadline = time.monotonic() + _RECOVERY_SECONDS
        while not happened():
            if self.clients.failed.wait(0.05):
                raise RuntimeError(f"a client gave up; see the surprises in {self._history}")
            if time.monotonic() > deadline:
                raise RuntimeError(f"the service did not {action} in {_RECOVERY_SECONDS} seconds")


@contextmanager
def _folder():
    with tempfile.TemporaryDirectory(prefix="derdispatch-faults-") as name:
        Path(name).chmod(0o755)  # Under root, PostgreSQL runs as another user.
        yield Path(name)
