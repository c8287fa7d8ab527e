"""For dedicated bands: one network shared by all clusters, with cell and network context."""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from agents.networks.heads import Slots
from agents.networks.layout import Layout, Network
from noma_gym.core import BPS_SCALE, CELL_SCALE
from noma_gym.hetnet.observation import (
    CELL_COLUMN,
    MASK_COLUMN,
    MEMBERS_COLUMN,
    SIZE_COLUMN,
    SIZE_SCALE,
)

_FAR = 1e4  # keeps a padded slot out of any softmax or maximum
_TYPICAL_LOAD_BPS = 150e6


class _Context(nn.Module):
    """Tells each cluster its cell's and its network's mean, and their likeliest winner."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.merit = nn.Linear(width, 1, bias=False)
        self.cell, self.network = nn.Linear(2 * width, width), nn.Linear(2 * width, width)
        self.own, self.standing = nn.Linear(width, width), nn.Linear(2, width, bias=False)
        self.out = nn.Linear(width, width)

    def forward(self, hidden: Tensor, groups: Tensor, mean: Tensor) -> Tensor:
        """``groups`` (B, 1 + cells, C) marks the network's slots, then each cell's."""
        merit = 4 * self.merit(hidden).transpose(1, 2)
        attention = (merit + (groups - 1) * _FAR).softmax(2) * groups
        pooled = torch.cat([mean @ hidden, attention @ hidden], 2)
        context = self.cell(pooled[:, 1:]) + self.network(pooled[:, :1])
        standing = torch.stack([attention[:, 0], attention[:, 1:].sum(1)], 2)
        mixed = self.own(hidden) + groups[:, 1:].transpose(1, 2) @ context + self.standing(standing)
        return hidden + self.out(silu(mixed))


class ClusterNetwork(Network):
    """Maps observations of any number of users and cells to a vector for each slot.

    It reads the problem and ignores the slave's feedback, so that one-step training episodes
    cover every step of a static env. Demands enter relative to the network's, so that weights
    carry over to other numbers of users at the same load.
    """

    def __init__(
        self, layout: Layout, _radio: object, reads_action: bool, width: int, depth: int
    ) -> None:
        super().__init__()
        self.layout, self.width = layout, width
        inputs = layout.cluster_size * (layout.member_fields + 1) + 6 + 2 * reads_action
        self.embed = nn.Sequential(nn.Linear(inputs, width), nn.SiLU(), nn.Linear(width, width))
        self.blocks = nn.ModuleList(_Context(width) for _ in range(depth))

    def _features(self, rows: Tensor, mask: Tensor, groups: Tensor) -> Tensor:
        k, cells = self.layout.cluster_size, groups[:, 1:].transpose(1, 2)
        size = rows[..., SIZE_COLUMN, None] * SIZE_SCALE
        present = (torch.arange(k, device=rows.device) < size).float()
        members = rows[..., MEMBERS_COLUMN:].unflatten(2, (-1, k)) * present[:, :, None]
        rx, demand = members[:, :, 0], torch.expm1(members[:, :, 1] * math.log(2)) + 1e-6 * present
        asked = demand.sum(2, keepdim=True)
        total = asked.sum(1, keepdim=True) + 1e-9
        per_cluster = mask.sum(1, keepdim=True) / total
        best = (rx[:, None, :, 0] + (groups - 1) * _FAR).amax(2, keepdim=True)
        whole = [
            asked * per_cluster - 1,
            torch.log(asked * per_cluster + 0.01),
            torch.log(total * (BPS_SCALE / _TYPICAL_LOAD_BPS) + 0.01).expand_as(asked),
            torch.log((cells @ groups[:, 1:].sum(2, keepdim=True)).clamp(min=1)),
            3 * (rx[..., :1] - best[:, :1]),
            3 * (rx[..., :1] - cells @ best[:, 1:]),
        ]
        relative = torch.log1p(demand * per_cluster * k)
        return torch.cat([present, 2 * rx, 2 * relative, members[:, :, 2:].flatten(2), *whole], 2)

    def forward(self, observation: Tensor, action: Tensor | None = None) -> Slots:
        rows = observation.float().unflatten(1, (-1, self.layout.row_width))
        mask = (rows[..., MASK_COLUMN, None] > 0.5).float()
        rows = rows * mask
        cell = (rows[..., CELL_COLUMN] * CELL_SCALE).round()
        stations = torch.arange(self.layout.stations, device=rows.device)[:, None]
        used = mask.transpose(1, 2)
        groups = torch.cat([used, (cell[:, None] == stations) * used], 1)
        features = self._features(rows, mask, groups)
        if action is not None:
            features = torch.cat([features, 10 * action.unflatten(1, (2, -1)).transpose(1, 2)], 2)
        hidden = self.embed(features * mask)
        mean = groups / groups.sum(2, keepdim=True).clamp(min=1)
        for block in self.blocks:
            hidden = block(hidden, groups, mean)
        no_levels = mask[:, :0, 0]
        return Slots(hidden, mask, no_levels, no_levels)
