"""Group-relative policy gradients, from the reward alone.

On each state it tries a group of actions around the policy's mean, and moves towards those that
earn more than the rest of their group. The group takes the place of a critic, and the network runs
once for all of it. The env must be able to score several actions on one state. For choices, and
where a ``Problem``'s state moves on, see ``lookahead.py``.
"""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

from agents.envs import NomaVecEnv
from agents.learners.settings import ENV_BATCHES, Setting
from agents.run_settings import RunSettings
from noma_gym.checks import number, whole
from noma_gym.envs import simulator_of

SETTINGS = {
    "pairs": Setting(whole(1, 4096)),
    "noise": Setting(number(1e-12, 1e3)),
    "last_noise": Setting(number(1e-12, 1e3)),
    "split_noise": Setting(number(1e-6, 1e3)),  # as a part of the levels'
    "env_batches": ENV_BATCHES,
}
# Of the whole batch's deviation, added to each group's, so that a state on which the actions
# hardly matter does not get as much say as one on which they do.
_DAMPING = 0.3


def damped_deviation(lead: Tensor) -> Tensor:
    """Of each group, from each action's ``lead`` over its group's mean (states, group)."""
    return lead.std(1, keepdim=True) + _DAMPING * lead.std()


def losses(model: Any, env: NomaVecEnv, settings: RunSettings) -> Iterator[tuple[Tensor, int]]:
    assert settings.pairs and settings.last_noise  # every recipe of grpo has them
    policy, simulator, pairs = model.policy, simulator_of(env), settings.pairs
    if hasattr(policy, "playing"):
        policy = policy.playing(env.scenario)
    space = simulator.action_space

    def for_the_env(actions: Tensor) -> Any:
        return actions.unflatten(-1, space.shape).numpy()

    low, high = (torch.as_tensor(bound).float().flatten() for bound in (space.low, space.high))
    spread = ((high - low) / 2).clamp(min=1e-30)  # of each entry's noise
    slots = simulator.slots(simulator.scenario)
    spread[: 2 * slots] = settings.split_noise or 1.0
    seen: Any = env.reset()
    while True:
        mean = policy._predict(torch.as_tensor(seen), deterministic=True).flatten(1)

        # Mirrored pairs of actions, under noise that narrows as the run goes on.
        left = model._current_progress_remaining
        noise = left * settings.noise + (1 - left) * settings.last_noise
        half = torch.randn(len(mean), pairs, mean.shape[1])
        direction = torch.cat([half, -half], 1)  # (states, group, entries)
        actions = mean.detach()[:, None] + noise * spread * direction
        tries = simulator.checked_tries(for_the_env(actions), (len(mean),))
        reward = torch.as_tensor(simulator.rewards_of(tries))

        lead = reward - reward.mean(1, keepdim=True)
        advantage = lead / (damped_deviation(lead) + 1e-12)

        # A Gaussian's log-probability, less what does not depend on the mean. Its gradient grows
        # as an entry's noise shrinks, so each entry's term is scaled back by its spread.
        log_probability = -(((actions - mean[:, None]) / noise).square() / spread).sum(2) / 2
        loss = -(advantage.float() * log_probability).mean()
        if not slots:  # beyond a bound all tries would be clipped alike, and teach nothing
            loss = loss + ((mean - mean.clamp(low, high)).square() / spread).sum(1).mean()
        yield loss, reward.numel()

        seen = env._move_on(for_the_env(mean.detach()))
