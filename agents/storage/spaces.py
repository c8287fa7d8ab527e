"""Tells whether a model was trained through ``Compact``, and plays it on the env's own spaces."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.envs import own_spaces
from noma_gym.interface import Tilts


def tilts_for(scenario: Scenario, length: Any, discrete: bool) -> Tilts | None:
    """``Compact``'s codec, if a model reads observations of its length. No env's are so short."""
    tilts = None if scenario.agent_clusters else Tilts(scenario, discrete)
    return tilts if tilts and (length,) == tilts.observation_space.shape else None


def spaces_through(tilts: Tilts | None, scenario: Scenario) -> tuple[Any, Any]:
    return (tilts.observation_space, tilts.action_space) if tilts else own_spaces(scenario)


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
