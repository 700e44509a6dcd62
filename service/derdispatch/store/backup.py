"""A consistent copy of a SQLite store, taken while it is in use."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from derdispatch.store import urls
from derdispatch.store.errors import StoreError


def back_up(url: str, target: Path) -> None:
    """The copy appears under its name only once it is whole, checked and on disk."""
    location = urls.parse(url)
    if not isinstance(location, urls.SqliteFile):
        raise StoreError("this command copies SQLite stores; for PostgreSQL use pg_dump")
    source = location.path
    if not source.is_file():
        raise StoreError(f"there is no store at {source}; name it with --database sqlite:///FILE")
    if target.exists():
        raise StoreError(f"{target} exists; choose a new name")
    if not target.parent.is_dir():
        raise StoreError(f"there is no folder {target.parent}; make it first")
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        partial = Path(folder, "partial")
        try:
            with closing(sqlite3.connect(source)) as live, closing(sqlite3.connect(partial)) as copy:
                live.backup(copy)
                copy.execute("PRAGMA journal_mode = DELETE")
                copy.execute("SELECT release FROM service")
                (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
        except sqlite3.Error as error:
            raise StoreError(f"cannot copy {source} as a derdispatch store: {error}") from error
        if verdict != "ok":
            raise StoreError(f"{source} is damaged: {verdict}")
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)
