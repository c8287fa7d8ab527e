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
    """What ``gym.make`` returns, as ``env.unwrapped``.

    Args:
        render_mode: ``"ansi"``, ``"rgb_array"``, ``"human"`` or ``None``.
        **fields: Fields of ``Scenario``.
    """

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
        """Draw a network, and start an episode on it.

        Args:
            seed: Fixes the sequence of networks, motion and arrivals, whatever the actions.
            options: May replay ``rx_power_dbm`` (users, stations), ``demand_bps`` (users,) and
                ``cell`` (users,).

        Returns:
            The float32 observation (length,), and an empty info.
        """
        observation = self._next_episode(self._seeds(None if seed is None else [seed], 1), options)[
            0
        ]
        super().reset(seed=None if seed is None else int(seed))
        if self.render_mode == "human":
            self.render()
        return observation, {}

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Play an action.

        Args:
            action: (actions,) from -1 to 1, where zeros are the equal split. On the Clustering id,
                a cluster's number.

        Returns:
            The observation (length,), the reward (the score over 1e8 bit/s), terminated, truncated,
                and an info with ``score_bps``, ``sum_rate_bps`` and ``unmet_bps``.
        """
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
        """What ``step`` would earn now. The episode does not move.

        Args:
            action: (actions,) from -1 to 1.

        Returns:
            The score over 1e8 bit/s, and its exact gradient (actions,).
        """
        batch = self._simulator.checked(action, ())
        score, gradient = self._simulator.score_and_gradient(batch)
        return score.item() / REWARD_SCALE_BPS, gradient[0] / REWARD_SCALE_BPS

    def rewards_of(self, actions: ArrayLike) -> Array:
        """The reward that ``step`` would give now to each of several actions. Nothing moves.

        With moving users it sees the present channel, which the observation does not show. So use
        it to train, and not to decide in a test.

        Args:
            actions: (tries, actions) from -1 to 1.

        Returns:
            The rewards (tries,), by the ``reward_function`` if there is one.
        """
        return self._simulator.rewards_of(self._simulator.checked_tries(actions, ()))[0]

    def action_masks(self) -> Array:
        """On the Clustering id: which clusters (actions,) exist and have room."""
        return action_masks_of(self._simulator)[0]

    def render(self) -> Any:
        return self._viewer.render(self._simulator)

    def close(self) -> None:
        self._viewer.close()
