"""Follows the exact gradient of each step's score, through the simulator."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from agents.envs import NomaVecEnv
from agents.learners.queue_critic import QueueCritic
from agents.learners.score import Score
from noma_gym.envs import simulator_of


def lessons(model: Any, env: NomaVecEnv, settings: dict[str, Any]) -> Iterator[tuple[Tensor, int]]:
    policy, simulator, critic = model.policy, simulator_of(env), None
    if getattr(policy, "has_queue_critic", False):
        critic = QueueCritic(policy.queue_head, simulator, model.gamma)
    seen: Any = env.reset()
    while True:
        if critic is None:
            action = policy._predict(torch.as_tensor(seen), deterministic=True)
        else:
            action, slots = policy.decide(torch.as_tensor(seen))
        action = action + settings["noise"] * torch.randn_like(action)
        bit_worth, loss = (None, 0.0) if critic is None else critic.judge(slots.hidden, action)
        yield loss - Score.apply(action, simulator, bit_worth).mean(), env.num_envs
        seen = env._move_on(action.detach().numpy())
