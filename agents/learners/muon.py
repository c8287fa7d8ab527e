"""Muon (Jordan and others, 2024): momentum that is made orthogonal, for a network's matrices.

A gradient is dominated by a few directions, and Muon gives the others an equal step. Torch's own
needs version 2.9 and computes in bfloat16, which most CPUs do slowly.
"""

from collections import defaultdict
from typing import Any

import torch
from torch import Tensor

_MOMENTUM = 0.9
_MATRIX_RATE = 7.0  # times the learning rate, since an orthogonal step has small entries
_NARROW = 4  # a matrix with no more rows or columns than this is a head, and is left to Adam
_ROUNDS, _LINEAR, _CUBIC, _QUINTIC = 5, 3.4445, -4.7750, 2.0315  # the published polynomial


def orthogonal(matrices: Tensor) -> Tensor:
    """Matrices (N, rows, columns) with the same singular vectors, and singular values near one."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonal(matrices.mT).mT
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    for _ in range(_ROUNDS):
        gram = x @ x.mT
        higher = torch.baddbmm(gram, gram, gram, beta=_CUBIC, alpha=_QUINTIC)
        x = torch.baddbmm(x, higher, x, beta=_LINEAR)
    return x


class Muon(torch.optim.Adam):
    """Biases and heads are stepped by Adam."""

    def __init__(self, parameters: Any, lr: float) -> None:
        super().__init__(parameters, lr, betas=(0.9, 0.99), fused=True)

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,), by_shape = self.param_groups, defaultdict(list)
        for weight in group["params"]:
            if weight.grad is not None and weight.ndim == 2 and min(weight.shape) > _NARROW:
                by_shape[weight.shape].append(weight)
        for weights in by_shape.values():
            steps = orthogonal(torch.stack([self._direction(weight) for weight in weights]))
            for weight, step in zip(weights, steps, strict=True):
                weight.add_(step, alpha=-_MATRIX_RATE * group["lr"])
                weight.grad = None  # so that Adam skips it
        super().step()

    def _direction(self, weight: Any) -> Tensor:
        """Nesterov's momentum."""
        state = self.state[weight]
        if not state:  # Adam wants a step count in every state that it loads
            state.update(step=torch.zeros(()), momentum=torch.zeros_like(weight))
        return weight.grad.lerp(state["momentum"].lerp_(weight.grad, 1 - _MOMENTUM), _MOMENTUM)


def descend(optimizer: torch.optim.Optimizer, loss: Tensor) -> None:
    optimizer.zero_grad()
    loss.backward()
    torch.nn.utils.clip_grad_norm_(optimizer.param_groups[0]["params"], 1.0, foreach=True)
    optimizer.step()
