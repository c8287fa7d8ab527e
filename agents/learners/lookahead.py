"""``grpo`` on a ``Problem``, for any action space, and with a critic where the state moves on.

A round plays whole episodes, and fits the critic to their λ-returns. Then it goes once through
their states. On each it scores a group of actions by reward + V(next state), and moves towards
those that beat their group. A group shares its draws, which removes most of the noise that a
model-free learner must average away.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from agents.learners.grpo import damped_deviation
from agents.learners.muon import descend
from agents.learners.rollouts import Rollouts, Visited
from agents.learners.settings import Plan, Setting
from agents.policies import ProblemPolicy
from agents.policies.action_head import chosen_by
from agents.run_settings import RunSettings
from noma_gym.arrays import Array
from noma_gym.checks import number, whole
from noma_gym.core import ActionLayout
from noma_gym.kinds import is_frozen, own_spaces


def _is_choice(plan: Plan) -> Array:
    return ActionLayout(own_spaces(plan.scenario)[1]).is_choice


_NOISE = Setting(number(1e-6, 1e3), lambda x: not _is_choice(x).all(), "with continuous actions")
SETTINGS = {
    "pairs": Setting(whole(1, 4096)),
    "minibatch": Setting(whole(1, 2**16)),
    "noise": _NOISE,
    "last_noise": _NOISE,
}
ARGUMENTS = {  # which the PPO model that holds the policy keeps
    "gae_lambda": Setting(number(0, 1), lambda x: not is_frozen(x.scenario), "with advance"),
    "ent_coef": Setting(number(0, 1e9), lambda x: _is_choice(x).any(), "with discrete actions"),
}
SCENARIOS_A_ROUND = 4  # of a mix
_CRITIC_PASSES = 4


def _advantages(scores: Tensor, by_group: bool) -> Tensor:
    """Scaled ``by_group``, states with small stakes have a say too. That is safe only where all of
    a group's luck is its own: a rare large loss would otherwise count as a small one.
    """
    lead = scores - scores.mean(1, keepdim=True)
    scale = damped_deviation(lead) if by_group else lead.std()
    return (lead / (scale + 1e-300)).float()


def _policy_loss(
    rollouts: Rollouts, visited: Visited, batch: Array, pairs: int, bonus: float
) -> Tensor:
    policy = rollouts.policy
    head, noise = policy.head, policy.noise.item()
    means, log_chances = head.parts(policy.outputs(visited.inputs[batch])[:, None])

    # Mirrored pairs of angles, and choices whose lots cover each group evenly.
    half = torch.randn(len(batch), pairs, *means.shape[2:])
    direction = torch.cat([half, -half], 1)  # (states, group, rows, numbers)
    shape = len(batch), 2 * pairs, *log_chances.shape[2:4]
    lots = (torch.rand(shape).argsort(1) + torch.rand(shape)) / (2 * pairs)
    choices = chosen_by(lots, log_chances.detach().exp())
    actions = head.actions(means.detach() + noise * direction, choices)
    scores = torch.as_tensor(rollouts.scores(visited, batch, actions))
    advantages = _advantages(scores, by_group=rollouts.is_sure)

    # Its gradient is that of each action's log-probability.
    chosen = log_chances.expand(*shape, -1).gather(4, choices[..., None])
    log_probability = (direction * means).sum((2, 3)) / noise + chosen.sum((2, 3, 4))
    entropy = -(log_chances.exp() * log_chances).sum((1, 2, 3, 4)).mean()
    # Beyond a bound all tries would be clipped alike, and teach nothing.
    beyond = (means - means.clamp(-1, 1)).square().sum(3).mean()
    return -(advantages * log_probability).mean() + beyond - bonus * entropy / head.rows**0.5


def _minibatches(all_visited: list[Visited], size: int) -> list[tuple[int, Array]]:
    """Once through every scenario's states, in a random order."""
    batches = []
    for i, visited in enumerate(all_visited):
        order = np.random.permutation(len(visited.steps))
        batches += [(i, x) for x in np.array_split(order, max(round(len(order) / size), 1))]
    return [batches[i] for i in np.random.permutation(len(batches))]


def _fit_the_critic(
    policy: ProblemPolicy, all_visited: list[Visited], returns: list[Tensor], minibatch: int
) -> None:
    policy.scale_values_by(torch.cat(returns))
    for _ in range(_CRITIC_PASSES):
        for i, batch in _minibatches(all_visited, minibatch):
            error = policy.value(all_visited[i].inputs[batch]) - returns[i][batch]
            descend(policy.optimizer, (error / policy.value_scale).square().mean())


def learn_round(model: Any, scenarios: list[Rollouts], settings: RunSettings) -> int:
    """Returns the number of actions in its groups."""
    assert settings.pairs and settings.last_noise and settings.minibatch  # as its recipe has
    policy, left = model.policy, model._current_progress_remaining
    policy.noise.fill_(settings.noise**left * settings.last_noise ** (1 - left))
    chosen = [scenarios[i] for i in np.random.permutation(len(scenarios))[:SCENARIOS_A_ROUND]]
    all_visited = [x.played() for x in chosen]
    policy.standardise_by([x.inputs for x in all_visited])
    if any(x.policy.episode_steps > 1 for x in chosen):
        returns = [x.returns(y, model.gae_lambda) for x, y in zip(chosen, all_visited, strict=True)]
        _fit_the_critic(policy, all_visited, returns, settings.minibatch)
    for i, batch in _minibatches(all_visited, settings.minibatch):
        loss = _policy_loss(chosen[i], all_visited[i], batch, settings.pairs, model.ent_coef * left)
        descend(policy.optimizer, loss)
    return 2 * settings.pairs * sum(len(x.steps) for x in all_visited)
