"""Group-relative policy gradients, from the reward alone.

On each state it tries a group of actions around the policy's mean, and moves towards those that
earn more than the rest of their group. The group takes the place of a critic, and the network runs
once for all of it. The env must be able to score several actions on one state.
"""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from agents.envs import NomaVecEnv
from noma_gym.envs import simulator_of

# Of the whole batch's deviation, added to each group's, so that a state on which the actions
# hardly matter does not get as much say as one on which they do.
_DAMPING = 0.3


def lessons(model: Any, env: NomaVecEnv, settings: dict[str, Any]) -> Iterator[tuple[Tensor, int]]:
    policy, simulator, pairs = model.policy, simulator_of(env), settings["pairs"]
    seen: Any = env.reset()
    while True:
        mean = policy._predict(torch.as_tensor(seen), deterministic=True)  # (states, entries)

        # Mirrored pairs of actions, under noise that narrows as the run goes on.
        left = model._current_progress_remaining
        noise = left * settings["noise"] + (1 - left) * settings["last_noise"]
        half = torch.randn(len(mean), pairs, mean.shape[1])
        direction = torch.cat([half, -half], 1)  # (states, group, entries)
        actions = mean.detach()[:, None] + noise * direction
        reward = torch.as_tensor(simulator.rewards_of(actions.numpy()))  # (states, group)

        lead = reward - reward.mean(1, keepdim=True)
        advantage = lead / (lead.std(1, keepdim=True) + _DAMPING * lead.std() + 1e-12)

        # A Gaussian's log-probability, less what does not depend on the mean.
        log_probability = -((actions - mean[:, None]) / noise).square().sum(2) / 2
        yield -(advantage.float() * log_probability).mean(), reward.numel()

        seen = env._move_on(mean.detach().numpy())
