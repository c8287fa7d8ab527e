"""The native Gymnasium vector env, which ``gym.make_vec`` returns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import InputError, check_count, unknown
from noma_gym.core import REWARD_SCALE_BPS, Outcome
from noma_gym.envs.making import as_asked_for
from noma_gym.envs.plain_spec import WithPlainSpec
from noma_gym.envs.render_modes import RENDER_METADATA, Viewer, render_metadata
from noma_gym.envs.simulated import SeededByGenerator, Simulated
from noma_gym.kinds import allocates


def _autoreset_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", mode, [known.value for known in AutoresetMode]) from None


class NomaVectorEnv(Simulated, WithPlainSpec, SeededByGenerator, VectorEnv):
    """What ``gym.make_vec`` returns. Its arrays are a single env's, with a leading axis of envs.

    Env i, seeded with ``seed + i``, plays the same episodes as a single env with that seed. The
    envs reset together, unless a ``Problem`` ends their episodes at different steps.

    Args:
        num_envs: The networks in the batch.
        max_episode_steps: An episode's length, unless you give a shorter ``episode_steps``.
        render_mode: As for a single env.
        threads: How many threads share the batch.
        autoreset_mode: Gymnasium's: by default, envs reset on the step after they end.
        **fields: Fields of ``Scenario``.
    """

    metadata = {**RENDER_METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}
    _plays_once = False  # if so, an env that has ended waits for the others, as in an evaluation

    def __init__(
        self,
        num_envs: int = 1,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        threads: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **fields: Any,
    ) -> None:
        if max_episode_steps is not None:
            check_count("max_episode_steps", max_episode_steps, 10**9)
        self._simulate(*as_asked_for(fields, max_episode_steps), num_envs, threads)
        self.autoreset_mode = _autoreset_mode(autoreset_mode)
        self.metadata = render_metadata(self._simulator, render_mode) | {
            "autoreset_mode": self.autoreset_mode
        }
        self.render_mode, self._viewer = render_mode, Viewer(render_mode)
        self.num_envs, self._limit = num_envs, max_episode_steps
        self._over = np.zeros(num_envs, bool)
        self.single_observation_space = self._simulator.observation_space
        self.single_action_space = self._simulator.action_space
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Array, dict[str, Any]]:
        if isinstance(seed, int | np.integer):
            first, seed = int(seed), range(seed, seed + self.num_envs)
            super().reset(seed=first)
        which = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if which.shape != (self.num_envs,) or which.dtype != bool:
            raise InputError(
                f"reset_mask must have True or False for each of {self.num_envs} envs."
            )
        seen = self._restart(which, self._seeds(seed, self.num_envs), options)
        blank = np.zeros((self.num_envs, len(self._simulator.metric_names)))
        return seen, self._info(blank, which)

    def _restart(self, which: Array, seeds: Any = None, options: Any = None) -> Array:
        seen = self._next_episode_of(which, seeds, options)
        self._set_over(self._over & ~which)
        return seen

    def _set_over(self, over: Array) -> None:
        """Envs that have ended wait, while others play on."""
        self._over = over
        if over.any() and not over.all():
            self._simulator.wait(over)

    def _info(self, metrics: Array, is_given: Array | bool = True) -> dict[str, Any]:
        info = dict(zip(self._simulator.metric_names, metrics.T, strict=True))
        masks = np.full((len(info), self.num_envs), is_given)
        return info | dict(zip(["_" + name for name in info], masks, strict=True))

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        simulator, n, were_over = self._simulator, self.num_envs, self._over
        some_were_over = were_over.any()
        if some_were_over and self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded("An episode is over, and autoreset is disabled. Call reset().")
        if some_were_over and were_over.all():
            seen, info = self.reset()
            return seen, np.zeros(n), np.zeros(n, bool), np.zeros(n, bool), info
        checked = simulator.checked(actions, (n,))
        seen, reward, metrics = simulator.step(checked)
        if some_were_over and not self._plays_once:
            seen = simulator.restart(were_over)
        terminated, truncated = self._flags(self._limit)
        over = terminated | truncated
        self._set_over(over)
        if self.render_mode == "human":
            self.render()
        if not (self.autoreset_mode == AutoresetMode.SAME_STEP and over.any()):
            return seen, reward, terminated, truncated, self._info(metrics)

        last = (x if has_ended else None for x, has_ended in zip(seen, over, strict=True))
        final = {
            "final_obs": np.fromiter(last, object, n),
            "final_info": self._info(np.where(over[:, None], metrics, 0.0), over),
        }
        ended = simulator.outcome(slice(None))
        if allocates(simulator.scenario):
            self._final_members = simulator.reported.user.copy()  # for ByUser
        seen = self._restart(over, self._seeds(None, n) if over.all() else None)
        self._ended = ended
        info = self._info(np.where(over[:, None], 0.0, metrics))
        info |= final | {"_" + name: over.copy() for name in final}
        return seen, reward, terminated, truncated, info

    def outcome(self, index: int | None = None) -> Outcome:
        """What each user got in the last step, even if that step also reset the envs.

        Args:
            index: One env, from 0. Without it, the arrays are (envs, users).
        """
        return self._outcome(index)

    def score_gradient(self, actions: ArrayLike) -> tuple[Array, Array]:
        """The built-in score that ``step`` would give now. The episodes do not move.

        Args:
            actions: (envs, actions) from -1 to 1.

        Returns:
            The scores (envs,) over 1e8 bit/s, and their exact gradients (envs, actions).
        """
        checked = self._simulator.checked(actions, (self.num_envs,))
        score, gradient = self._simulator.score_and_gradient(checked)
        return score / REWARD_SCALE_BPS, gradient / REWARD_SCALE_BPS

    def rewards_of(self, actions: ArrayLike) -> Array:
        """The reward that ``step`` would give now to each of several actions. Nothing moves.

        Args:
            actions: (envs, tries, actions) from -1 to 1.

        Returns:
            The rewards (envs, tries), by the ``reward_function`` if there is one.
        """
        return self._simulator.rewards_of(self._simulator.checked_tries(actions, (self.num_envs,)))

    def action_masks(self) -> Array:
        """On the Clustering id: which clusters (envs, actions) exist and have room."""
        return self._simulator.action_masks()

    def render(self) -> Any:
        if self.render_mode in (None, "human"):
            return self._viewer.render(self._simulator)
        return tuple(self._viewer.render(self._simulator, b) for b in range(self.num_envs))

    def close_extras(self, **_: Any) -> None:
        if hasattr(self, "_simulator"):  # gymnasium also closes an env whose __init__ failed
            self._simulator.workers.close()
            self._viewer.close()
