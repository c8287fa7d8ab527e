"""The env's score as a differentiable torch function."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from noma_gym.arrays import Array
from noma_gym.core import REWARD_SCALE_BPS
from noma_gym.envs import layers_of, simulator_of
from noma_gym.hetnet.simulation import Simulator
from noma_gym.wrappers.by_user import WithUserRows


class _Score(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, action: Tensor, score_gradient: Callable[[Array], Any]) -> Tensor:
        score, gradient = score_gradient(action.detach().cpu().numpy())
        context.save_for_backward(action.new_tensor(gradient).view_as(action))
        return action.new_tensor(score).view(action.shape[:-1])

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor, None]:
        return upstream[..., None] * context.saved_tensors[0], None


def score_of(
    action: Tensor, simulator: Simulator, bit_worth: Array | None = None, smoothing_db: float = 0.0
) -> Tensor:
    def score_gradient(entries: Array) -> tuple[Array, Array]:
        alone = entries.ndim == 1 and simulator.batch == 1
        checked = simulator.checked(entries, () if alone else (simulator.batch,))
        score, gradient = simulator.score_and_gradient(checked, bit_worth, smoothing_db)
        return score / REWARD_SCALE_BPS, gradient / REWARD_SCALE_BPS

    return _Score.apply(action, score_gradient)


def differentiable_score(env: Any, action: Tensor) -> Tensor:
    """The score that ``env.step(action)`` would earn now, with its exact gradient.

    Args:
        env: A single env or a native vector env, bare or through ``ByUser``. It does not move.
        action: (actions,) or (envs, actions), from -1 to 1.

    Returns:
        The score over 1e8 bit/s, shaped () or (envs,). The gradient passes through the shield.
    """
    simulator = simulator_of(env)
    for layer in layers_of(env):
        if isinstance(layer, WithUserRows):
            return _Score.apply(action, layer.score_gradient)
    return score_of(action, simulator)
