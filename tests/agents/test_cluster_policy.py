import gymnasium as gym
import torch
from reference import SMALL

import agents


def test_the_policy_is_equivariant_and_ignores_padding():
    env = gym.make("NomaHetNet-v0")
    torch.manual_seed(0)
    policy = agents.ClusterPolicy(env.observation_space, env.action_space, lambda _: 0)
    torch.nn.init.normal_(policy.action_head.weight)
    rows = torch.as_tensor(env.reset(seed=0)[0]).view(28, -1)
    action, value, log_prob = policy(rows.view(1, -1))
    order, padding = torch.randperm(28), rows[:, 0] == 0
    assert padding.any() and action.std() > 0.01

    altered = rows.clone()
    altered[padding, 1:] = 0.5
    altered[~padding, 1] = 10 / 16 - rows[~padding, 1]  # renumber the cells
    moved = (action.view(2, 28) + 0.7 * padding)[:, order].reshape(1, -1)
    found = policy.evaluate_actions(altered[order].view(1, -1), moved)
    torch.testing.assert_close(found[:2], (value, log_prob), atol=2e-3, rtol=1e-4)


def test_the_torch_score_passes_gradcheck():
    env = agents.NomaVecEnv(SMALL, 2, shield=True)
    env.seed(0), env.reset()
    action = torch.linspace(-0.4, 0.4, 24, dtype=torch.float64).view(2, 12).requires_grad_()
    assert torch.autograd.gradcheck(
        lambda a: agents.differentiable_score(env, a), action, atol=1e-4
    )
