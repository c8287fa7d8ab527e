"""The native Stable-Baselines3 ``VecEnv``."""

import itertools
import time
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import beyond_preset, preset, spec_of
from noma_gym.core import Outcome
from noma_gym.envs import Simulated, Viewer, render_metadata


def _same(one: Any, other: Any) -> bool:
    """NaN stands for a station that is not heard, so it equals itself."""
    try:
        return np.array_equal(np.asarray(one, complex), np.asarray(other, complex), equal_nan=True)
    except (TypeError, ValueError):  # the reset will say what is wrong with it
        return repr(one) == repr(other)


def _by_part(actions: Any) -> Any:
    """SB3's vector envs take a dict for each env. Anything else is refused later."""
    if all(isinstance(x, Mapping) and x.keys() == actions[0].keys() for x in actions):
        return {name: [x[name] for x in actions] for name in actions[0]}
    return actions


class NomaVecEnv(Simulated, VecEnv):
    """Stable-Baselines3's ``VecEnv``, with all its envs in one simulator.

    Observations are (envs, length), and actions (envs, actions). After ``seed(s)``, env i plays
    the episodes of a single env with seed s + i. So runs whose seeds are closer than ``num_envs``
    share networks: spread them.

    Args:
        env_id: A registered id.
        num_envs: The networks in the batch.
        threads: How many threads share the batch.
        render_mode: As for ``gym.make``.
        **fields: Fields of ``Scenario``.
    """

    def __init__(
        self,
        env_id: str = "NomaHetNet-v0",
        num_envs: int = 1,
        *,
        threads: int = 1,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.spec = spec_of(env_id)
        chosen = beyond_preset(self.spec.id, fields)
        self._simulate(preset(env_id) | fields, chosen, num_envs, threads)
        self.num_envs, self.render_mode, self._viewer = num_envs, render_mode, Viewer(render_mode)
        self._returns, self._began = np.zeros(num_envs), time.time()
        self._have_ended = np.zeros(num_envs, bool)
        super().__init__(num_envs, self._simulator.observation_space, self._simulator.action_space)
        self.metadata = render_metadata(self._simulator, render_mode)

    def reset(self) -> Array:
        first = self._options[0]
        for other, name in itertools.product(self._options[1:], self._simulator.replay_options):
            if not _same(first.get(name, ()), other.get(name, ())):
                raise InputError("These envs share their reset options. Use make_vec_env instead.")
        observation = self._next_episode(self._seeds, first)
        self._returns[:], self._have_ended = 0.0, np.zeros(self.num_envs, bool)
        blank = dict.fromkeys(self._simulator.metric_names, 0.0)
        self.reset_infos = [blank.copy() for _ in range(self.num_envs)]
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: Any) -> None:
        if isinstance(self.action_space, spaces.Dict) and not isinstance(actions, Mapping):
            actions = _by_part(actions)
        self._actions = self._simulator.checked(actions, (self.num_envs,))

    def step_wait(self) -> VecEnvStepReturn:
        simulator = self._simulator
        seen, reward, metrics = simulator.step(self._actions)
        terminated, truncated = self._flags()
        infos: list[dict[str, Any]] = [{"TimeLimit.truncated": x} for x in truncated.tolist()]
        for name, column in zip(simulator.metric_names, metrics.T.tolist(), strict=True):
            for info, value in zip(infos, column, strict=True):
                info[name] = value
        self._returns += reward
        if self.render_mode == "human":
            self.render()
        done = terminated | truncated
        if done.any():
            self._have_ended |= done
            seconds, returns = round(time.time() - self._began, 6), self._returns.tolist()
            lengths = np.full(self.num_envs, simulator.steps_by_env()).tolist()
            for b in np.flatnonzero(done).tolist():
                infos[b]["terminal_observation"] = seen[b]
                infos[b]["episode"] = {"r": returns[b], "l": lengths[b], "t": seconds}  # Monitor's
            ended = simulator.outcome(slice(None))
            seen, self._returns[done] = self._next_episode_of(done), 0.0
            self._ended = ended
        return seen, reward.astype(np.float32), done, infos

    def _all_have_ended(self) -> bool:
        """An episode each, since the last reset."""
        return bool(self._have_ended.all())

    def _move_on(self, actions: Any) -> Array:
        """The next observations, for a learner that has no use for the step's rewards."""
        return (
            self.reset() if self.scenario.episode_steps == 1 else np.asarray(self.step(actions)[0])
        )

    def outcome(self, index: int | None = None) -> Outcome:
        """What each user got in the last step, even if that step also reset the envs.

        Args:
            index: One env, from 0. Without it, the arrays are (envs, users).
        """
        return self._outcome(index)

    def action_masks(self) -> Array:
        return self._simulator.action_masks()

    def render(self, mode: str | None = None) -> Any:
        """All envs' frames as one picture, all their text, or a window on the first env."""
        if mode not in (None, self.render_mode):
            raise InputError(
                f"These envs render as {self.render_mode!r}. Pass render_mode={mode!r}."
            )
        if self.render_mode == "ansi":
            return "\n".join(self._viewer.render(self._simulator, b) for b in range(self.num_envs))
        return (
            super().render()
            if self.render_mode == "rgb_array"
            else self._viewer.render(self._simulator)
        )

    def get_images(self) -> Sequence[Array | None]:
        return [self._viewer.render(self._simulator, b) for b in range(self.num_envs)]

    def close(self) -> None:
        self._simulator.workers.close()
        self._viewer.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:  # noqa: ARG002
        raise InputError(
            f"{attr_name} cannot be set. To change the envs' scenario, call "
            'env_method("change_scenario", field=value).'
        )

    def env_method(
        self, method_name: str, *_args: Any, indices: VecEnvIndices = None, **fields: Any
    ) -> list[Any]:
        if method_name == "change_scenario" and indices is None:
            self.change_scenario(**fields)
            return [None] * self.num_envs
        if method_name == "action_masks":
            return list(self.action_masks()[list(self._get_indices(indices))])
        if method_name != "outcome":
            raise AttributeError(
                f"These envs offer outcome, action_masks and change_scenario, not {method_name!r}."
            )
        return [self.outcome(b) for b in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:  # noqa: ARG002
        return [False for _ in self._get_indices(indices)]
