"""Get the structured solver ready without holding up a request.

Compiling takes seconds and holds the GIL, so it is left to a process of its own, which ends when it has
compiled. One such process compiles while the others wait. All then load the same machine code from the cache,
so that they agree to the last bit.
"""

import gc
import logging
import os
import subprocess
import sys
import threading

from derdispatch.solvers import cache

log = logging.getLogger(__name__)

ATTEMPTS = 2
_ready = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")  # Then the kernels run as plain Python.
_failure: str | None = None
_in_background = False
_preparing = threading.Lock()
_not_loading = threading.Event()  # Clear while the cache is being read.
_not_loading.set()


def prepare(*, wait: bool) -> None:
    """Get the structured solver ready: before returning, or in the background while Clarabel answers.

    A program that never calls this waits at its first solve, so that the same solver gives all its answers.
    """
    global _in_background
    if wait:
        _get_ready(may_compile_here=True)
    elif not (_in_background or _ready):
        _in_background = True
        if cache.files():
            _not_loading.clear()
        threading.Thread(target=_get_ready, name="prepare-solver", daemon=True).start()


def ready() -> bool:
    """Waits for a cache that is being read, which is quicker than importing cvxpy."""
    if not _ready and _in_background:
        _not_loading.wait()
    elif not _ready:
        prepare(wait=True)
    return _ready


def failure() -> str | None:
    """Why the structured solver could not be compiled. None if it was, or may yet be."""
    return _failure


def _get_ready(*, may_compile_here: bool = False) -> None:
    global _failure
    with _preparing:
        if _ready or _failure:
            _not_loading.set()
            return
        cause = "no folder can be written to; set NUMBA_CACHE_DIR to one that can"
        if cache.folder():
            for _ in range(ATTEMPTS):
                if _load():
                    return
                cause = _run_compiler()
        if not _load(may_compile=may_compile_here and not cache.folder()):
            _failure = cause
            log.warning(
                "Clarabel will answer, because the structured solver could not be compiled: %s", cause
            )


def _load(*, may_compile: bool = False) -> bool:
    global _ready
    try:
        if may_compile or cache.files():
            _not_loading.clear()
            from derdispatch.solvers.warm_up import warm_up

            warm_up(may_compile=may_compile)
            _ready = True
    except Exception as error:  # Made for another processor or another numba, or damaged.
        log.debug("The structured solver's cache cannot be used: %r", error)
    finally:
        _not_loading.set()
    return _ready


def _run_compiler() -> str:
    """Returns what to say if that has not helped."""
    paths = [str(path) for path in sys.path]  # A notebook may have put a Path there.
    script = f"import sys; sys.path[:] = {paths!r}; import {__name__} as c; c._compile()"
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
    import numba
    from filelock import FileLock

    from derdispatch.solvers.warm_up import warm_up

    gc.disable()  # Collecting would take a tenth of the time.
    numba.config.LOOP_VECTORIZE = 0  # The loops that matter are in vectors already.
    with FileLock(f"{cache.folder()}/lock", timeout=600):
        try:
            warm_up(may_compile=True)
        except Exception:  # numba gives up on a damaged cache rather than replace it.
            for path in cache.files():
                path.unlink()
            raise
