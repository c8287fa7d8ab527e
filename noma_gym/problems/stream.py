"""The random numbers of a problem's methods.

Philox counts, so moving one generator to a place is much quicker than seeding a new one there.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

Episode: TypeAlias = tuple[int, int]  # its seed's key, and its place in that seed's sequence
Place: TypeAlias = tuple[Episode, int]  # and the step
_BUFFER = 4  # Philox makes this many numbers at a time


class _Seeds(ISpawnableSeedSequence):
    """What ``spawn`` and SciPy's ``qmc`` seed their generators from. It follows the place."""

    place: tuple[int, ...] = (0,)
    spawned = 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        return np.random.SeedSequence(self.place).generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> Any:
        children = range(self.spawned, self.spawned + n_children)
        self.spawned += n_children
        return [np.random.SeedSequence(self.place, spawn_key=(child,)) for child in children]


class Stream:
    """A ``Generator``, as ``rng``, whose draws and children depend only on its place."""

    def __init__(self) -> None:
        self._seeds = _Seeds()
        self.rng = np.random.Generator(np.random.Philox(self._seeds))  # type: ignore[arg-type]
        self.move_to((0, 0), (0, 0, 0, 0))

    def move_to(self, key: tuple[int, int], counter: tuple[int, ...], first: Any = None) -> None:
        """``counter`` begins with 0. ``first`` may give the first four numbers of 64 bits."""
        self._seeds.place, self._seeds.spawned = (*key, *counter), 0
        self._first_position = _BUFFER if first is None else 0
        self.rng.bit_generator.state = {
            "bit_generator": "Philox",
            "state": {"key": key, "counter": counter},
            "buffer": (0,) * _BUFFER if first is None else first,
            "buffer_pos": self._first_position,
            "has_uint32": 0,
            "uinteger": 0,
        }

    def was_used(self) -> bool:
        """Since it was last moved."""
        now = self.rng.bit_generator.state
        has_drawn = now["state"]["counter"][0] or now["buffer_pos"] != self._first_position
        return bool(has_drawn or self._seeds.spawned)

    def __reduce__(self) -> tuple[Any, ...]:
        """It is moved before each use, and NumPy 1 would copy it without its seeds."""
        return Stream, ()


class Streams:
    """One for each of several places."""

    def __init__(self) -> None:
        self._streams: list[Stream] = []

    def at(self, places: Sequence[Place], stream: int) -> Callable[[int], np.random.Generator]:
        """From i to the generator of ``places[i]``, before its first draw."""

        def start(i: int) -> np.random.Generator:
            while len(self._streams) <= i:
                self._streams.append(Stream())
            episode, step = places[i]
            self._streams[i].move_to(episode, (0, 0, step, stream))
            return self._streams[i].rng

        return start
