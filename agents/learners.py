"""Ways to improve a policy besides SB3's own: the score's gradient, and imitation."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.utils import update_learning_rate
from torch import Tensor

import baselines
from agents.queue_critic import QueueCritic
from agents.score import Score
from agents.vec_env import NomaVecEnv
from noma_gym.arrays import Array
from noma_gym.envs import simulator_of
from noma_gym.interface import decode_observation
from noma_gym.slave import cell_keys

_DEMONSTRATIONS, _IMITATION_UPDATES, _IMITATION_BATCH = 4096, 1500, 64


def _descend(optimizer: torch.optim.Optimizer, loss: Tensor) -> None:
    optimizer.zero_grad()
    loss.backward()
    torch.nn.utils.clip_grad_norm_(optimizer.param_groups[0]["params"], 1.0, foreach=True)
    optimizer.step()


def _lessons(model: Any, env: NomaVecEnv, noise: float) -> Iterator[Tensor]:
    """The loss on each of the env's steps in turn."""
    policy, simulator, critic = model.policy, simulator_of(env), None
    if getattr(policy, "has_queue_critic", False):
        critic = QueueCritic(policy.queue_head, simulator, model.gamma)
    seen: Any = env.reset()
    while True:
        if critic is None:
            action = policy._predict(torch.as_tensor(seen), deterministic=True)
        else:
            action, slots = policy.decide(torch.as_tensor(seen))
        action = action + noise * torch.randn_like(action)
        bit_worth, loss = (None, 0.0) if critic is None else critic.judge(slots.hidden, action)
        yield loss - Score.apply(action, simulator, bit_worth).mean()
        # The last step of an episode teaches nothing more, so a bandit is only reset.
        bandit = env.scenario.episode_steps == 1
        seen = env.reset() if bandit else env.step(action.detach().numpy())[0]


def ascend_score(model: Any, envs: Sequence[NomaVecEnv], steps: int, noise: float) -> None:
    """Follow the exact gradient of each step's score for about ``steps`` env steps.

    The first of the ``envs`` has every second batch, and the others take turns at the rest.
    """
    policy, end = model.policy, model.num_timesteps + steps
    update_learning_rate(policy.optimizer, model.lr_schedule(1))
    own, *others = [(_lessons(model, env, noise), env.num_envs) for env in envs]
    turns = itertools.cycle([turn for other in others for turn in (other, own)] or [own])
    while model.num_timesteps < end:
        lessons, count = next(turns)
        _descend(policy.optimizer, next(lessons))
        model.num_timesteps += count


def _centred(action: Array, seen: Array, env: NomaVecEnv) -> tuple[Array, Array]:
    """The same allocation with each group of entries centred on zero, and the entries in use."""
    slots = decode_observation(seen, env.scenario)
    stations, levels = env.scenario.n_stations, np.arange(env.scenario.n_levels)
    occupied = ((slots.cell[..., None] == levels) & slots.mask[..., None]).any(axis=1)
    mask = np.hstack([slots.mask, slots.mask, occupied])
    band = slots.cell * env.scenario.shared
    budget = cell_keys(
        np.hstack([band, stations + slots.cell, np.full(occupied.shape, 2 * stations)])
    )
    total, count = (np.bincount(budget.ravel(), w.ravel()) for w in (action * mask, 1.0 * mask))
    return np.clip(action - (total / np.maximum(count, 1))[budget], -0.95, 0.95), mask


def imitate(model: Any, env: NomaVecEnv, teacher_name: str) -> None:
    """Fit the policy to a baseline's actions on the states that the baseline visits."""
    teacher, lessons = baselines.make(teacher_name, env), []
    seen: Any = env.reset()
    for _ in range(0, _DEMONSTRATIONS, env.num_envs):
        action, _ = teacher.predict(seen, deterministic=True)
        lessons.append((seen, *_centred(action, seen, env)))
        seen = env.step(action)[0]
    states, targets, masks = (
        torch.as_tensor(np.concatenate(part), dtype=torch.float32)
        for part in zip(*lessons, strict=True)
    )
    policy = model.policy
    optimizer = torch.optim.Adam(policy.parameters())
    for update in range(_IMITATION_UPDATES):
        update_learning_rate(optimizer, 3e-3 * (1 - update / _IMITATION_UPDATES))
        batch = torch.randint(len(states), (_IMITATION_BATCH,))
        error = policy._predict(states[batch], deterministic=True) - targets[batch]
        _descend(optimizer, (error.square() * masks[batch]).sum(1).mean())
    if hasattr(policy, "actor_target"):
        policy.actor_target.load_state_dict(policy.actor.state_dict())
