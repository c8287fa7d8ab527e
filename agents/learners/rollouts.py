"""Plays a ``ProblemPolicy`` for whole episodes, and scores other actions on the states visited.

Nothing is discounted. The mean reward is taken from each step's, so that values stay small.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from agents.envs import NomaVecEnv
from agents.policies import ProblemPolicy
from noma_gym.arrays import Array
from noma_gym.envs import simulator_of
from noma_gym.problems import Episode, State, Transitions, rows_in

# On the angles that are played. With less, the critic knows only the states along one path, and
# its slopes across that path mislead the policy.
_LEAST_NOISE = 0.3


class Visited(NamedTuple):
    """All but the last two have a row for each state."""

    states: State
    inputs: Tensor
    envs: Array
    steps: Array
    own_actions: Array  # as the policy would act if it did not explore
    episodes: list[Episode]  # by env
    mean_reward: float


class Rollouts:
    """On one env's scenario.

    Attributes:
        is_sure: Whether a score follows from the action and from what the policy has seen.
    """

    def __init__(self, policy: ProblemPolicy, env: NomaVecEnv) -> None:
        self.policy, self._env = policy.playing(env.scenario), env
        simulator: Any = simulator_of(env)
        self._simulator, self._transitions = simulator, Transitions(simulator.calls)
        is_one_step = self.policy.episode_steps == 1
        self.is_sure = is_one_step and not (simulator.draws_hidden or policy.is_local)

    @torch.no_grad()
    def played(self) -> Visited:
        policy, head, count = self.policy, self.policy.head, self._env.num_envs
        seen, noise = self._env.reset(), policy.noise.item()
        own_noise = noise if policy.is_local else 0.0  # since a local one may keep sampling
        episodes = [self._simulator.episode_and_step(b)[0] for b in range(count)]
        states, playing, total, by_step = self._simulator.states(), np.arange(count), 0.0, []
        for t in range(policy.episode_steps):
            steps = np.full(len(playing), t)
            inputs = policy.inputs(seen, steps)
            outputs = policy.outputs(inputs)
            lots = torch.rand(len(playing), head.rows, head.entries).clamp(min=1e-6)
            by_step.append((states, inputs, playing, steps, head.sampled(outputs, own_noise, lots)))
            if policy.episode_steps == 1:
                break
            actions = head.sampled(outputs, max(noise, _LEAST_NOISE), lots)
            places = [(episodes[b], t) for b in playing]
            step = self._transitions.step(states, actions, places, np.arange(len(playing)))
            total, going = total + step.reward.sum(), np.flatnonzero(~step.terminated)
            if not len(going):
                break
            playing, states = playing[going], rows_in(step.following, going)
            seen = self._transitions.observe(states, len(going))

        all_states, all_inputs, *others = zip(*by_step, strict=True)
        states = {name: np.concatenate([x[name] for x in all_states]) for name in states}
        envs, steps, own_actions = map(np.concatenate, others)
        mean_reward = total / (count * policy.episode_steps)
        return Visited(
            states, torch.cat(all_inputs), envs, steps, own_actions, episodes, mean_reward
        )

    @torch.no_grad()
    def scores(self, visited: Visited, batch: Array, actions: Array) -> Array:
        """Reward + V(next state), of ``actions`` (states, group, entries) on a batch of states."""
        policy, (count, group, entries) = self.policy, actions.shape
        owners = np.repeat(np.arange(count), group)
        envs, steps = visited.envs[batch].tolist(), visited.steps[batch]
        places = [(visited.episodes[b], t) for b, t in zip(envs, steps.tolist(), strict=True)]
        states = rows_in(visited.states, batch[owners])
        step = self._transitions.step(states, actions.reshape(-1, entries), places, owners)
        played = steps[owners] + 1
        left = policy.episode_steps - played
        later = -visited.mean_reward * left  # as where the episode ends here
        going = np.flatnonzero((left > 0) & ~step.terminated)
        if len(going):
            seen = self._transitions.observe(rows_in(step.following, going), len(going))
            later[going] = policy.value(policy.inputs(seen, played[going])).numpy()
        return (step.reward - visited.mean_reward + later).reshape(count, group)

    @torch.no_grad()
    def returns(self, visited: Visited, trace: float) -> Tensor:
        """The critic's targets. Each step counts the policy's own action, not the one played."""
        values = self.policy.value(visited.inputs).numpy()
        scores = self.scores(visited, np.arange(len(values)), visited.own_actions[:, None])[:, 0]
        errors = np.zeros((self.policy.episode_steps, len(visited.episodes)))
        errors[visited.steps, visited.envs] = scores - values
        for t in reversed(range(len(errors) - 1)):
            errors[t] += trace * errors[t + 1]
        return torch.as_tensor(values + errors[visited.steps, visited.envs]).float()
