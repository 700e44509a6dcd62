"""Where the structured solver's machine code is kept between processes."""

import hashlib
import os
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path

HERE = Path(__file__).resolve().parent


@cache
def folder() -> Path | None:
    """The first place that can be written to, or None.

    numba notices a change only in the file of the function that it caches, so the folder is named after
    all of the solver's source.
    """
    source = hashlib.sha256(os.fsencode(HERE) + sys.version.encode())
    for path in [HERE / "check.py", *sorted(HERE.glob("structured/*.py"))]:
        source.update(path.read_bytes())
    for place in _places():
        with suppress(OSError):
            path = place / f"solver-{source.hexdigest()[:16]}"
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
            return path
    return None


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield HERE / "__pycache__"
    with suppress(RuntimeError):  # A container's user may have no home.
        own = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        yield Path(own or Path.home() / ".cache") / "derdispatch"
    if sys.platform != "win32":
        # What is cached gets run, so nobody else may be able to write there.
        with suppress(OSError):
            private = Path(tempfile.gettempdir()) / f"derdispatch-{os.getuid()}"
            private.mkdir(mode=0o700, exist_ok=True)
            found = private.lstat()
            if found.st_uid == os.getuid() and not found.st_mode & 0o077:
                yield private


def files() -> list[Path]:
    """What numba has cached."""
    path = folder()
    return list(path.glob("*/*.nb[ic]")) if path else []


@contextmanager
def locked() -> Iterator[None]:
    """Hold the cache against other processes. SQLite's lock works everywhere, and ends with its holder."""
    path = folder()
    with closing(sqlite3.connect(path / "lock" if path else ":memory:", timeout=600)) as connection:
        connection.execute("BEGIN EXCLUSIVE")
        yield
