"""A graph network between one cell's users and what they share: sub-bands, or each other's streams.

No parameter's shape depends on the number of either, and their order does not matter.
"""

import torch
from torch import Tensor, nn

_ROUNDS = 4


class _Messages(nn.Module):
    """On each link, from its own features and from its two ends."""

    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.link = nn.Linear(features, width)
        self.user, self.resource = (nn.Linear(width, width, bias=False) for _ in range(2))

    def forward(self, links: Tensor, users: Tensor, resources: Tensor) -> Tensor:
        ends = self.user(users)[:, :, None] + self.resource(resources)[:, None]
        return nn.functional.silu(self.link(links) + ends)


def _updates(width: int) -> nn.ModuleList:
    return nn.ModuleList(
        nn.Sequential(nn.Linear(3 * width, width), nn.SiLU(), nn.Linear(width, width))
        for _ in range(_ROUNDS)
    )


class BipartiteNetwork(nn.Module):
    """From links' features (B, users, resources, features) to ``outputs`` numbers for each link."""

    def __init__(self, features: int, outputs: int, width: int) -> None:
        super().__init__()
        self.first = nn.Linear(features, width)
        self.messages = nn.ModuleList(_Messages(features, width) for _ in range(_ROUNDS + 1))
        self.at_users, self.at_resources = _updates(width), _updates(width)
        self.head = nn.Linear(width, outputs)
        for weights in self.head.parameters():
            nn.init.zeros_(weights)

    def forward(self, links: Tensor) -> Tensor:
        first = nn.functional.silu(self.first(links))
        users, resources = first.mean(2), first.mean(1)
        for messages, at_user, at_resource in zip(
            self.messages, self.at_users, self.at_resources, strict=False
        ):
            said = messages(links, users, resources)
            users = users + at_user(torch.cat([users, said.mean(2), said.amax(2)], 2))
            heard = torch.cat([resources, said.mean(1), said.amax(1)], 2)
            resources = resources + at_resource(heard)
        return self.head(self.messages[-1](links, users, resources))
