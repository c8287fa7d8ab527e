"""The env's score as a differentiable torch function."""

from typing import Any

import torch
from torch import Tensor

from noma_gym.arrays import Array
from noma_gym.envs import simulator_of
from noma_gym.interface import action_length, checked_action
from noma_gym.simulation import Simulator
from noma_gym.slave import REWARD_SCALE_BPS


class Score(torch.autograd.Function):
    @staticmethod
    def forward(
        context: Any,
        action: Tensor,
        simulator: Simulator,
        bit_worth: Array | None,
        smoothing_db: float,
    ) -> Tensor:
        alone = action.ndim == 1 and simulator.batch == 1
        shape = (simulator.batch, action_length(simulator.scenario))
        checked = checked_action(action.detach().cpu().numpy(), shape[1:] if alone else shape)
        score, gradient = simulator.score_and_gradient(
            checked.reshape(shape), bit_worth, smoothing_db
        )
        context.save_for_backward(action.new_tensor(gradient / REWARD_SCALE_BPS).view_as(action))
        return action.new_tensor(score / REWARD_SCALE_BPS).view(action.shape[:-1])

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor, None, None, None]:
        return upstream[..., None] * context.saved_tensors[0], None, None, None


def differentiable_score(env: Any, action: Tensor) -> Tensor:
    """The score that ``env.step(action)`` would earn now, with its exact gradient.

    Args:
        env: A single env or a native vector env. It does not move.
        action: (actions,) or (envs, actions), from -1 to 1.

    Returns:
        The score over 1e8 bit/s, shaped () or (envs,). The gradient passes through the shield.
    """
    return Score.apply(action, simulator_of(env), None, 0.0)
