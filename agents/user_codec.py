"""The spaces of an SB3 policy that the users of a ``by_user`` problem share. Needs no torch."""

from typing import Any

import numpy as np
from gymnasium import spaces

from agents.trainable import flat_codec_of_a_user
from noma_gym.arrays import Array
from noma_gym.core import ActionLayout
from noma_gym.kinds import own_spaces
from noma_gym.problems import UserLayout


class UserCodec:
    """The policy acts within the first user's bounds, which are stretched to each user's own."""

    def __init__(self, problem: Any, algo: str) -> None:
        seen, acts = own_spaces(problem)
        self._layout, self._users = ActionLayout(acts), UserLayout(acts)
        self.users, one = self._users.count, self._users.of_one
        row = seen.shape[0] // self.users
        self.observation_space = spaces.Box(seen.low[:row], seen.high[:row])
        self._flat = flat_codec_of_a_user(algo, problem)
        self.action_space: Any = self._flat.action_space if self._flat else one.space
        self.has_levels = bool(self._flat and self._flat.has_levels)
        self._low, high = self._users.split(np.array([self._layout.low, self._layout.high]))
        self._stretch = np.maximum(high - self._low, 1e-300) / np.maximum(
            one.high - one.low, 1e-300
        )

    def rows_of(self, observations: Array) -> Array:
        """From (..., length) to (envs × users, a row's length)."""
        return observations.reshape(-1, *self.observation_space.shape)

    def expand(self, actions: Array, batch_shape: tuple[int, ...]) -> Any:
        """The env's actions, from the policy's for each of those rows."""
        one, layout = self._users.of_one, self._layout
        rows = (self._flat or one).rows(actions, (len(actions),))
        rows = rows.reshape(*batch_shape, self.users, -1)
        whole = self._users.joined(self._low + self._stretch * (rows - one.low))
        return layout.in_the_space(layout.rounded(layout.inside(whole)))

    def flat(self, whole: Array) -> Array:
        """The inverse, from rows of the env's ``ActionLayout``."""
        one = self._users.of_one
        rows = np.vstack(one.low + (self._users.split(whole) - self._low) / self._stretch)
        return self._flat.flat(rows) if self._flat else one.action(rows)
