"""The single-agent Gymnasium env."""

from typing import Any

import gymnasium as gym
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.envs.render_modes import RENDER_METADATA, Viewer
from noma_gym.envs.simulated import SeededByGenerator, Simulated
from noma_gym.envs.time_limit import lengthened
from noma_gym.simulation import Outcome, action_masks_of
from noma_gym.slave import REWARD_SCALE_BPS


class NomaEnv(Simulated, SeededByGenerator, gym.Env[Array, Array]):
    """Choose each cluster's bandwidth and power. Keywords are the fields of ``Scenario``."""

    metadata = dict(RENDER_METADATA)

    def __init__(self, render_mode: str | None = None, **fields: Any) -> None:
        for name in fields.keys() & {"frameskip", "from_pixels"}:  # TorchRL retries on these words
            raise TypeError(f"NomaEnv got an unexpected keyword argument {name!r}")
        self._simulate(lengthened(fields))
        self.render_mode, self._viewer = render_mode, Viewer(render_mode)
        self.observation_space = self._simulator.observation_space
        self.action_space = self._simulator.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Start an episode. ``options`` may hold ``rx_power_dbm``, ``demand_bps`` and ``cell``."""
        observation = self._next_episode(self._seeds(None if seed is None else [seed], 1), options)[
            0
        ]
        super().reset(seed=None if seed is None else int(seed))
        if self.render_mode == "human":
            self.render()
        return observation, {}

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        simulator = self._simulator
        seen, reward, metrics = simulator.step(simulator.checked(action, ()))
        if self.render_mode == "human":
            self.render()
        info = dict(zip(simulator.metric_names, metrics.tolist()[0], strict=True))
        return seen[0], reward.item(), *simulator.flags(), info

    def outcome(self) -> Outcome:
        """What each user got in the last step; after a reset, from the equal split."""
        return self._simulator.outcome()

    def score_gradient(self, action: ArrayLike) -> tuple[float, Array]:
        """The score that ``step(action)`` would earn, on the reward's scale, and its gradient."""
        batch = self._simulator.checked(action, ())
        score, gradient = self._simulator.score_and_gradient(batch)
        return score.item() / REWARD_SCALE_BPS, gradient[0] / REWARD_SCALE_BPS

    def action_masks(self) -> Array:
        """On the Clustering id: which clusters (actions,) exist and have room."""
        return action_masks_of(self._simulator)[0]

    def render(self) -> Any:
        return self._viewer.render(self._simulator)

    def close(self) -> None:
        self._viewer.close()
