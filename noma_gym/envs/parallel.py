"""What our PettingZoo envs share. Each stands over one single-agent env, whose reward all get."""

from typing import Any

import gymnasium as gym
from gymnasium.error import ResetNeeded

from noma_gym.arrays import Array
from noma_gym.checks import InputError, require
from noma_gym.config import Scenario, Task, spec_of
from noma_gym.core import Outcome
from noma_gym.envs.lookup import check_unwrapped_spaces, scenario_of

ParallelEnv: Any = require("pettingzoo", "The multi-agent env", "multiagent").ParallelEnv


def single_env(
    env: str | gym.Env, render_mode: str | None = None, **fields: Any
) -> tuple[Any, Any]:
    """From the arguments of ``parallel_env``; with its spec."""
    if isinstance(env, str):
        return Task(env, fields).make(render_mode).unwrapped, spec_of(env)
    if fields or render_mode or not isinstance(env, gym.Env):
        raise InputError("parallel_env takes an id and its fields, or one env from gym.make.")
    check_unwrapped_spaces(env, "parallel_env")
    return env, env.unwrapped.spec


class OverOneEnv(ParallelEnv):
    """A subclass names its agents, and says what each observes and how their actions join."""

    possible_agents: list[str]
    observation_spaces: dict[str, Any]
    action_spaces: dict[str, Any]

    def __init__(self, env: Any, spec: Any) -> None:
        self._env, self.spec, self.render_mode = env, spec, env.render_mode
        self.agents: list[str] = []

    def _observe(self, flat: Array) -> dict[str, Array]:
        raise NotImplementedError

    def _joined(self, actions: dict[str, Any]) -> Any:
        raise NotImplementedError

    def _infos(self, info: dict[str, Any]) -> dict[str, dict[str, Any]]:
        return {name: dict(info) for name in self.possible_agents}

    @property
    def scenario(self) -> Scenario:
        return self._env.unwrapped.scenario

    @property
    def _played_scenario(self) -> Scenario:
        return scenario_of(self._env)

    def change_scenario(self, **fields: Any) -> None:
        self._env.unwrapped.change_scenario(**fields)

    def observation_space(self, agent: str) -> gym.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space:
        return self.action_spaces[agent]

    def _begin(self) -> None:
        self.agents = list(self.possible_agents)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, Any]]]:
        flat, info = self._env.reset(seed=seed, options=options)
        self._begin()
        return self._observe(flat), self._infos(info)

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        agents = self.agents
        if not agents:
            raise ResetNeeded("There is no episode. Call reset() first.")
        if odd := set(agents) ^ set(actions):
            raise InputError(f"Give one action for each agent. Missing or unknown: {sorted(odd)}.")
        flat, *shared, info = self._env.step(self._joined(actions))
        self.agents, infos = [] if any(shared[1:]) else agents, self._infos(info)
        return self._observe(flat), *(dict.fromkeys(agents, value) for value in shared), infos

    def outcome(self) -> Outcome:
        return self._env.unwrapped.outcome()

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()
