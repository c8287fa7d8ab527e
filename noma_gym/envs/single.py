"""The single-agent Gymnasium env."""

from typing import Any

import gymnasium as gym
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.core import REWARD_SCALE_BPS, Outcome
from noma_gym.envs.making import as_asked_for
from noma_gym.envs.plain_spec import WithPlainSpec
from noma_gym.envs.render_modes import RENDER_METADATA, Viewer, render_metadata
from noma_gym.envs.simulated import SeededByGenerator, Simulated
from noma_gym.hetnet.simulation import Simulator


class NomaEnv(Simulated, WithPlainSpec, SeededByGenerator, gym.Env[Array, Array]):
    """What ``gym.make`` returns, as ``env.unwrapped``.

    Args:
        render_mode: ``"ansi"``, ``"rgb_array"``, ``"human"`` or ``None``.
        **fields: Fields of ``Scenario``.
    """

    metadata = dict(RENDER_METADATA)
    _set_aside: Simulator | None = None  # its own, while it shows another env's episode

    def __init__(self, render_mode: str | None = None, **fields: Any) -> None:
        for name in fields.keys() & {"frameskip", "from_pixels"}:  # TorchRL retries on these words
            raise TypeError(f"NomaEnv got an unexpected keyword argument {name!r}")
        self._simulate(*as_asked_for(fields))
        self.render_mode, self._viewer = render_mode, Viewer(render_mode)
        self.metadata = render_metadata(self._simulator, render_mode)
        self.observation_space = self._simulator.observation_space
        self.action_space = self._simulator.action_space

    def _show(self, played: Simulator) -> None:
        """Answer for an episode that another env is playing, until this one is reset."""
        self._set_aside, self._simulator = self._set_aside or self._simulator, played

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Draw a network, and start an episode on it.

        Args:
            seed: Fixes the sequence of networks, motion and arrivals, whatever the actions.
            options: May replay ``rx_power_dbm`` (users, stations), ``demand_bps`` (users,) and
                ``cell`` (users,); or on a ``Problem``, any key of its state.

        Returns:
            The float32 observation (length,), and an info with ``step``'s keys, all zero.
        """
        self._simulator, self._set_aside = self._set_aside or self._simulator, None
        seeds = self._seeds(None if seed is None else [seed], 1)
        observation = self._next_episode(seeds, options)[0]
        super().reset(seed=None if seed is None else int(seed))
        if self.render_mode == "human":
            self.render()
        return observation, dict.fromkeys(self._simulator.metric_names, 0.0)

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        """Play an action.

        Args:
            action: (actions,) from -1 to 1, where zeros are the equal split. On the Clustering id,
                a cluster's number. On a ``Problem``, an action of its space.

        Returns:
            The observation (length,), the reward (the score over 1e8 bit/s), terminated, truncated,
                and an info with ``score_bps``, ``sum_rate_bps`` and ``unmet_bps``.
        """
        if self._set_aside is not None:
            raise InputError(
                "A policy cannot step the episode that it is being scored on. To try actions, "
                "call rewards_of. To play episodes of your own, reset this env first."
            )
        simulator = self._simulator
        seen, reward, metrics = simulator.step(simulator.checked(action, ()))
        if self.render_mode == "human":
            self.render()
        info = dict(zip(simulator.metric_names, metrics.tolist()[0], strict=True))
        return seen[0], reward.item(), *simulator.flags(), info

    def outcome(self) -> Outcome:
        """What each user got in the last step; after a reset, from the equal split.

        On a ``Problem``, it is what ``play`` returned, whose reward has no ``violation_penalty``.
        """
        return self._simulator.outcome()

    def score_gradient(self, action: ArrayLike) -> tuple[float, Array]:
        """The built-in score that ``step`` would give now. The episode does not move.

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
            The rewards (tries,), by the ``reward_function`` or ``RelativeReward`` if there is one.
        """
        return self._simulator.rewards_of(self._simulator.checked_tries(actions, ()))[0]

    def action_masks(self) -> Array:
        """On the Clustering id: which clusters (actions,) exist and have room."""
        return self._simulator.action_masks()[0]

    def render(self) -> Any:
        return self._viewer.render(self._simulator)

    def close(self) -> None:
        self._viewer.close()
