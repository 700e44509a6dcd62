"""Get the structured solver ready without holding up a request.

Compiling takes seconds and holds the GIL, so it is left to a process of its own, which outlives its parent if
need be. One such process compiles while the others wait. All then load the same machine code from the cache,
so that they agree to the last bit.
"""

import logging
import subprocess
import sys
import threading

from derdispatch.solvers import cache

log = logging.getLogger(__name__)

ATTEMPTS = 2
_asked = False
_ready = False
_idle = threading.Event()  # Clear while the cache is being read.
_idle.set()


def prepare(*, wait: bool) -> None:
    """Get the structured solver ready: before returning, or in the background while Clarabel answers.

    A program that never calls this waits at its first solve, so that the same solver gives all its answers.
    """
    global _asked
    first, _asked = not _asked, True
    if wait:
        _idle.wait()
        _get_ready(may_hold_up=True)
    elif first:
        if cache.files():
            _idle.clear()
        threading.Thread(target=_get_ready, name="prepare-solver", daemon=True).start()


def ready() -> bool:
    """Waits for a cache that is being read, which is quicker than importing cvxpy."""
    if not _asked:
        prepare(wait=True)
    if not _ready:
        _idle.wait()
    return _ready


def _get_ready(*, may_hold_up: bool = False) -> None:
    cause = "no folder can be written to; set NUMBA_CACHE_DIR to one that can"
    if cache.folder():
        for _ in range(ATTEMPTS):
            if _load():
                return
            cause = _run_compiler()
    if not _load(may_compile=may_hold_up and not cache.folder()):
        log.warning("Clarabel will answer, because the structured solver could not be compiled: %s", cause)


def _load(*, may_compile: bool = False) -> bool:
    global _ready
    try:
        if not _ready and (may_compile or cache.files()):
            _idle.clear()
            from derdispatch.solvers.structured import entry

            entry.warm_up(may_compile=may_compile)
            _ready = True
    except Exception as error:  # Made for another processor or another numba, or damaged.
        log.debug("The structured solver's cache cannot be used: %r", error)
    finally:
        _idle.set()
    return _ready


def _run_compiler() -> str:
    """Returns what to say if that has not helped."""
    script = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as c; c._compile()"
    try:
        compiler = subprocess.run(
            [sys.executable, "-c", script],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            start_new_session=True,
            check=False,
        )
    except OSError as error:
        return str(error)
    said = compiler.stderr.decode(errors="replace").strip().splitlines()
    return said[-1] if said else f"the compiler ended with status {compiler.returncode}"


def _compile() -> None:
    """The compiler's process."""
    with cache.locked():
        from derdispatch.solvers.structured import entry

        try:
            entry.warm_up(may_compile=True)
        except Exception:  # numba gives up on a damaged cache rather than replace it.
            for path in cache.files():
                path.unlink()
            raise
