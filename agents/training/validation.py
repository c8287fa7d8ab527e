"""Scores a run's weights on episodes that it never trains on."""

from typing import Any

import numpy as np

from agents.storage.loading import player_of
from agents.storage.runs import SAMPLING, RunConfig
from agents.training.memory import envs_that_fit
from agents.training.mixed_fields import tasks_in
from noma_gym.config import Task, seeds_for_validation
from noma_gym.kinds import ends_early, is_frozen

_FROZEN_NETWORKS, _EPISODES = 512, 64
_FEWEST = 16  # for each scenario of a mix
_OF_DQN = (0.0, 0.05, 0.15, 0.3, 0.6)  # chances of a random action, since it has no law of its own


def validation_of(task: Task, frozen_steps: int = 1) -> tuple[Task, range]:
    """The episodes that a run is validated on. On a frozen network they last ``frozen_steps``."""
    scenario = task.scenario()
    if not is_frozen(scenario):
        return task, seeds_for_validation(envs_that_fit(_EPISODES, scenario))
    networks = envs_that_fit(_FROZEN_NETWORKS, scenario)
    if frozen_steps != scenario.episode_steps:
        task = task.changed(episode_steps=frozen_steps)
    return task, seeds_for_validation(networks)


class _OnOneScenario:
    def __init__(self, config: RunConfig, task: Task, scenarios: int) -> None:
        task, seeds = validation_of(task, config.settings.episode_steps)
        self._seeds = seeds[: max(len(seeds) // scenarios, _FEWEST)]
        self._env = task.make_vec_to_play_once(len(self._seeds))
        self._config, self._scenario = config, task.scenario()
        self._ends_early = ends_early(self._scenario)

    def reward(self, weights: dict[str, Any], sampling: float) -> float:
        """The mean of a step; or where an episode can end early, of an episode's return."""
        policy = player_of(self._config, self._scenario, weights)
        if sampling:
            policy.sampling = sampling
            policy.lots.seed(self._seeds)
        env, rewards, over = self._env, [], False
        (seen, _), state = env.reset(seed=self._seeds), None
        while not over:
            action, state = policy.predict(seen, state, deterministic=True)
            seen, reward, terminated, truncated, _ = env.step(action)
            rewards.append(reward)
            over = (terminated | truncated).all()
        if self._ends_early:
            return float(np.sum(rewards, axis=0).mean())
        return float(np.mean(rewards))


class Validation:
    """The scenarios of a mix of fields share the episodes, and count alike."""

    def __init__(self, config: RunConfig, task: Task) -> None:
        tasks = tasks_in(config.settings.mix_fields, task)
        self._each = [_OnOneScenario(config, x, len(tasks)) for x in tasks]
        self._samplings: tuple[float, ...] = (0.0,)
        if config.is_by_each_user or (config.has_a_problem_policy and config.policy != "mlp"):
            self._samplings = _OF_DQN if config.algo == "dqn" else (0.0, 1.0)

    def point(self, weights: dict[str, Any]) -> dict[str, float]:
        """Users who are alike must draw lots, so they sample their actions if that earns more."""
        rewards = {
            sampling: float(np.mean([x.reward(weights, sampling) for x in self._each]))
            for sampling in self._samplings
        }
        best = max(rewards, key=rewards.__getitem__)
        return {"reward": rewards[best]} | ({SAMPLING: best} if best else {})
