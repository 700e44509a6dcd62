"""Threads that run the same compiled loop, each on its own parts of the fleet, and wait for each other."""

import ctypes
import threading
from collections.abc import Callable
from typing import NamedTuple

import numba

from derdispatch.solvers.structured.lanes import call, inline

MOST_MEMBERS = 64
LEAST_CELLS = 200_000  # steps × classes; with fewer, waiting would cost more than the threads save


class Member(NamedTuple):
    rank: int
    size: int  # of the team
    barrier: int  # the address of a function that returns once all have called it


def size_for(parts: int, cells: int) -> int:
    """One for each core that the process may use, unless NUMBA_NUM_THREADS says otherwise."""
    return min(parts, int(numba.config.NUMBA_NUM_THREADS)) if cells >= LEAST_CELLS else 1


def run(size: int, work: Callable[[Member], int]) -> int:
    """Returns what the first member does."""
    if size == 1:
        return work(Member(0, 1, 0))
    barrier, results = threading.Barrier(size), {}

    def take_part(rank: int) -> None:
        # Each thread keeps the callback alive, even if the caller is interrupted.
        callback = ctypes.CFUNCTYPE(None)(barrier.wait)
        try:
            barrier.wait()  # Nobody begins unless all could be started.
        except threading.BrokenBarrierError:
            return
        results[rank] = work(Member(rank, size, ctypes.cast(callback, ctypes.c_void_p).value or 0))

    threads = [threading.Thread(target=take_part, args=(rank,), daemon=True) for rank in range(size)]
    try:
        for thread in threads:
            thread.start()
    except RuntimeError:
        barrier.abort()
        return work(Member(0, 1, 0))
    for thread in threads:
        thread.join()
    return results[0]


@inline
def wait(member: Member) -> None:
    if member.size > 1:
        call(member.barrier)


@inline
def own(member: Member, first: int, end: int) -> range:
    """This member's share of some jobs."""
    return range(first + member.rank, end, member.size)
