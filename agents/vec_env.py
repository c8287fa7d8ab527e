"""The native Stable-Baselines3 ``VecEnv``."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import make_scenario, preset
from noma_gym.envs import Viewer
from noma_gym.simulation import action_masks_of, make_simulator
from noma_gym.world import REPLAY_OPTIONS


class NomaVecEnv(VecEnv):
    """``num_envs`` envs of one id in one simulator. Other keywords are those of ``gym.make``.

    After ``seed(s)``, env i plays the episodes of a single env with seed s + i. So runs whose
    seeds are closer than ``num_envs`` share networks: spread them.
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
        self.scenario = make_scenario(**preset(env_id) | fields)
        self.spec = gym.spec(env_id.removeprefix("noma_gym:"))
        self.num_envs, self.render_mode, self._viewer = num_envs, render_mode, Viewer(render_mode)
        self._simulator = simulator = make_simulator(self.scenario, num_envs, threads)
        super().__init__(num_envs, simulator.observation_space, simulator.action_space)

    def reset(self) -> Array:
        first = self._options[0]
        for other in self._options[1:]:
            if not all(np.array_equal(first.get(n, ()), other.get(n, ())) for n in REPLAY_OPTIONS):
                raise InputError("These envs share their reset options. Use make_vec_env instead.")
        observation = self._simulator.reset(self._seeds, first)
        self._reset_seeds()
        self._reset_options()
        return observation

    def step_async(self, actions: Array) -> None:
        self._actions = self._simulator.checked(actions, (self.num_envs,))

    def step_wait(self) -> VecEnvStepReturn:
        simulator = self._simulator
        seen, reward, metrics = simulator.step(self._actions)
        terminated, truncated = simulator.flags()
        names, blank = simulator.metric_names, {"TimeLimit.truncated": truncated}
        infos: list[dict[str, Any]] = [blank.copy() for _ in range(self.num_envs)]
        for name, column in zip(names, metrics.T.tolist(), strict=True):
            for info, value in zip(infos, column, strict=True):
                info[name] = value
        if terminated or truncated:
            for info, last in zip(infos, seen, strict=True):
                info["terminal_observation"] = last
            seen = simulator.reset()
        done = np.full(self.num_envs, terminated or truncated)
        return seen, reward.astype(np.float32), done, infos

    def action_masks(self) -> Array:
        return action_masks_of(self._simulator)

    def get_images(self) -> Sequence[Array | None]:
        return [self._viewer.render(self._simulator, b) for b in range(self.num_envs)]

    def close(self) -> None:
        self._simulator.workers.close()
        self._viewer.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:  # noqa: ARG002
        raise InputError(f"These envs share one fixed scenario. Pass {attr_name} when making them.")

    def env_method(
        self, method_name: str, *_args: Any, indices: VecEnvIndices = None, **_kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks":
            return list(self.action_masks()[list(self._get_indices(indices))])
        if method_name != "outcome":
            raise AttributeError(
                f"These envs offer 'outcome' and 'action_masks', not {method_name!r}."
            )
        return [self._simulator.outcome(b) for b in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:  # noqa: ARG002
        return [False for _ in self._get_indices(indices)]
