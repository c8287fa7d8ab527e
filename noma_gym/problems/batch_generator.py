"""The ``rng`` of a ``batched`` problem, which gives each state the draws that it gets alone."""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from noma_gym.arrays import Array

Start: TypeAlias = Callable[[int], np.random.Generator]  # a state's own, before its first draw
Draw: TypeAlias = tuple[str, list[Any], dict[str, Any]]  # a law, its arguments and its keywords


def _first_length(argument: Any) -> int | None:
    """Of an array of parameters, or the first of a ``size``."""
    if isinstance(argument, np.ndarray) and argument.ndim:
        return len(argument)
    if isinstance(argument, tuple) and argument and isinstance(argument[0], int | np.integer):
        return int(argument[0])
    return None


class RecordingGenerator:
    """Notes the lengths that one state's draws begin with. No batch may have such a length."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self.lengths = rng, set[int | None]()

    def __getattr__(self, law: str) -> Any:
        if law.startswith("_"):
            raise AttributeError(law)

        def draw(*arguments: Any, **keywords: Any) -> Any:
            self.lengths.update(map(_first_length, (*arguments, *keywords.values())))
            return getattr(self._rng, law)(*arguments, **keywords)

        return draw


class BatchGenerator:
    """Has a ``Generator``'s laws, and adds the batch's axis to each draw.

    Row i draws from ``start(owners[i])``, so several actions on one state meet the same numbers.
    A parameter or a ``size`` may have the batch's axis too, which is known by its length.
    """

    def __init__(self, start: Start, owners: Array) -> None:
        self._start, self._owners = start, owners
        self._generators: list[np.random.Generator] = []
        self._draws: list[Draw] = []
        self._rows_differ = False

    def __getattr__(self, law: str) -> Any:
        if law.startswith("_"):
            raise AttributeError(law)
        return partial(self._draw, law)

    def _has_the_axis(self, argument: Any) -> bool:
        return _first_length(argument) == len(self._owners)

    def _size_of_one(self, argument: Any) -> Any:
        is_a_size = isinstance(argument, tuple) and self._has_the_axis(argument)
        return argument[1:] if is_a_size else argument

    def _draw(self, law: str, /, *given: Any, **named: Any) -> Array:
        arguments = [self._size_of_one(x) for x in given]
        keywords = {name: self._size_of_one(x) for name, x in named.items()}
        self._draws.append((law, arguments, keywords))
        self._rows_differ |= any(map(self._has_the_axis, (*arguments, *keywords.values())))
        if self._rows_differ:
            return np.array([self._last_draw_of(row) for row in range(len(self._owners))])
        if not self._generators:
            self._generators = [self._start(i) for i in range(self._owners.max() + 1)]
        draw = operator.methodcaller(law, *arguments, **keywords)
        return np.array([*map(draw, self._generators)])[self._owners]

    def _last_draw_of(self, row: int) -> Any:
        """How many random numbers a law uses can depend on its parameters, so it starts anew."""

        def own(argument: Any) -> Any:
            return argument[row] if self._has_the_axis(argument) else argument

        rng = self._start(int(self._owners[row]))
        for law, arguments, keywords in self._draws:
            own_keywords = {name: own(x) for name, x in keywords.items()}
            drawn = getattr(rng, law)(*map(own, arguments), **own_keywords)
        return drawn
