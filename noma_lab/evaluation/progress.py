"""Says how far a long evaluation has come, in plain lines that suit a terminal and a log."""

import sys
import time

_EVERY_S = 5.0


class Progress:
    def __init__(self, name: str) -> None:
        self._name, self._last = name, time.monotonic()
        print(f"Playing {name}", file=sys.stderr, flush=True)

    def __call__(self, done: float) -> None:
        if time.monotonic() - self._last > _EVERY_S:
            self._last = time.monotonic()
            print(f"Playing {self._name}: {done:.0%}", file=sys.stderr, flush=True)
