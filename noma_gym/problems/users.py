"""Each user's part of an action, on a problem that is ``by_user``."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.core import ActionLayout, parts_of


def _of_one_user(part: Any, user: int) -> Any:
    """A continuous entry is a ``Box`` of one, and a choice is a ``Discrete``."""
    if isinstance(part, spaces.Box):
        low, high = np.atleast_1d(part.low[user], part.high[user])
        return spaces.Box(low, high, dtype=part.dtype)  # type: ignore[arg-type]
    if isinstance(part, spaces.MultiDiscrete):
        return spaces.Discrete(part.nvec[user])
    if len(part.shape) == 1:
        return spaces.Discrete(2)
    return spaces.MultiBinary(part.shape[1] if len(part.shape) == 2 else part.shape[1:])


class UserLayout:
    """Between the rows of a whole action's ``ActionLayout``, and those of the users' own.

    Attributes:
        count: The users.
        spaces: Each user's action space. They differ at most in their bounds.
        of_one: The layout of the first user's.
    """

    def __init__(self, space: Any) -> None:
        parts = parts_of(space)
        lengths = {part.shape[:1] for part in parts.values()}
        if len(lengths) > 1 or lengths == {()}:
            raise InputError("Give each part of the action an entry or a row for each user.")
        if any(isinstance(x, spaces.MultiDiscrete) and np.ptp(x.nvec) for x in parts.values()):
            raise InputError("Give each user the same number of choices.")
        ((self.count,),) = lengths
        self.spaces: list[Any] = []
        for user in range(self.count):
            own = [(name, _of_one_user(part, user)) for name, part in parts.items()]
            self.spaces.append(spaces.Dict(own) if isinstance(space, spaces.Dict) else own[0][1])
        self.of_one = ActionLayout(self.spaces[0])
        sizes = [math.prod(part.shape) for part in parts.values()]
        by_part = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        self._entries = np.hstack([x.reshape(self.count, -1) for x in by_part])
        self._order = self._entries.ravel().argsort()

    def split(self, rows: Array) -> Array:
        """From (..., entries) to (..., users, a user's entries)."""
        return rows[..., self._entries]

    def joined(self, rows: Array) -> Array:
        return rows.reshape(*rows.shape[:-2], -1)[..., self._order]
