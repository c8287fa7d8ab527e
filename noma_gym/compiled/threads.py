"""Runs kernels over a batch, split between threads."""

import contextlib
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from queue import SimpleQueue
from typing import Any, TypeAlias

from noma_gym.compiled.decorators import for_types_of

Stage: TypeAlias = tuple[Any, ...]  # a kernel, and its arguments after ``start`` and ``stop``
_CALLS_BEFORE_BINDING = 64  # it costs as much as that many calls, so a short-lived env does without


def _run_range(calls: list[Stage], start: int, stop: int) -> None:
    for kernel, *arguments in calls:
        kernel(start, stop, *arguments)


def _serve(jobs: "SimpleQueue[Any]", done: "SimpleQueue[Exception | None]") -> None:
    while (job := jobs.get()) is not None:
        try:
            _run_range(*job)
            done.put(None)
        except Exception as error:
            done.put(error)


class Workers:
    """A step lasts a fraction of a millisecond, too short for the overhead of futures."""

    def __init__(self, batch: int, threads: int = 1) -> None:
        self._batch, self._threads = batch, min(threads, batch)
        self._own = batch // self._threads  # the calling thread's part
        self._inboxes: list[SimpleQueue[Any]] = []
        self._owner = 0  # the process whose threads serve the inboxes
        self._bound: dict[Any, Callable[..., None]] = {}
        self._calls = 0
        self._held: list[Stage] | None = None

    def run(self, kernel: Callable[..., None], *arguments: Any) -> None:
        """Call ``kernel(start, stop, *arguments)`` on ranges that cover the batch."""
        if self._threads == 1:
            kernel(0, self._batch, *arguments)
        else:
            self._hand_out([(kernel, *arguments)])

    def run_all(self, stages: list[Stage]) -> None:
        """Run kernels in order, with one hand-off. Each must get the same types at every call."""
        self._calls += 1
        if self._calls > _CALLS_BEFORE_BINDING:
            for kernel, *arguments in stages:
                if kernel not in self._bound:
                    self._bound[kernel] = for_types_of(kernel, 0, self._batch, *arguments)
            stages = [(self._bound[kernel], *arguments) for kernel, *arguments in stages]
        if self._threads == 1:
            _run_range(stages, 0, self._batch)
        else:
            self._hand_out(stages)

    def _hand_out(self, stages: list[Stage]) -> None:
        if self._held is not None:
            self._held += stages
        else:
            self._share(stages)

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Hand the block's kernels to the threads in one go. It must not read their results."""
        calls: list[Stage] = []
        self._held = calls
        try:
            yield
        finally:
            self._held = None
        if calls:
            self._share(calls)

    def _share(self, calls: list[Stage]) -> None:
        if self._owner != os.getpid():
            self._start()
        own, helpers = self._own, self._threads - 1
        edges = [own + (self._batch - own) * i // helpers for i in range(helpers + 1)]
        for i, inbox in enumerate(self._inboxes):
            inbox.put((calls, edges[i], edges[i + 1]))
        try:
            _run_range(calls, 0, own)
            # Waking from a wait is slow, so take just enough work to finish last, most times.
            change = 3 if self._done.qsize() < helpers else -1
            self._own = min(max(own + change, self._batch // self._threads), self._batch * 3 // 4)
            errors = [self._done.get() for _ in self._inboxes]
        except BaseException:
            self.close()  # their late answers must not pass for the next step's
            raise
        for error in filter(None, errors):
            raise error

    def _start(self) -> None:
        self._owner, self._inboxes = os.getpid(), [SimpleQueue() for _ in range(1, self._threads)]
        self._done: SimpleQueue[Exception | None] = SimpleQueue()
        self._helpers = [
            threading.Thread(target=_serve, args=(inbox, self._done), daemon=True)
            for inbox in self._inboxes
        ]
        for inbox, helper in zip(self._inboxes, self._helpers, strict=True):
            weakref.finalize(self, inbox.put, None)
            helper.start()

    def close(self) -> None:
        if self._owner == os.getpid():
            for inbox, helper in zip(self._inboxes, self._helpers, strict=True):
                inbox.put(None)
                helper.join()
        self._owner = 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Workers, (self._batch, self._threads)
