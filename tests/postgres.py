"""A real PostgreSQL server of our own, and a PgBouncer before it, on loopback."""

import os
import shutil
import socket
import subprocess
import tempfile
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import psycopg

from derdispatch.cli.local import free_port

PGBOUNCER = shutil.which("pgbouncer") or "/usr/sbin/pgbouncer"


def postgres_programs():
    """The folder that holds initdb and pg_ctl, or None."""
    on_path = shutil.which("pg_ctl")
    found = [Path(on_path).resolve()] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))
    return found[-1].parent if found else None


class Postgres:
    """Use it in a `with` block. `folder` must be empty; by default it is a temporary one.

    Given a `primary`, it is that server's standby.
    """

    def __init__(self, folder=None, settings=(), primary=None):
        self._primary = primary
        self.programs, self.port, self.settings = postgres_programs(), free_port(), settings
        self.folder = Path(folder or tempfile.mkdtemp(prefix="derdispatch-postgres-"))
        # PostgreSQL refuses to run as root.
        self.user = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None

    def __enter__(self):
        if self.user:
            shutil.chown(self.folder, self.user)
        if self._primary:
            self.follow(self._primary)
        else:
            small = ["--no-sync", "--no-locale", "--wal-segsize=1"]
            self._run("initdb", "--username=derdispatch", "--auth=trust", "--encoding=UTF8", *small)
            self.start()
        return self

    def __exit__(self, *_):
        self._run("pg_ctl", "stop", "--mode=immediate", check=False)
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self):
        settings = [
            f"port={self.port}",
            "listen_addresses=127.0.0.1",
            f"unix_socket_directories={self.folder if len(str(self.folder)) < 80 else ''}",  # or too long
            *self.settings,
        ]
        options = " ".join(f"-c {each}" for each in settings)
        self._run("pg_ctl", "start", "--wait", f"--log={self.folder / 'log'}", f"--options={options}")

    def stop(self, mode="fast"):
        self._run("pg_ctl", "stop", "--wait", f"--mode={mode}")

    def follow(self, primary):
        """Start as a standby, from a new copy."""
        shutil.rmtree(self.folder / "data", ignore_errors=True)
        source = f"--dbname=postgresql://derdispatch@127.0.0.1:{primary.port}"
        self._run("pg_basebackup", source, "--write-recovery-conf", "--checkpoint=fast", "--no-sync")
        self.start()

    def promote(self):
        self._run("pg_ctl", "promote", "--wait")

    def new_database(self, options=""):
        """The URL of an empty database."""
        server, name = f"postgresql://derdispatch@127.0.0.1:{self.port}", f"d{uuid.uuid4().hex}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return f"{server}/{name}"

    def _run(self, program, *args, check=True):
        command = [self.programs / program, f"--pgdata={self.folder / 'data'}", *args]
        done = subprocess.run(command, user=self.user, cwd=self.folder, capture_output=True, text=True)
        if check and done.returncode:
            raise RuntimeError(f"{program} failed: {done.stdout}{done.stderr}")


@contextmanager
def pgbouncer(server):
    """In transaction mode, with fewer sessions than the service has connections. Yields its port."""
    port, settings, users = free_port(), server.folder / "pgbouncer.ini", server.folder / "users"
    users.write_text('"derdispatch" ""\n')
    settings.write_text(
        f"[databases]\n* = host=127.0.0.1 port={server.port}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        f"auth_type = trust\nauth_file = {users}\n"
        "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
    )
    process = subprocess.Popen([PGBOUNCER, "--quiet", settings], user=server.user, cwd=server.folder)
    try:
        while not _accepts(port):
            assert process.poll() is None, "PgBouncer did not start"
            time.sleep(0.05)
        yield port
    finally:
        process.kill()
        process.wait()


def _accepts(port):
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", port))
