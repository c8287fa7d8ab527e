"""An action of any space that a ``Problem`` may have, as one row of numbers."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.core.actions import (
    checked_action,
    checked_choice,
    choices_in,
    random_actions,
    tries_in,
)


def parts_of(space: Any) -> dict[str, Any]:
    """The parts of a ``Dict``. Any other space is one part, with no name."""
    return dict(space) if isinstance(space, spaces.Dict) else {"": space}


def _is_a_part(space: Any) -> bool:
    if isinstance(space, spaces.Box):
        return space.dtype.kind == "f" and space.is_bounded() and space.shape != ()
    if isinstance(space, spaces.Discrete | spaces.MultiDiscrete):
        return len(space.shape or ()) < 2 and not np.any(space.start)
    return isinstance(space, spaces.MultiBinary)


def is_playable(space: Any) -> bool:
    """Whether an ``ActionLayout`` can hold its actions."""
    parts = parts_of(space).values()
    return bool(parts) and all(map(_is_a_part, parts))


class _Part:
    def __init__(self, name: str, space: Any, first: int) -> None:
        self.name, self.space, self.shape = name, space, space.shape
        self.choices, self.entries = choices_in(space), slice(first, first + math.prod(space.shape))
        self._title = f"The action's {name}" if name else "The action"
        self._dtype = float if self.choices is None else np.int64

    def table(self) -> Array:
        """Each entry's least value, its greatest, and whether it is a choice."""
        table = np.empty((3, *self.shape))
        if self.choices is None:
            table[0], table[1], table[2] = self.space.low, self.space.high, False
        else:
            table[0], table[1], table[2] = 0, self.choices - 1, True
        return table.reshape(3, -1)

    def checked(self, given: Any, batch_shape: tuple[int, ...]) -> Array:
        shape, size = batch_shape + self.shape, self.entries.stop - self.entries.start
        if self.choices is None:
            return checked_action(given, shape, self._title).reshape(*batch_shape, size)
        return 1.0 * checked_choice(given, shape, self.choices, self._title).reshape(
            *batch_shape, size
        )

    def of(self, rows: Array) -> Any:
        entries = rows[..., self.entries].astype(self._dtype)
        return entries.reshape(rows.shape[:-1] + self.shape)[()]


class ActionLayout:
    """Holds an action as one row of entries, with a ``Dict``'s parts one after another.

    Attributes:
        low: Each entry's least value.
        high: Its greatest.
        is_choice: Whether it takes only whole numbers.
    """

    def __init__(self, space: Any) -> None:
        self.space, self._is_a_dict = space, isinstance(space, spaces.Dict)
        self._parts: list[_Part] = []
        for name, part in parts_of(space).items():
            first = self._parts[-1].entries.stop if self._parts else 0
            self._parts.append(_Part(name, part, first))
        self.low, self.high, is_choice = np.hstack([part.table() for part in self._parts])
        self.is_choice = is_choice.astype(bool)

    def _check_parts(self, action: Any) -> None:
        if isinstance(action, Mapping) and action.keys() == self.space.spaces.keys():
            return
        names = ", ".join(self.space)
        if not isinstance(action, Mapping):
            raise InputError(
                f"The action must be a dict with the parts {names}. To play with one array, wrap "
                "the env in noma_gym.wrappers.FlatAction."
            )
        for name in self.space.spaces.keys() - action.keys():
            raise InputError(f"The action lacks {name!r}. Give it the parts {names}.")
        unknown = ", ".join(map(repr, action.keys() - self.space.spaces.keys()))
        raise InputError(f"The action has {unknown} too. Give it only the parts {names}.")

    def rows(self, action: Any, batch_shape: tuple[int, ...] = ()) -> Array:
        """A user's actions as (*batch_shape, entries), or an error. They may pass a ``Box``."""
        if not self._is_a_dict:
            return self._parts[0].checked(action, batch_shape)
        self._check_parts(action)
        return np.concatenate([x.checked(action[x.name], batch_shape) for x in self._parts], -1)

    def tries_in(self, actions: Any) -> int:
        """How many actions a user gives for each env."""
        first = self._parts[0]
        if not self._is_a_dict:
            return tries_in(actions, first.space)
        self._check_parts(actions)
        return tries_in(actions[first.name], first.space)

    def action(self, rows: Array) -> Any:
        """A copy in the space's form, in float64 and int64."""
        if not self._is_a_dict:
            return self._parts[0].of(rows)
        return {part.name: part.of(rows) for part in self._parts}

    def each(self, rows: Array) -> Iterable[Any]:
        """The same for each of several rows."""
        actions = self.action(rows)
        if not self._is_a_dict:
            return actions
        return ({name: x[i] for name, x in actions.items()} for i in range(len(rows)))

    def in_the_space(self, rows: Array) -> Any:
        """The same in the space's own types, unless that would move a number off an edge."""
        action = {}
        for part in self._parts:
            exact = part.of(rows)
            rounded = exact.astype(part.space.dtype)
            action[part.name] = rounded if (rounded == exact).all() else exact
        return action if self._is_a_dict else action[""]

    def inside(self, rows: Array) -> Array:
        return np.minimum(np.maximum(rows, self.low), self.high)

    def rounded(self, rows: Array) -> Array:
        """To the numbers that the space's types can hold."""
        if not self._is_a_dict:
            return rows.astype(self.space.dtype).astype(float)
        parts = [rows[..., part.entries].astype(part.space.dtype) for part in self._parts]
        return np.concatenate(parts, axis=-1, dtype=float)

    def random(self, rng: np.random.Generator, count: int) -> Array:
        return self.inside(self.rows(random_actions(self.space, rng, count), (count,)))
