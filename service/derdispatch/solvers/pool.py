"""Solving in worker processes: unlike a thread, one can be ended at a deadline, and can crash alone."""

import multiprocessing
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from math import inf
from multiprocessing.connection import Connection

from derdispatch.model.problem import Problem
from derdispatch.solvers import Solution, Unsolved, compiled, prepare, solve

_STARTED_AT_ONCE = 2  # so that one stuck solve leaves a worker ready; the others start when needed


class SolverPool:
    def __init__(self, workers: int) -> None:
        # Why the structured solver could not be compiled, according to the worker that answered last.
        self.compile_failure: str | None = None
        self._free = threading.Semaphore(workers)
        self._idle = [_Worker() for _ in range(min(workers, _STARTED_AT_ONCE))]

    def solve(self, problem: Problem, solver: str, deadline: float) -> Solution:
        """Raises Unsolved if there is no checked answer by `deadline`, a time on `time.monotonic`."""
        if deadline <= time.monotonic() or not self._free.acquire(timeout=_left(deadline)):
            raise Unsolved("the time limit passed before a solver was free")
        try:
            worker = self._take()
            try:
                return worker.solve(problem, solver, deadline)
            finally:
                if worker.process.is_alive():
                    self.compile_failure = worker.compile_failure
                    self._idle.append(worker)
                else:
                    worker.end()
                    self._idle.insert(0, _Worker())
        except OSError as error:
            raise Unsolved(f"no solver process could be started: {error}") from error
        finally:
            self._free.release()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().end()

    def _take(self) -> "_Worker":
        with suppress(IndexError):
            while not (worker := self._idle.pop()).process.is_alive():
                worker.end()
            return worker
        return _Worker()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=(theirs,), daemon=True, name="solver")
        self.process.start()
        theirs.close()
        self._guard = _Guard(self.process.kill)
        self._started = False
        self.compile_failure: str | None = None

    def solve(self, problem: Problem, solver: str, deadline: float) -> Solution:
        # One that is still starting is left to finish, or a short limit would never let any.
        if not self._started and not self._pipe.poll(_left(deadline)):
            raise Unsolved("the time limit passed while the solver was starting")
        self._guard.set(deadline)
        try:
            self._started = self._started or self._pipe.recv()
            self._pipe.send((problem, solver))
            reply: tuple[Solution | str, str | None] = self._pipe.recv()
            answer, self.compile_failure = reply
        except (EOFError, OSError):
            self.end()
            cause = "was ended at the time limit" if not _left(deadline) else "crashed"
            raise Unsolved(f"the solver {cause}") from None
        finally:
            self._guard.set(inf)
        if not _left(deadline):  # The guard may have fired just after the answer came.
            self.end()
        if isinstance(answer, str):
            raise Unsolved(answer)
        return answer

    def end(self) -> None:
        self.process.kill()
        self.process.join()
        self._pipe.close()
        self._guard.close()


class _Guard:
    """Ends a worker at its deadline. Starting a timer for each solve would cost half as much as a small one.

    Its thread sleeps until the deadline that it last saw, and is woken only for an earlier one.
    """

    def __init__(self, kill: Callable[[], None]) -> None:
        self._kill, self._changed = kill, threading.Condition()
        self._deadline = self._wakes_at = inf
        self._is_closed = False
        threading.Thread(target=self._watch, daemon=True, name="solver guard").start()

    def set(self, deadline: float) -> None:
        with self._changed:
            self._deadline = deadline
            if deadline < self._wakes_at:
                self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify()

    def _watch(self) -> None:
        with self._changed:
            while not self._is_closed:
                if not _left(self._deadline):
                    self._kill()
                    return
                self._wakes_at = self._deadline
                self._changed.wait(None if self._wakes_at == inf else _left(self._wakes_at))


def _left(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.0)


def _work(pipe: Connection) -> None:
    """A worker's life. It ends when the service does, since the pipe then closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    prepare(wait=False)
    with suppress(EOFError, OSError):
        pipe.send(True)
        while True:
            problem, solver = pipe.recv()
            answer: Solution | str
            try:
                answer = solve(problem, solver)
            except Unsolved as causes:
                answer = str(causes)
            pipe.send((answer, compiled.failure()))
