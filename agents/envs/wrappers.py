"""What training puts around its envs. Most are twins of ``noma_gym.wrappers``, for a batch."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper

from agents.user_codec import UserCodec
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


class EachUserVecEnv(VecEnvWrapper):
    """Each user of a ``by_user`` problem as an env of its own, with the reward that all share."""

    def __init__(self, venv: VecEnv, codec: UserCodec) -> None:
        super().__init__(venv, codec.observation_space, codec.action_space)
        self._codec, self.num_envs = codec, venv.num_envs * codec.users

    def reset(self) -> Array:
        return self._codec.rows_of(np.asarray(self.venv.reset()))

    def step_async(self, actions: Array) -> None:
        self.venv.step_async(self._codec.expand(actions, (self.venv.num_envs,)))

    def step_wait(self) -> Any:
        (seen, reward, done, infos), users, own = self.venv.step_wait(), self._codec.users, []
        for info in infos:
            if "terminal_observation" in info:
                rows = self._codec.rows_of(info["terminal_observation"])
                own += [info | {"terminal_observation": row} for row in rows]
            else:
                own += [info] * users
        return self._codec.rows_of(np.asarray(seen)), reward.repeat(users), done.repeat(users), own


class JoinedVecEnv(VecEnvWrapper):
    """Several vector envs with the same spaces, as one."""

    def __init__(self, venvs: list[VecEnv]) -> None:
        super().__init__(venvs[0])
        self._venvs, self._ends = venvs, np.cumsum([x.num_envs for x in venvs])
        self.num_envs = int(self._ends[-1])

    def reset(self) -> Array:
        return np.concatenate([np.asarray(x.reset()) for x in self._venvs])

    def step_async(self, actions: Array) -> None:
        for venv, own in zip(self._venvs, np.split(actions, self._ends[:-1]), strict=True):
            venv.step_async(own)

    def step_wait(self) -> Any:
        *arrays, infos = zip(*(x.step_wait() for x in self._venvs), strict=True)
        return *map(np.concatenate, arrays), [info for own in infos for info in own]
