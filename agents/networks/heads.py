"""What a network says of each slot, and the heads that turn it into an action or a value."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from agents.networks.gaps_first import Gaps, lifted


class Slots(NamedTuple):
    hidden: Tensor  # (B, C, width)
    mask: Tensor  # (B, C, 1)
    levels: Tensor  # (B, S) the stations' entries of the action; no stations on dedicated bands
    occupied: Tensor  # (B, S)
    action: Tensor | None = None  # from a network that decides
    gaps: Gaps | None = None  # from one that puts floors under the power split


class ActionHead(nn.Linear):
    """Two numbers for each slot, and the levels, laid out as an action. Untrained, all are zero."""

    def __init__(self, width: int) -> None:
        super().__init__(width, 2)
        nn.init.zeros_(self.weight)
        nn.init.zeros_(self.bias)

    def forward(self, slots: Slots) -> Tensor:  # type: ignore[override]
        return as_action(0.25 * super().forward(slots.hidden) * slots.mask, slots.levels)

    def act(self, slots: Slots) -> Tensor:
        """The action itself, from -1 to 1."""
        if slots.gaps is None:
            return self(slots).tanh()
        band, power = (0.25 * super().forward(slots.hidden)).tanh().split(1, 2)
        both = torch.cat([band, lifted(power, slots.gaps)], 2) * slots.mask
        return as_action(both, slots.levels.tanh())


class ValueHead(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.each = nn.Linear(width, width)
        self.whole = nn.Sequential(nn.Linear(2 * width, width), nn.SiLU(), nn.Linear(width, 1))

    def forward(self, slots: Slots) -> Tensor:
        each = silu(self.each(slots.hidden)) * slots.mask
        mean = each.sum(1) / slots.mask.sum(1).clamp(min=1)
        return self.whole(torch.cat([mean, (each.relu()).amax(1)], 1))


class LeftoverHead(nn.Module):
    """One number for each user, from its cluster's vector and from what is left in its queue."""

    def __init__(self, width: int, features: int) -> None:
        super().__init__()
        self.cluster = nn.Linear(width, width)
        self.leftover = nn.Linear(features, width)
        self.rest = nn.Sequential(
            nn.SiLU(), nn.Linear(width, width), nn.SiLU(), nn.Linear(width, 1)
        )

    def forward(self, hidden: Tensor, leftover: Tensor) -> Tensor:
        return self.rest(self.cluster(hidden) + self.leftover(leftover))[:, 0]


def as_action(per_slot: Tensor, per_station: Tensor) -> Tensor:
    """(B, C, 2) and (B, S) to the bandwidth entries, the power entries and then the levels."""
    return torch.cat([per_slot[..., 0], per_slot[..., 1], per_station], 1)


def action_mask(slots: Slots) -> Tensor:
    return as_action(slots.mask.expand(-1, -1, 2), slots.occupied)
