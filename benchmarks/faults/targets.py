"""What the faults strike: replicas, their database and its disk. All are started here, on loopback."""

import errno
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psycopg

from derdispatch.cli import main
from derdispatch.cli.local import free_port
from tests.postgres import Postgres
from tests.relay import Relay

_AIM_SECONDS = 10
DATABASE_SECONDS = 2  # in place of 15, so that each deadline is soon reached

# Importing is most of a start, and no fault can show in it, so replicas are forked with that done.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload([__name__, "derdispatch.api.server", "derdispatch.cli.serve"])


class Replica:
    def __init__(self, database_url, token, log):
        self.port, self.process, self._log = free_port(), None, log
        self.url = f"http://127.0.0.1:{self.port}"
        self._http = httpx.Client(timeout=60, trust_env=False)
        self._settings = {name: value for name, value in os.environ.items() if "DERDISPATCH_" not in name} | {
            "DERDISPATCH_DATABASE": database_url,
            "DERDISPATCH_OPERATOR_TOKEN": token,
            "DERDISPATCH_DATABASE_SECONDS": str(DATABASE_SECONDS),
            "DERDISPATCH_WEBHOOK_HOSTS": "127.0.0.1",
            "DERDISPATCH_WEBHOOK_SECONDS": str(DATABASE_SECONDS),
            "PGAPPNAME": str(self.port),
        }

    def start(self, solve_seconds=30):
        flags = {"port": self.port, "solve-seconds": solve_seconds, "solve-workers": 1, "keep-plans": 30}
        args = ["serve", "--log-level=warning", *(f"--{name}={value}" for name, value in flags.items())]
        self.process = _FORKS.Process(target=_derdispatch, args=(args, self._settings, self._log))
        self.process.start()

    def is_ready(self):
        if not self.process.is_alive():
            raise RuntimeError(f"a replica ended by itself; see {self._log}")
        with suppress(httpx.TransportError):
            return self._http.get(f"{self.url}/readyz").is_success
        return False

    def kill(self):
        """With its solver process, as when a container is killed."""
        self.process.kill()
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.join()
        self.process = None

    def close(self):
        if self.process:  # It may live on though `is_alive` says no, if the fork server has ended.
            self.kill()
        self._http.close()


def _derdispatch(args, environment, log):
    os.setpgid(0, 0)
    os.environ.clear()
    os.environ.update(environment)
    with log.open("a") as file:
        os.dup2(file.fileno(), sys.stderr.fileno())
    sys.argv[1:] = args
    main()


class Sqlite(ExitStack):
    replicas = 1

    def __init__(self, folder, **_):
        super().__init__()
        self.url, self._journal = f"sqlite:///{folder / 'store.db'}", folder / "store.db-wal"

    def await_commit(self, _):
        """Return as a commit begins to write its pages, which is before it has synced them."""
        before, deadline = self._journal.stat().st_mtime_ns, time.monotonic() + _AIM_SECONDS
        while time.monotonic() < deadline:
            if self._journal.stat().st_mtime_ns != before:
                return True
            time.sleep(0.0001)
        return False

    def revive(self):
        """There is no server that could have died."""


class Postgresql(ExitStack):
    """A server and its synchronous standby. Replicas are given both, each behind a relay."""

    replicas = 2

    def __init__(self, folder, *, standby=True):
        super().__init__()
        # The delay holds each commit open for 5 ms, so that a kill can be aimed at it.
        settings = ["fsync=on", "commit_delay=5000", "commit_siblings=0", "shared_buffers=16MB"]
        if standby:
            settings += ["synchronous_standby_names=walreceiver", "wal_retrieve_retry_interval=100ms"]
            settings += ["wal_keep_size=64MB"]
        servers = [folder / name for name in ("first", "second")[: 1 + standby]]
        for each in servers:
            each.mkdir()
        self.server = self.enter_context(Postgres(servers[0], settings))
        self.standby = standby and self.enter_context(Postgres(servers[1], settings, primary=self.server))
        self._name = self.server.new_database().rpartition("/")[2]
        self.relays = [self.enter_context(Relay(each.port)) for each in (self.server, self.standby) if each]
        self.url = self._url(*self.relays)

    def await_commit(self, replica):
        """Return while the server is carrying out a COMMIT of this replica's."""
        return bool(self.await_backends(replica, "state = 'active' AND query = 'COMMIT'"))

    def await_backends(self, replica, condition, seconds=_AIM_SECONDS):
        """The ids of the server's processes that work for this replica and meet a condition, once some do."""
        query = f"SELECT pid FROM pg_stat_activity WHERE application_name = %s AND {condition}"
        deadline = time.monotonic() + seconds
        with psycopg.connect(self._url(self.server), autocommit=True) as connection:
            while not (found := connection.execute(query, [str(replica.port)]).fetchall()):
                if time.monotonic() > deadline:
                    break
                time.sleep(0.003)
        return [pid for (pid,) in found]

    def restart(self, mode):
        self.server.stop(mode)
        self.server.start()

    def fail_over(self):
        """The server crashes, its standby takes over, and it is made anew as that one's standby."""
        self.server.stop("immediate")
        self.standby.promote()
        self.server, self.standby = self.standby, self.server
        self.standby.follow(self.server)

    def _url(self, *hosts):
        return f"postgresql://derdispatch@{','.join(f'127.0.0.1:{each.port}' for each in hosts)}/{self._name}"

    def revive(self):
        """PostgreSQL shuts down if it cannot write its log."""
        try:
            psycopg.connect(self.url).close()
        except psycopg.OperationalError:
            with suppress(RuntimeError):
                self.server.stop("immediate")
            self.server.start()


@contextmanager
def frozen(pid):
    """The process must be one that this run started, or that its own database server did."""
    with suppress(ProcessLookupError):
        os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGCONT)


@contextmanager
def small_disk(folder: Path):
    """Mount a tmpfs on a folder. Yields whether that was allowed; it takes root."""
    command = ["mount", "-t", "tmpfs", "-o", "size=192m", "tmpfs", folder]
    mounted = not subprocess.run(command, capture_output=True).returncode
    try:
        yield mounted
    finally:
        if mounted:
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(folder: Path):
    """Yields a function that takes up any space that has come free since."""
    if not folder.is_mount():
        raise RuntimeError(f"{folder} is not a disk of its own, so it will not be filled")
    ballast = folder / "ballast"

    def top_up():
        try:
            while True:
                file.write(bytes(2**16))
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise

    try:
        with ballast.open("wb", buffering=0) as file:
            yield top_up
    finally:
        ballast.unlink()


@contextmanager
def size_limited(replica):
    """Stands in for a full disk under SQLite: the replica can write to no file."""
    pid = replica.process.pid
    before = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, before[1]))
    try:
        yield lambda: None
    finally:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, before)
