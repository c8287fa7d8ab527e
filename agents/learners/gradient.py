"""Follows the exact gradient of each step's score, through the simulator."""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from agents.envs import NomaVecEnv
from agents.learners.queue_critic import QueueCritic
from agents.learners.score import score_of
from agents.learners.settings import ENV_BATCHES, Setting
from agents.networks import Slots
from agents.run_settings import RunSettings
from noma_gym.checks import MAX_SMOOTHING_DB, number
from noma_gym.config import Scenario
from noma_gym.core import LN2, REWARD_SCALE_BPS, radio_of
from noma_gym.envs import simulator_of

SETTINGS = {
    "noise": Setting(number(0, 2)),
    "smoothing_db": Setting(number(0, MAX_SMOOTHING_DB)),
    "cliff_width": Setting(
        number(0, 10),
        lambda plan: plan.policy != "mlp" and plan.chosen.get("network") == "shared_band",
        "with network=shared_band",
    ),
    "env_batches": ENV_BATCHES,
}
GAMMA = Setting(
    number(0, 1),
    lambda plan: plan.policy != "mlp" and plan.chosen.get("queue_critic"),
    "with queues and queue_critic=true",
)


def _cliffs(slots: Slots, scenario: Scenario, width: float) -> Tensor:
    """A smooth stand-in for what each network (B,) loses by members whom a level does not admit.

    The exact gradient cannot see those steps. Here each is a sigmoid in the log of the level.
    """
    assert slots.gaps is not None
    dropped = ((slots.gaps.strain + 1e-9).log() / width).sigmoid()
    worth = (radio_of(scenario).unmet_penalty + scenario.queued) * scenario.bandwidth_hz / LN2
    return (dropped * slots.gaps.demand).sum((1, 2)) * (worth / REWARD_SCALE_BPS)


def losses(model: Any, env: NomaVecEnv, settings: RunSettings) -> Iterator[tuple[Tensor, int]]:
    policy, simulator, critic = model.policy, simulator_of(env), None
    if getattr(policy, "has_queue_critic", False):
        critic = QueueCritic(policy.queue_head, simulator, model.gamma)
    seen: Any = env.reset()
    while True:
        if hasattr(policy, "decide"):
            action, slots = policy.decide(torch.as_tensor(seen))
        else:
            action, slots = policy._predict(torch.as_tensor(seen), deterministic=True), None
        action = action + settings.noise * torch.randn_like(action)
        bit_worth, loss = (None, 0.0) if critic is None else critic.judge(slots.hidden, action)
        score = score_of(action, simulator, bit_worth, settings.smoothing_db or 0.0)
        if (width := settings.cliff_width) and slots and slots.gaps:
            left = model._current_progress_remaining  # the steps sharpen as the run goes on
            score = score - _cliffs(slots, env.scenario, width * (1 + 2 * left) / 3)
        yield loss - score.mean(), env.num_envs
        seen = env._move_on(action.detach().numpy())
