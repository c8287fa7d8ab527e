"""Fits a policy to a baseline's actions, as a warm start."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.utils import update_learning_rate
from torch import Tensor

from agents.envs import NomaVecEnv
from agents.learners.muon import descend
from noma_gym.arrays import Array
from noma_gym.hetnet.observation import decode_observation
from noma_gym.hetnet.slave import cell_keys

DEMONSTRATIONS, _IMITATION_UPDATES, _IMITATION_BATCH = 4096, 1500, 64


class Lesson(NamedTuple):
    """A teacher's actions in one scenario."""

    examples: int
    loss_of: Callable[[Tensor], Tensor]  # some of them, by their numbers


def fit(policy: Any, lessons: list[Lesson]) -> None:
    optimizer = torch.optim.Adam(policy.parameters())
    for update in range(_IMITATION_UPDATES):
        update_learning_rate(optimizer, 3e-3 * (1 - update / _IMITATION_UPDATES))
        examples, loss_of = lessons[update % len(lessons)]
        descend(optimizer, loss_of(torch.randint(examples, (_IMITATION_BATCH,))))
    for name in ("actor", "q_net"):
        if hasattr(policy, f"{name}_target"):
            getattr(policy, f"{name}_target").load_state_dict(getattr(policy, name).state_dict())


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


def imitate(model: Any, env: NomaVecEnv, teacher: Any) -> None:
    """Fit the policy to a baseline's actions on the states that the baseline visits."""
    examples = []
    seen: Any = env.reset()
    for _ in range(0, DEMONSTRATIONS, env.num_envs):
        action, _ = teacher.predict(seen, deterministic=True)
        examples.append((seen, *_centred(action, seen, env)))
        seen = env.step(action)[0]
    states, targets, masks = (
        torch.as_tensor(np.concatenate(part), dtype=torch.float32)
        for part in zip(*examples, strict=True)
    )

    def loss_of(batch: Tensor) -> Tensor:
        error = model.policy._predict(states[batch], deterministic=True) - targets[batch]
        return (error.square() * masks[batch]).sum(1).mean()

    fit(model.policy, [Lesson(len(states), loss_of)])
