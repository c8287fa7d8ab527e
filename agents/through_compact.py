"""Plays a policy that was trained through ``Compact`` on the env's own spaces. Needs no torch."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.interface import Tilts


class ThroughCompact:
    """Has SB3's ``predict``, on the env's own observations and actions."""

    one_shot = True  # the summary holds no feedback, so a static network gets one action

    def __init__(self, policy: Any, tilts: Tilts) -> None:
        self.policy, self._tilts = policy, tilts

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Array, Any]:
        flat = np.atleast_1d(observation)
        features = self._tilts.read(flat.reshape(-1, flat.shape[-1]))
        small, state = self.policy.predict(features.summary, state, episode_start, deterministic)
        return self._tilts.expand(features, small, (len(small),)).reshape(
            *flat.shape[:-1], -1
        ), state
