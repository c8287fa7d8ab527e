"""Says how far a long evaluation has come, in plain lines that suit a terminal and a log."""

import sys
import time
from collections.abc import Callable
from typing import TypeAlias

_EVERY_S = 5.0
Report: TypeAlias = Callable[[float], object]  # is told what part of the work is done


def silently(_done: float) -> None:
    pass


def part_of(report: Report, first: int, count: int, total: int) -> Report:
    """The report for ``count`` items of the ``total``, from the ``first`` on."""
    return lambda done: report((first + done * count) / total)


class Progress:
    def __init__(self, name: str, note: str = "") -> None:
        self._name, self._last = name, time.monotonic()
        print(f"Playing {name}{note}", file=sys.stderr, flush=True)

    def __call__(self, done: float) -> None:
        if time.monotonic() - self._last > _EVERY_S:
            self._last = time.monotonic()
            print(f"Playing {self._name}: {done:.0%}", file=sys.stderr, flush=True)
