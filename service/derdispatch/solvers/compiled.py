"""Get the structured solver ready without holding up a request.

Compiling takes seconds and holds the GIL, so a worker leaves it to a process of its own, which outlives
the worker if need be. One such process compiles while the others wait for it, and then all load its work.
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
        try:
            if not _load():
                _compile()
        except Exception as error:  # Such as a numba that no longer compiles it.
            _give_up(repr(error))
    elif first:
        if cache.files():
            _idle.clear()
        threading.Thread(target=_in_background, name="prepare-solver", daemon=True).start()


def ready() -> bool:
    """Waits for a cache that is being read, which is quicker than importing cvxpy."""
    if not _asked:
        prepare(wait=True)
    if not _ready:
        _idle.wait()
    return _ready


def _load() -> bool:
    global _ready
    try:
        if not _ready and cache.files():
            _idle.clear()
            from derdispatch.solvers.structured import entry

            entry.warm_up(may_compile=False)
            _ready = True
    except Exception as error:  # Made for another processor or another numba, or damaged.
        log.debug("The structured solver's cache cannot be used: %r", error)
    finally:
        _idle.set()
    return _ready


def _compile() -> None:
    global _ready
    with cache.locked():
        if _load():
            return
        from derdispatch.solvers.structured import entry

        try:
            entry.warm_up(may_compile=True)
        except Exception:  # numba gives up on a damaged cache rather than replace it.
            for path in cache.files():
                path.unlink()
            entry.warm_up(may_compile=True)
        _ready = True


def _in_background() -> None:
    cause = "no folder can be written to; set NUMBA_CACHE_DIR to one that can"
    for _ in range(ATTEMPTS if cache.folder() else 0):
        if _load():
            return
        script = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as c; c._compile()"
        compiler = subprocess.run(
            [sys.executable, "-c", script],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            start_new_session=True,
            check=False,
        )
        said = compiler.stderr.decode(errors="replace").strip().splitlines()
        cause = said[-1] if said else f"the compiler ended with status {compiler.returncode}"
    if not _load():
        _give_up(cause)


def _give_up(cause: str) -> None:
    log.warning("Clarabel will answer, because the structured solver could not be compiled: %s", cause)
