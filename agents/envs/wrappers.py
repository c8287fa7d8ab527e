"""The twins of ``noma_gym.wrappers``, for a whole batch at once."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from noma_gym.arrays import Array
from noma_gym.envs import simulator_of
from noma_gym.wrappers.compact_codec import CompactCodec
from noma_gym.wrappers.flat_action import FlatCodec


class AboveEqual(VecEnvWrapper):
    """Subtracts the equal split's score, which the action cannot change, to cut variance."""

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: Any) -> None:
        self._equal = simulator_of(self.venv).equal_reward()
        self.venv.step_async(actions)

    def step_wait(self) -> Any:
        seen, reward, done, infos = self.venv.step_wait()
        return seen, reward - self._equal.astype(np.float32), done, infos


class FlatVecEnv(VecEnvWrapper):
    """The actions of ``noma_gym.wrappers.FlatAction``."""

    def __init__(self, venv: VecEnv, codec: FlatCodec) -> None:
        super().__init__(venv, action_space=codec.action_space)
        self._codec = codec

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: Array) -> None:
        self.venv.step_async(self._codec.expand(actions, (self.num_envs,)))

    def step_wait(self) -> Any:
        return self.venv.step_wait()


class CompactVecEnv(VecEnvWrapper):
    """The observations and actions of ``noma_gym.wrappers.Compact``."""

    def __init__(self, venv: VecEnv, codec: CompactCodec) -> None:
        super().__init__(venv, codec.observation_space, codec.action_space)
        self._codec = codec

    def reset(self) -> Array:
        self._features = self._codec.read(np.asarray(self.venv.reset()))
        return self._features.summary

    def step_async(self, actions: Array) -> None:
        self.venv.step_async(self._codec.expand(self._features, actions, (self.num_envs,)))

    def step_wait(self) -> Any:
        seen, reward, done, infos = self.venv.step_wait()
        if done[0]:  # these envs end together
            last = self._codec.read(np.array([info["terminal_observation"] for info in infos]))
            for info, summary in zip(infos, last.summary, strict=True):
                info["terminal_observation"] = summary
        self._features = self._codec.read(np.asarray(seen))
        return self._features.summary, reward, done, infos
