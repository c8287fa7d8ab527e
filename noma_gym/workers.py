"""Runs a kernel over a batch, split between threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any


class Workers:
    def __init__(self, batch: int, threads: int = 1) -> None:
        self._batch, self._threads = batch, min(threads, batch)
        self._pool: ThreadPoolExecutor | None = None

    def run(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Call ``kernel(start, stop, *arguments)`` on ranges that cover the batch."""
        if self._threads == 1:
            kernel(0, self._batch, *arguments)
            return
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self._threads - 1)
        edges = [self._batch * i // self._threads for i in range(self._threads + 1)]
        jobs = [self._pool.submit(kernel, a, b, *arguments) for a, b in zip(edges[1:], edges[2:])]
        kernel(0, edges[1], *arguments)
        for job in jobs:
            job.result()

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Workers, (self._batch, self._threads)
