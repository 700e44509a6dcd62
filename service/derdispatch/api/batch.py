"""Many requests, one trip to the database."""

import asyncio
from collections.abc import Callable, Hashable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Generic, TypeVar

from derdispatch.store.database import StoreUnavailable

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

_MOST_KEYS = 256


class Batched(Generic[K, V]):
    """Runs `load` on a thread of its own for all keys asked for since its last run began.

    A caller never joins a run that is under way, so its answer is read after it asked. Callers wait
    for one run no longer than `seconds`.
    """

    def __init__(self, load: Callable[[set[K]], Mapping[K, V]], seconds: float) -> None:
        self._load, self._seconds = load, seconds
        self._thread = ThreadPoolExecutor(1)
        self._waiting: list[tuple[K, asyncio.Future[V | None]]] = []
        self._runner: asyncio.Task[None] | None = None

    def __call__(self, key: K) -> asyncio.Future[V | None]:
        """None if `load` leaves the key out."""
        loop = asyncio.get_running_loop()
        answer: asyncio.Future[V | None] = loop.create_future()
        self._waiting.append((key, answer))
        if self._runner is None or self._runner.done():
            self._runner = loop.create_task(self._run())
        return answer

    def close(self) -> None:
        self._thread.shutdown(wait=False)

    async def _run(self) -> None:
        loop = asyncio.get_running_loop()
        while self._waiting:
            batch, self._waiting = self._waiting[:_MOST_KEYS], self._waiting[_MOST_KEYS:]
            try:
                async with asyncio.timeout(self._seconds):
                    found = await loop.run_in_executor(self._thread, self._load, {key for key, _ in batch})
            except Exception as error:
                if isinstance(error, TimeoutError):
                    error = StoreUnavailable(f"it did not answer within {self._seconds:.3g} seconds")
                    batch, self._waiting = batch + self._waiting, []
                for _, answer in batch:
                    if not answer.done():
                        answer.set_exception(error)
            else:
                for key, answer in batch:
                    if not answer.done():
                        answer.set_result(found.get(key))
