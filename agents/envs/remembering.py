"""The envs that a run trains on. With ``memory``, their reports are replaced by forecasts."""

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from agents.envs.native import NomaVecEnv
from agents.run_settings import RunSettings
from baselines.memory import Memory
from noma_gym.arrays import Array
from noma_gym.config import Task


class _RememberingVecEnv(NomaVecEnv):
    def __init__(self, task: Task, n_envs: int, reports: int) -> None:
        super().__init__(task.env_id, n_envs, **task.fields)
        self._memory = Memory(self.scenario, reports)

    def reset(self) -> Array:
        fresh, self._state = self._memory.refresh(super().reset())
        return fresh

    def step_wait(self) -> VecEnvStepReturn:
        seen, reward, done, infos = super().step_wait()
        if done[0]:  # these envs end together
            ends = [info["terminal_observation"] for info in infos]
            for info, last in zip(infos, self._memory.refresh(ends, self._state)[0], strict=True):
                info["terminal_observation"] = last
        fresh, self._state = self._memory.refresh(np.asarray(seen), self._state, done)
        return fresh, reward, done, infos


def training_envs(task: Task, n_envs: int, settings: RunSettings) -> NomaVecEnv:
    if reports := settings.memory:
        return _RememberingVecEnv(task, n_envs, reports)
    return NomaVecEnv(task.env_id, n_envs, **task.fields)
