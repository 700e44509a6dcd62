"""Where the machine code of the structured solver and the check is kept between processes."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

HERE = Path(__file__).resolve().parent


@cache
def folder() -> Path | None:
    """The first place that can be written to, or None.

    numba notices a change only in the file of the function that it caches, so the folder is named after
    all of the solver's source.
    """
    source = hashlib.sha256(os.fsencode(HERE) + sys.version.encode())
    for path in sorted(HERE.rglob("*.py")):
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
    from platformdirs import user_cache_path  # Most installs never get this far.

    with suppress(RuntimeError):  # A container's user may have no home.
        if (own := user_cache_path("derdispatch", appauthor=False)).is_absolute():
            yield own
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


def compile_cached(function: Function) -> Function:
    """Compile a function that Python calls, and that allocates nothing. Its machine code goes in `folder`."""
    import numba

    path, usual = folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(path or "")  # numba reads it here, and not again.
    try:
        options = {"error_model": "numpy", "nogil": True, "_nrt": False, "no_cfunc_wrapper": True}
        compiled = numba.njit(function, cache=path is not None, **options)
    finally:
        numba.config.CACHE_DIR = usual
    # Before it loads anything, numba sets up its whole compiler and its allocator, which takes four times as
    # long as the load. Code that allocates nothing needs neither, and numba still sets them up to compile.
    stored: Any = getattr(compiled, "_cache", None)
    if hasattr(stored, "_load_overload"):
        stored.load_overload = stored._load_overload
    return cast(Function, compiled)
