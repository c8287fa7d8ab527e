"""The network of ``grpo`` on a ``Problem``. It reads one row, or a row for each user."""

import itertools

import torch
from torch import Tensor, nn

_LEAST_WEIGHT = 0.1  # of a new batch, in the running moments
_CONSTANT = 1e-5  # an input whose deviation is under this part of its size
_FARTHEST = 10.0  # deviations


class Standardised(nn.Module):
    """By running moments. An input that has never varied is ignored."""

    mean: Tensor
    variance: Tensor
    batches: Tensor

    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(inputs))
        self.register_buffer("variance", torch.ones(inputs))
        self.register_buffer("batches", torch.zeros(()))

    def _scale(self) -> Tensor:
        deviation = self.variance.sqrt()
        return torch.where(deviation > _CONSTANT * self.mean.abs(), 1 / deviation, 0.0)

    @torch.no_grad()
    def add(self, inputs: Tensor, readers: list[nn.Linear]) -> None:
        """From (samples, inputs). Its ``readers`` are changed, so that their outputs stay."""
        old_scale, old_mean, is_first = self._scale(), self.mean.clone(), not self.batches
        self.batches += 1
        weight = max(1 / self.batches.item(), _LEAST_WEIGHT)
        variance, mean = (x.float() for x in torch.var_mean(inputs.double(), 0, correction=0))
        self.variance.lerp_(variance + (1 - weight) * (mean - self.mean).square(), weight)
        self.mean.lerp_(mean, weight)
        if is_first:
            return
        scale = self._scale()
        for layer in readers:
            layer.bias.add_(layer.weight @ (old_scale * (self.mean - old_mean)))
            layer.weight.mul_(torch.where(scale > 0, old_scale / scale, 1.0))

    def forward(self, inputs: Tensor) -> Tensor:
        return ((inputs - self.mean) * self._scale()).clamp(-_FARTHEST, _FARTHEST)


class RowNetwork(nn.Module):
    """From (B, rows, inputs) to (B, rows, outputs), with the same weights for every row.

    If it ``pools``, each layer after the first also sees the mean and the maximum over the rows.
    Otherwise no row's outputs depend on another row.
    """

    def __init__(self, inputs: int, outputs: int, widths: list[int], pools: bool) -> None:
        super().__init__()
        shapes = [*itertools.pairwise(widths)]
        self.first = nn.Linear(inputs, widths[0])
        self.layers = nn.ModuleList(nn.Linear(a, b) for a, b in shapes)
        self.pooled = nn.ModuleList(nn.Linear(2 * a, b, bias=False) for a, b in shapes if pools)
        self.head = nn.Linear(widths[-1], outputs)
        for weights in self.head.parameters():
            nn.init.zeros_(weights)

    def forward(self, rows: Tensor) -> Tensor:
        hidden = nn.functional.silu(self.first(rows))
        for i, layer in enumerate(self.layers):
            change = layer(hidden)
            if self.pooled:
                everyone = torch.cat([hidden.mean(1), hidden.amax(1)], 1)
                change = change + self.pooled[i](everyone)[:, None]
            change = nn.functional.silu(change)
            hidden = hidden + change if change.shape == hidden.shape else change
        return self.head(hidden)
